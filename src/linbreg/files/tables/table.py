"""A table's columns of numbers, apart from its text, identifiers and dates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from linbreg.files.encodings import read_text
from linbreg.files.tables import cells
from linbreg.files.tables.grid import Grid, Hints
from linbreg.files.tables.layout.roles import choose_columns, role_of
from linbreg.files.tables.layout.rows import Layout, find_layout
from linbreg.files.tables.text import split_text
from linbreg.files.tables.workbook.sheet import SheetGrid, is_workbook, read_sheet
from linbreg.files.words import counted, listed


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
        column = min(self.others, default=self.columns[0])
        if column >= self.columns[0] or (self.others[column] == "not chosen" and column):
            return [str(n + 1) for n in range(len(self.values))]
        return self.texts(column)

    def texts(self, column: int) -> list[str]:
        return ["".join(self.grid.rows[i][column : column + 1]) for i in self.layout.body]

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


def read_grid(path: Path, hints: Hints, sheet: str | None) -> Grid:
    if is_workbook(path):
        grid = read_sheet(path, sheet)
        grid.rows = [cells.marked(row, hints.missing) for row in grid.rows]
        return grid
    if sheet is not None:
        raise ValueError(f"it is text, so it has no sheet {sheet!r}")
    return split_text(path, *read_text(path, hints.encoding), hints)


def read_table(
    path: Path, hints: Hints, sheet: str | None = None, chosen: str | None = None, advice: str = ""
) -> Table:
    """`chosen` is the text of --columns, and `advice` ends the error for a stray word."""
    grid = read_grid(path, hints, sheet)
    layout = find_layout(grid, hints.header)
    blank = [""] * len(layout.names)
    rows = (grid.rows[i] if any(grid.rows[i]) else blank for i in layout.body)
    texts = list(zip(*rows, strict=False))[: len(blank)]
    plain = [cells.plain_numbers(column) for column in texts]
    if chosen is None:
        roles = [role_of(layout, c, texts, plain[c]) for c in range(len(texts))]
    else:
        wanted = choose_columns(chosen, layout.names)
        roles = ["" if c in wanted else "not chosen" for c in range(len(texts))]
    columns = [c for c, role in enumerate(roles) if not role]
    if not columns:
        raise ValueError(
            f"it has no column of numbers, read as {grid.description}; its first row is "
            f"{listed([cell[:30] for cell in grid.rows[layout.body[0]]], 4)}. See --delimiter"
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
        ending = ". If this row names the columns, say --header" if heading else advice
        return cells.column_of(texts[c], decimal, partial(where, among=[c]), ending)

    others = {c: role for c, role in enumerate(roles) if role and role != "margin"}
    values = cells.without(np.column_stack([*map(numbers, columns)]), hints.missing)
    return Table(grid, layout, columns, values, others, decimal)
