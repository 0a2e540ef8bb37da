"""Files with one entry a line: a row's label, a column's label and perhaps a value."""

from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from linbreg.files.encodings import read_text
from linbreg.files.refusals import reading
from linbreg.files.tables import cells
from linbreg.files.tables.grid import Changes, Hints, Row
from linbreg.files.tables.long.head import Head, find_head
from linbreg.files.tables.long.quick import read_quickly
from linbreg.files.tables.rewriting import converted, keeps_form, write_in_place
from linbreg.files.tables.table import read_grid
from linbreg.files.tables.text import TextGrid, split_text
from linbreg.files.tables.workbook.sheet import SheetGrid, is_workbook
from linbreg.files.tables.writing import write_rows
from linbreg.files.words import counted
from linbreg.storage.memory import require_room

_HEAD = 300  # the rows that tell the layout
_BYTES_A_LINE = 64  # two codes and a value, and their copies while they are sorted


@dataclass(frozen=True)
class Long:
    head: Head
    labels: tuple[list[str], list[str]]  # in the order in which they first appear
    codes: tuple[np.ndarray, np.ndarray]
    values: np.ndarray  # NaN for a gap; empty for pairs
    gaps: dict[int, int]  # the entries that may be filled, and the positions of their rows
    decimal: str

    @property
    def description(self) -> str:
        head = self.head
        roles = ("rows", "columns", "values")
        used = ", ".join(
            f"{r} from {head.name(c)}" for r, c in zip(roles, head.columns, strict=False)
        )
        parts = [head.grid.description, *["decimal comma"] * (self.decimal == ",")]
        parts.append("a header" if head.named else "no header")
        rows, columns = map(len, self.labels)
        size = f"{counted(rows, 'row')} and {counted(columns, 'column')}"
        return f"{', '.join(parts)}; {used}; {counted(len(self.codes[0]), 'line')} in {size}"


def read_long(
    path: Path,
    hints: Hints,
    sheet: str | None = None,
    chosen: str | None = None,
    pair_names: Sequence[str] | None = None,
) -> Long:
    """Lines of row, column and value. `chosen` is the text of --columns.

    With `pair_names` the lines have no value, and a first line with those names is a header.
    """
    with reading(path):
        if is_workbook(path) or sheet is not None:
            grid = read_grid(path, hints, sheet)
        else:
            text, encoding = read_text(path, hints.encoding)
            lines = text.count("\n") or text.count("\r")
            require_room(len(text) + _BYTES_A_LINE * lines, f"its {lines:,} lines")
            grid = split_text(path, text, encoding, hints, _HEAD)
        head = find_head(grid, hints.header, chosen, pair_names)
        if (found := read_quickly(head, hints.decimal)) is None:
            return read_carefully(head, hints.decimal)
    labels, codes, values, decimal = found
    return Long(head, labels, codes, values, {}, decimal)


def read_carefully(head: Head, decimal: str | None) -> Long:
    """Line by line, which copes with gaps and notes, and can say where a mistake is."""
    grid, columns = head.grid, head.columns
    seen: list[dict[str, int]] = [{} for _ in columns]
    codes, gaps = [array("i") for _ in columns], {}
    locked = set()
    if isinstance(grid, SheetGrid):
        locked = grid.locked
        grid.require_calculated((position for position, _, _ in head.entries()), columns)
    for position, line, row in head.entries():
        for column, known, found in zip(columns, seen, codes, strict=True):
            found.append(known.setdefault(row[column], len(known)))
        for column in columns[:2]:
            if not row[column]:
                raise ValueError(f"{grid.place(line, column)}: the label is missing")
        if columns[2:] and cells.is_gap(row[columns[2]]) and (position, columns[2]) not in locked:
            gaps[len(codes[0]) - 1] = position
    if not codes[0]:
        raise ValueError("there is no line below the header")

    def where(cell: str) -> str:
        line = next(line for _, line, row in head.entries() if row[columns[2]] == cell)
        return grid.place(line, columns[2])

    values = np.empty(0)
    if columns[2:]:
        texts = list(seen[2])
        decimal = decimal or cells.decimal_mark([texts], grid.delimiter, where)
        values = cells.column_of(texts, decimal, where)
        for k in np.flatnonzero(np.isinf(values))[:1]:
            raise ValueError(f"{where(texts[k])} is infinite. Correct it, or write NA for a gap")
        values = values[np.asarray(codes[2])]
    labels = list(seen[0]), list(seen[1])
    return Long(
        head, labels, (np.asarray(codes[0]), np.asarray(codes[1])), values, gaps, decimal or "."
    )


def write_long(path: Path, long: Long, estimates: Sequence[float | complex]) -> None:
    """The same lines, with an estimate (or NaN, to leave it) for each of `long.gaps`."""
    head, column = long.head, long.head.columns[2]
    found = zip(long.gaps.values(), estimates, strict=True)
    changes: Changes = {position: {column: value} for position, value in found if value == value}
    if keeps_form(path, head.grid):
        known = {column: (row[column] for _, _, row in head.entries())}
        write_in_place(path, head.grid, changes, long.decimal, known)
        return

    def rows() -> Iterator[Row]:
        yield from head.grid.rows[: head.first]
        for position, _, row in head.entries():
            yield converted(row, [column], long.decimal, changes.get(position, {}))

    write_rows(path, rows(), (head.first + len(long.values), len(head.names)))


def write_predictions(
    path: Path, pairs: Long, estimates: Sequence[float | complex], decimal: str
) -> None:
    """Each pair and its estimate, in the form that the pairs have if the name allows."""
    head, grid = pairs.head, pairs.head.grid

    def rows() -> Iterator[Row]:
        if head.named:
            yield [*(head.names[c] for c in head.columns), "prediction"]
        for row, column, value in zip(*pairs.codes, estimates, strict=True):
            yield [pairs.labels[0][row], pairs.labels[1][column], value]

    shape = (len(estimates) + head.named, 3)
    if isinstance(grid, TextGrid) and keeps_form(path, grid):
        mark = "." if grid.delimiter == "," else decimal
        write_rows(path, rows(), shape, grid.delimiter, mark, grid.encoding)
    else:
        write_rows(path, rows(), shape)
