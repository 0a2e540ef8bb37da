"""Files with one entry a line: a row's label, a column's label and perhaps a value."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from linbreg.files.encodings import read_text
from linbreg.files.refusals import reading
from linbreg.files.tables import cells
from linbreg.files.tables.grid import Changes, Hints, Room, Row
from linbreg.files.tables.long.head import Head, Long, find_head
from linbreg.files.tables.long.quick import read_quickly
from linbreg.files.tables.rewriting import (
    converted,
    keeps_form,
    warn_of_outdated,
    write_in_place,
    write_like,
)
from linbreg.files.tables.spelling import speller
from linbreg.files.tables.table import read_grid
from linbreg.files.tables.text import TextGrid, split_text
from linbreg.files.tables.workbook.sheet import SheetGrid, is_workbook
from linbreg.files.tables.writing import write_rows
from linbreg.storage.memory import require_room

_HEAD = 300  # the rows that tell the layout
_BYTES_A_LINE = 64  # a value and the places of two labels, and their copies while they are numbered


def read_long(
    path: Path,
    hints: Hints,
    sheet: str | None = None,
    chosen: str | None = None,
    room: Room | None = None,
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
            require_room(2 * len(text) + _BYTES_A_LINE * lines, f"its {lines:,} lines")
            if room:
                room(lines, len(text) + _BYTES_A_LINE * lines)
            grid = split_text(path, text, encoding, hints, _HEAD)
        head = find_head(grid, hints.header, chosen, pair_names)
        return read_quickly(head, hints) or read_carefully(head, hints)


def read_carefully(head: Head, hints: Hints) -> Long:
    """Line by line, which copes with a workbook or any quoting, and can say where a mistake is."""
    grid, columns, decimal = head.grid, head.columns, hints.decimal
    seen: list[dict[str, int]] = [{} for _ in columns]
    codes, positions = [array("i") for _ in columns], array("q")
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
        positions.append(position)
    if not codes[0]:
        raise ValueError("there is no line below the header")

    def where(cell: str) -> str:
        line = next(line for _, line, row in head.entries() if row[columns[2]] == cell)
        return grid.place(line, columns[2])

    values = np.empty(0)
    if columns[2:]:
        texts = cells.marked(list(seen[2]), hints.missing)
        decimal = decimal or cells.decimal_mark([texts], grid.delimiter, where)
        values = cells.without(cells.column_of(texts, decimal, where), hints.missing)
        for k in np.flatnonzero(np.isinf(values))[:1]:
            raise ValueError(f"{where(texts[k])} is infinite. Correct it, or write NA for a gap")
        values = values[np.asarray(codes[2])]
    empty = np.flatnonzero(np.isnan(values)).tolist()
    gaps = {k: positions[k] for k in empty if (positions[k], columns[2]) not in locked}
    labels = list(seen[0]), list(seen[1])
    return Long(
        head, labels, (np.asarray(codes[0]), np.asarray(codes[1])), values, gaps, decimal or "."
    )


def write_long(
    path: Path, long: Long, estimates: Sequence[float | complex], alike: bool = False
) -> None:
    """The same lines, with an estimate (or NaN, to leave it) for each of `long.gaps`."""
    head, column = long.head, long.head.columns[2]
    in_place = keeps_form(path, head.grid)
    found = zip(long.gaps.values(), estimates, strict=True)
    spelt = None
    if in_place and isinstance(head.grid, TextGrid):
        spelt = speller((row[column] for _, _, row in head.entries()), long.decimal, alike)
    changes: Changes = {at: {column: spelt(v) if spelt else v} for at, v in found if v == v}
    if in_place:
        write_in_place(path, head.grid, changes)
        return
    warn_of_outdated(head.grid, changes)

    def rows() -> Iterator[Row]:
        yield from head.grid.rows[: head.first]
        for position, _, row in head.entries():
            yield converted(row, [column], long.decimal, changes.get(position, {}))

    write_rows(path, rows(), (head.first + len(long.values), len(head.names)))


def write_pairs(
    path: Path, pairs: Long, name: str, values: Iterable[str | float | complex], decimal: str
) -> None:
    """Each pair and its value, in the form that the pairs have if the name allows."""
    head = pairs.head

    def rows() -> Iterator[Row]:
        if head.named:
            yield [*(head.names[c] for c in head.columns[:2]), name]
        labels = (map(pairs.labels[i].__getitem__, pairs.codes[i]) for i in (0, 1))
        yield from zip(*labels, values, strict=True)

    write_like(path, head.grid, rows(), (len(pairs.codes[0]) + head.named, 3), decimal)
