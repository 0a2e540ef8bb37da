"""Write a new table, or one that was read with its gaps filled and spelt like its own cells."""

import codecs
import csv
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain, islice
from pathlib import Path
from typing import cast

import numpy as np

from linbreg.files.encodings import Encoding
from linbreg.files.output import writing
from linbreg.files.tables.cells import (
    first_with_unit,
    is_number,
    is_plain,
    is_word,
    long_digits,
    number,
    shifted,
    spell,
    split_unit,
)
from linbreg.files.tables.grid import Changes, Grid, Row, SheetNumber, untrimmed
from linbreg.files.tables.table import Table
from linbreg.files.tables.text import TextGrid
from linbreg.files.tables.workbook import SheetGrid, is_workbook, require_sheet, write_workbook
from linbreg.files.words import counted
from linbreg.runtime.notices import warn

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": " ", ".dat": " "}
_UTF8 = Encoding()
# For a column of words: the row of the body whose cell each row takes, or -1 to stay as it is.
Copies = dict[int, np.ndarray]
_DIGITS = 7  # of an estimate: more than any fit gets right, and few enough to read
_SAMPLE = 200  # the cells that show how a column is written
_MOST_DECIMALS = 6  # A column with more was never rounded to a step.


def text_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def write_labelled(path: Path, array: np.ndarray, header: list[str], labels: list[str]) -> None:
    """A vector or a matrix, below a header and with a label before each row."""
    matrix = np.asarray(array).reshape(len(labels), -1)
    rows = ([label, *row.tolist()] for label, row in zip(labels, matrix, strict=True))
    write_rows(path, chain([header], rows), (len(labels) + 1, len(header)))


def write_rows(
    path: Path,
    rows: Iterable[Row],
    shape: tuple[int, ...],
    delimiter: str = "",
    decimal: str = ".",
    encoding: Encoding = _UTF8,
) -> None:
    """Strings are written as text, whatever they look like, unless they are `SheetNumber`."""
    if is_workbook(path):
        require_sheet(shape)
        write_workbook(path, rows)
        return
    delimiter = delimiter or _DELIMITERS.get(text_suffix(path), ",")
    empty = "NA" if delimiter == " " else ""
    with writing(path) as stream:
        stream.write(encoding.mark)
        text = codecs.getwriter(encoding.name)(stream)
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
            [_as_text(c) or empty if isinstance(c, str) else spell(c, decimal) for c in row]
            for row in rows
        )


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running it. Quotes do not."""
    runs = len(cell) > 1 and cell[0] in "=+-@" and is_word(cell)
    return "'" * runs + untrimmed(cell)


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
        from linbreg.files.tables.workbook_patch import write_patched

        write_patched(path, grid, changes)


def warn_of_outdated(grid: Grid, changes: Mapping[int, Iterable[int]]) -> None:
    """For a sheet that goes to another format, where nothing will calculate its formulas again."""
    if not (isinstance(grid, SheetGrid) and grid.locked and changes):
        return
    from linbreg.files.tables.workbook_patch import outdated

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


def rounded(estimates: np.ndarray, known: np.ndarray, alike: bool = False) -> list[float]:
    """Without the digits that mean nothing, judged by each value and by the spread of `known`.

    If `alike`, they have no more decimals than `known` need.
    """
    known = known[~np.isnan(known)]
    for decimals in range(_MOST_DECIMALS + 1) if alike and len(known) else ():
        if np.array_equal(known.round(decimals), known):
            values = (estimates.round(decimals) + 0.0).tolist()  # The sum clears the sign of -0.
            return [int(value) if value.is_integer() else value for value in values]
    spread = (float(np.ptp(known)) if len(known) else 0.0) or math.inf
    return [
        round(value, _DIGITS - 1 - math.floor(math.log10(min(abs(value), spread))))
        if value and math.isfinite(value)
        else value
        for value in estimates.tolist()
    ]


def briefly(error: float) -> float | str:
    """An error needs few digits. NaN is an empty cell."""
    return "" if math.isnan(error) else float(f"{error:.4g}")


def speller(known: Iterable[str], decimal: str, alike: bool) -> Callable[[float | complex], str]:
    """Numbers take the currency or percent sign of the `known` cells.

    If `alike`, they also take their trailing zeros and their separator of thousands.
    """
    sample = list(islice(filter(is_number, known), _SAMPLE))
    before, _, after = split_unit(first_with_unit(sample))
    if not (before or after or alike):
        return partial(spell, decimal=decimal)
    parts = [split_unit(cell)[1].partition(decimal) for cell in sample] if alike else []
    decimals = min((len(part[2]) * part[2].isdecimal() for part in parts), default=0)
    groups = (re.fullmatch(r"[+-]?\d+(\D)[\d\W]*\d{3}", part[0]) for part in parts)
    group = next((match[1] for match in groups if match and not match[1].isalpha()), "")

    def spelt(value: float | complex) -> str:
        if isinstance(value, complex):
            return spell(value, decimal)
        digits = repr(shifted(abs(value), 2) if "%" in after else abs(value))
        if alike and "e" not in digits:
            whole, _, fraction = digits.partition(".")
            fraction = fraction.rstrip("0").ljust(decimals, "0")
            digits = f"{int(whole):,}".replace(",", group) + (decimal + fraction) * bool(fraction)
        else:
            digits = digits.replace(".", decimal)
        return f"{'-' * (value < 0)}{before}{digits}{after}"

    return spelt
