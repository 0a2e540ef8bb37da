"""Write a table again with its gaps filled."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from linbreg.files.output import writing
from linbreg.files.tables.cells import is_number, number, plain_numbers, spell, unit
from linbreg.files.tables.grid import Changes, Grid, Row, SheetNumber
from linbreg.files.tables.table import Table
from linbreg.files.tables.text import TextGrid
from linbreg.files.tables.workbook.sheet import SheetGrid, is_workbook
from linbreg.files.tables.writing import text_suffix, write_rows

_DIGITS = 7
_SAMPLE = 200  # the cells that show a column's unit


def fillable(table: Table, spacing: bool = True) -> np.ndarray:
    """The gaps, less formulas and merged cells. Empty rows below a header may be `spacing`."""
    gaps, grid = np.isnan(table.values), table.grid
    locked = grid.locked if isinstance(grid, SheetGrid) else set()
    for i in np.flatnonzero(gaps.any(axis=1)):
        row = table.layout.body[i]
        if spacing and table.layout.header is not None and len(table.layout.names) > 1:
            gaps[i] &= any(grid.rows[row])
        if locked:
            gaps[i] &= [(row, column) not in locked for column in table.columns]
    return gaps


def locked_cells(table: Table) -> np.ndarray:
    """Where `values` come from formulas or merged cells, which are never overwritten."""
    flags = np.zeros(table.values.shape, bool)
    if isinstance(table.grid, SheetGrid) and (locked := table.grid.locked):
        flags[:] = [[(row, c) in locked for c in table.columns] for row in table.layout.body]
    return flags


def rounded(estimates: np.ndarray, known: np.ndarray) -> list[float]:
    """Without the digits that mean nothing, judged by each value and by the spread of `known`."""
    known = known[~np.isnan(known)]
    spread = (float(np.ptp(known)) if len(known) else 0.0) or math.inf
    return [
        round(value, _DIGITS - 1 - math.floor(math.log10(min(abs(value), spread))))
        if value and math.isfinite(value)
        else value
        for value in estimates.tolist()
    ]


def write_filled(
    path: Path, table: Table, filled: np.ndarray, exact: bool, replaced: np.ndarray | bool = False
) -> None:
    """`filled` has NaN where a gap is to stay. Known cells change only where `replaced`."""
    grid, changes = table.grid, Changes()
    new = (np.isnan(table.values) | replaced) & ~np.isnan(filled)
    for j, column in enumerate(table.columns):
        estimates = filled[new[:, j], j]
        values = estimates.tolist() if exact else rounded(estimates, table.values[:, j])
        for i, value in zip(np.flatnonzero(new[:, j]), values, strict=True):
            changes.setdefault(grid.position(table.layout.body[i]), {})[column] = value
    if keeps_form(path, grid):
        known = {c: table.texts(c) for c in set().union(*changes.values())}
        write_in_place(path, grid, changes, table.decimal, known)
        return
    body, width = set(table.layout.body), len(table.layout.names)

    def rows() -> Iterator[Row]:
        for i, cells in enumerate(grid.rows):
            if i in body:
                new = changes.get(grid.position(i), {})
                yield converted(cells or [""] * width, table.columns, table.decimal, new)
            else:
                yield table.layout.names if i == table.layout.header else cells

    write_rows(path, rows(), (len(grid.rows), width))


def keeps_form(path: Path, grid: Grid) -> bool:
    """Whether the output's name allows the form that the input has."""
    if not isinstance(grid, TextGrid) or is_workbook(path):
        return isinstance(grid, SheetGrid) and is_workbook(path)
    suffix = text_suffix(path)
    allowed = {".csv": ",;", ".tsv": "\t", ".tab": "\t"}.get(suffix, grid.delimiter)
    return suffix == text_suffix(grid.path) or grid.delimiter in allowed


def write_in_place(
    path: Path, grid: Grid, changes: Changes, decimal: str, known: Mapping[int, Iterable[str]]
) -> None:
    """In text, a new number takes the currency or percent sign of its column's `known` cells."""
    if isinstance(grid, TextGrid):
        like = {
            c: next(filter(unit, islice(filter(is_number, cells), _SAMPLE)), "")
            for c, cells in known.items()
        }
        texts = {
            r: {c: spell(v, decimal, like[c]) for c, v in row.items()} for r, row in changes.items()
        }
        with writing(path) as stream:
            stream.write(grid.patched(texts))
    elif isinstance(grid, SheetGrid):
        from linbreg.files.tables.workbook.patch import write_patched

        write_patched(path, grid, changes)


def converted(
    cells: list[str], columns: Iterable[int], decimal: str, new: Mapping[int, float | complex]
) -> Row:
    """A row for another format: numbers keep their spelling where that is the plain one."""
    row: list[str | float | complex] = list(cells)
    for column in columns:
        cell = cells[column]
        value = new[column] if column in new else number(cell, decimal)
        if value is None or value != value:
            continue
        plain = column not in new and plain_numbers([cell]) == value
        row[column] = SheetNumber(cell) if plain else value
    return row
