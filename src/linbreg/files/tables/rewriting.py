"""Write a table again with its gaps filled."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import cast

import numpy as np

from linbreg.files.output import writing
from linbreg.files.tables.cells import is_plain, long_digits, number
from linbreg.files.tables.grid import Changes, Grid, Row, SheetNumber
from linbreg.files.tables.spelling import briefly, rounded, speller
from linbreg.files.tables.table import Table
from linbreg.files.tables.text import TextGrid
from linbreg.files.tables.workbook.sheet import SheetGrid, is_workbook
from linbreg.files.tables.writing import text_suffix, write_rows
from linbreg.files.words import counted
from linbreg.runtime.notices import warn

# For a column of words: the row of the body whose cell each row takes, or -1 to stay as it is.
Copies = dict[int, np.ndarray]


def fillable(
    table: Table,
    spacing: bool = True,
    columns: Sequence[int] | None = None,
    gaps: np.ndarray | None = None,
) -> np.ndarray:
    """The gaps, less formulas and merged cells. Empty rows below a header may be `spacing`.

    By default they are those of the numbers. Otherwise `gaps` flags them in `columns`.
    """
    gaps = np.isnan(table.values) if gaps is None else gaps
    gaps = gaps & ~locked_cells(table, table.columns if columns is None else columns)
    if spacing and table.layout.header is not None and len(table.layout.names) > 1:
        gaps[[not any(table.grid.rows[row]) for row in table.layout.body]] = False
    return gaps


def locked_cells(table: Table, columns: Sequence[int]) -> np.ndarray:
    """Where these columns have formulas or merged cells, which are never overwritten."""
    flags = np.zeros((len(table.values), len(columns)), bool)
    if isinstance(table.grid, SheetGrid) and (locked := table.grid.locked):
        flags[:] = [[(row, c) in locked for c in columns] for row in table.layout.body]
    return flags


def write_filled(
    path: Path,
    table: Table,
    filled: np.ndarray,
    exact: bool,
    replaced: np.ndarray | bool = False,
    copies: Copies | None = None,
) -> None:
    """`filled` has NaN where a gap is to stay. Known cells change only where `replaced`.

    With `copies`, even none, the numbers too are written like the rest of their column.
    """
    grid, body, changes = table.grid, table.layout.body, Changes()
    alike, in_place = copies is not None, keeps_form(path, grid)
    new = (np.isnan(table.values) | replaced) & ~np.isnan(filled)

    def change(rows: np.ndarray, column: int, values: Iterable[str | float | complex]) -> None:
        for i, value in zip(rows.tolist(), values, strict=True):
            changes.setdefault(grid.position(body[i]), {})[column] = value

    for j, column in enumerate(table.columns):
        estimates = filled[new[:, j], j]
        values = estimates.tolist() if exact else rounded(estimates, table.values[:, j], alike)
        if in_place and isinstance(grid, TextGrid) and values:
            known = (cell for i in body for cell in grid.rows[i][column : column + 1])
            change(
                np.flatnonzero(new[:, j]), column, map(speller(known, table.decimal, alike), values)
            )
        else:
            change(np.flatnonzero(new[:, j]), column, values)
    for column, sources in (copies or {}).items():
        rows = np.flatnonzero(sources >= 0)
        texts = {i: grid.rows[body[i]][column] for i in np.unique(sources[rows]).tolist()}
        if in_place and isinstance(grid, TextGrid):
            texts = {i: grid.as_written(body[i], column) for i in texts}
        change(rows, column, (texts[i] for i in sources[rows].tolist()))
    if in_place:
        write_in_place(path, grid, changes)
        return
    warn_of_outdated(grid, changes)
    entries, width = set(body), len(table.layout.names)

    def lines() -> Iterator[Row]:
        for i, cells in enumerate(grid.rows):
            if i in entries:
                new = changes.get(grid.position(i), {})
                yield converted(cells or [""] * width, table.columns, table.decimal, new)
            else:
                yield table.layout.names if i == table.layout.header else cells

    write_rows(path, lines(), (len(grid.rows), width))


def write_beside(path: Path, table: Table, columns: Mapping[int, np.ndarray]) -> None:
    """A table of the same shape, less its foot, with other numbers in these columns."""
    grid, layout, width = table.grid, table.layout, len(table.layout.names)
    places = {row: i for i, row in enumerate(layout.body)}

    def lines() -> Iterator[Row]:
        for row, cells in enumerate(grid.rows[: layout.body[-1] + 1]):
            line: list[str | float | complex] = list(
                layout.names if row == layout.header else cells
            )
            if row in places:
                line = line or [""] * width
                for column, values in columns.items():
                    line[column] = briefly(values[places[row]])
            yield line

    write_like(path, grid, lines(), (layout.body[-1] + 1, width), table.decimal)


def write_like(
    path: Path, grid: Grid, rows: Iterable[Row], shape: tuple[int, int], decimal: str
) -> None:
    """New rows, with the separator and the encoding of `grid` if the name allows."""
    if isinstance(grid, TextGrid) and keeps_form(path, grid):
        mark = "." if grid.delimiter in "," else decimal
        write_rows(path, rows, shape, grid.delimiter, mark, grid.encoding)
    else:
        write_rows(path, rows, shape)


def keeps_form(path: Path, grid: Grid) -> bool:
    """Whether the output's name allows the form that the input has."""
    if not isinstance(grid, TextGrid) or is_workbook(path):
        return isinstance(grid, SheetGrid) and is_workbook(path)
    suffix = text_suffix(path)
    allowed = {".csv": ",;", ".tsv": "\t", ".tab": "\t"}.get(suffix, grid.delimiter)
    return suffix == text_suffix(grid.path) or grid.delimiter in allowed


def write_in_place(path: Path, grid: Grid, changes: Changes) -> None:
    """For text, the changes are spelt already."""
    if isinstance(grid, TextGrid):
        with writing(path) as stream:
            stream.writelines(grid.patched(cast(Mapping[int, Mapping[int, str]], changes)))
    elif isinstance(grid, SheetGrid):
        from linbreg.files.tables.workbook.patch import write_patched

        write_patched(path, grid, changes)


def warn_of_outdated(grid: Grid, changes: Mapping[int, Iterable[int]]) -> None:
    """For a sheet that goes to another format, where nothing will calculate its formulas again."""
    if not (isinstance(grid, SheetGrid) and grid.locked and changes):
        return
    from linbreg.files.tables.workbook.formulas import outdated

    if stale := outdated(grid, changes).get(grid.part):
        warn(
            f"{counted(len(stale), 'formula')} may depend on filled cells, the first in "
            f"{grid.where(*min(stale))}. The values from before the fill are written. For fresh "
            "ones, write .xlsx and open it in a spreadsheet program."
        )


def converted(
    cells: list[str], columns: Iterable[int], decimal: str, new: Mapping[int, str | float | complex]
) -> Row:
    """A row for another format: numbers keep their spelling where that is the plain one."""
    row: list[str | float | complex] = list(cells)
    for column in columns:
        cell = cells[column]
        if (value := number(cell, decimal)) is None or value != value:
            continue
        plain = cell if is_plain(cell) and float(cell) == value else long_digits(cell, decimal)
        row[column] = SheetNumber(plain) if plain else value
    for column, estimate in new.items():
        row[column] = estimate
    return row
