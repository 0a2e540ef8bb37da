"""A table's columns of numbers, apart from its text, identifiers and dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from linbreg.files.encodings import read_text
from linbreg.files.tables import cells
from linbreg.files.tables.grid import BYTES_A_CELL, Grid, Hints, Room
from linbreg.files.tables.layout.roles import choose_columns, role_of
from linbreg.files.tables.layout.rows import Layout, find_layout
from linbreg.files.tables.text import split_text
from linbreg.files.tables.workbook.sheet import SheetGrid, is_workbook, read_sheet
from linbreg.files.words import counted, listed

_IF_TEXT = ". If the column is text, leave it out of --columns"
_BLOCK, _LEAST_ROWS = 10_000, 50  # Cells are parsed a few rows at a time, while they are in cache.
_UNSPLIT = re.compile(r"\d ?[^\w\s.:/+-] ?[+-]?\d")


@dataclass(frozen=True)
class Table:
    grid: Grid
    layout: Layout
    columns: list[int]  # those of numbers
    values: np.ndarray  # a row for each of the body, and a column for each of `columns`
    others: dict[int, str]  # why each other column is left alone
    decimal: str

    def name(self, column: int) -> str:
        return self.layout.names[column] or str(column + 1)

    def row_labels(self) -> list[str]:
        """From the first column if it holds no numbers to fill, or else numbers from 1."""
        first = min(self.columns, default=len(self.layout.names))
        column = min(self.others, default=first)
        if column >= first or (self.others[column] == "not chosen" and column):
            return [str(n + 1) for n in range(len(self.values))]
        return self.texts(column)

    def texts(self, column: int) -> list[str]:
        rows = map(self.grid.rows.__getitem__, self.layout.body)
        return [row[column] if column < len(row) else "" for row in rows]

    def count_gaps(self, column: int) -> int:
        """In the rows that are not empty."""
        rows = filter(any, map(self.grid.rows.__getitem__, self.layout.body))
        return sum(cells.is_gap(row[column]) for row in rows)

    def first_place(self, flags: np.ndarray) -> str:
        """The line and column of the first of `values` that is flagged."""
        i, j = np.argwhere(flags)[0]
        return self.grid.where(self.layout.body[i], self.columns[j])

    @property
    def passed(self) -> str:
        return listed([f"{self.name(c)} ({why})" for c, why in self.others.items()])

    @property
    def description(self) -> str:
        rows, columns = self.values.shape
        parts = [self.grid.description, *["decimal comma"] * (self.decimal == ",")]
        size = f"{counted(rows, 'row')}, {counted(columns, 'column')} of numbers"
        return f"{', '.join(parts)}, {self.layout.description}; {size}"


def read_grid(path: Path, hints: Hints, sheet: str | None, room: Room | None = None) -> Grid:
    if is_workbook(path):
        grid = read_sheet(path, sheet)
        if room:
            count = sum(map(len, grid.rows))
            room(count, BYTES_A_CELL * count)
        grid.rows = [cells.marked(row, hints.missing) for row in grid.rows]
        return grid
    if sheet is not None:
        raise ValueError(f"it is text, so it has no sheet {sheet!r}")
    return split_text(path, *read_text(path, hints.encoding), hints, room=room)


def read_table(
    path: Path,
    hints: Hints,
    sheet: str | None = None,
    chosen: str | None = None,
    words: bool = False,
    room: Room | None = None,
) -> Table:
    """`chosen` is the text of --columns. With `words`, columns of text count, and may be chosen."""
    grid = read_grid(path, hints, sheet, room)
    layout = find_layout(grid, hints.header)
    texts, plain = _columns(grid, layout)
    wanted = range(len(texts)) if chosen is None else choose_columns(chosen, layout.names)

    def role(c: int) -> str:
        if chosen is None:
            return role_of(layout, c, texts, plain[c])
        if c not in wanted:
            return "not chosen"
        return "text" if words and role_of(layout, c, texts, plain[c]) == "text" else ""

    roles = [role(c) for c in range(len(texts))]
    columns = [c for c, role in enumerate(roles) if not role]
    if not columns and not (words and "text" in roles and _is_split(texts)):
        raise ValueError(
            f"it has no column of numbers, read as {grid.description}; its first row is "
            f"{listed([cell[:30] for cell in grid.rows[layout.body[0]]], 4)}"
            + ". See --delimiter"
            * (not _is_split(texts))
        )
    if isinstance(grid, SheetGrid):
        grid.require_calculated(layout.body, columns)

    def where(cell: str, among: Sequence[int] = columns) -> str:
        c = next(c for c in among if cell in texts[c])
        name = f" ({layout.names[c]})" if layout.names[c] else ""
        return grid.where(layout.body[texts[c].index(cell)], c) + name

    decimal = hints.decimal or cells.decimal_mark(
        [texts[c] for c in columns], grid.delimiter, where
    )

    def numbers(c: int) -> np.ndarray:
        if decimal == "." and (found := plain[c]) is not None:
            return found
        heading = layout.header is None and cells.number(texts[c][0], decimal) is None
        ending = ". If this row names the columns, say --header" if heading else _IF_TEXT * words
        return cells.column_of(texts[c], decimal, partial(where, among=[c]), ending)

    others = {c: role for c, role in enumerate(roles) if role and role != "margin"}
    values = np.column_stack([np.empty((len(layout.body), 0)), *map(numbers, columns)])
    return Table(grid, layout, columns, cells.without(values, hints.missing), others, decimal)


def _columns(grid: Grid, layout: Layout) -> tuple[list[list[str]], list[np.ndarray | None]]:
    """The cells of each column, and its values if they are all plain numbers or gaps."""
    blank = [""] * len(layout.names)
    texts: list[list[str]] = [[] for _ in blank]
    parts: dict[int, list[np.ndarray]] = {c: [] for c in range(len(blank))}
    step = max(_LEAST_ROWS, _BLOCK // len(blank))
    for top in range(0, len(layout.body), step):
        rows = (grid.rows[i] if any(grid.rows[i]) else blank for i in layout.body[top : top + step])
        for c, block in zip(range(len(blank)), zip(*rows, strict=False), strict=False):
            texts[c] += block
            if c in parts and (found := cells.plain_numbers(block)) is not None:
                parts[c].append(found)
            else:
                parts.pop(c, None)
    return texts, [np.concatenate(parts[c]) if c in parts else None for c in range(len(blank))]


def _is_split(texts: list[list[str]]) -> bool:
    """Whether the separator was found: otherwise most cells of a column hold several numbers."""
    samples = [column[:_LEAST_ROWS] for column in texts]
    return not any(2 * sum(map(bool, map(_UNSPLIT.search, s))) > len(s) for s in samples)
