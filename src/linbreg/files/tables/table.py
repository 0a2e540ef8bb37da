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
from linbreg.files.tables.layout import Layout, find_layout
from linbreg.files.tables.text import split_text
from linbreg.files.tables.workbook import SheetGrid, is_workbook, read_sheet
from linbreg.files.words import counted, listed
from linbreg.inputs.typed_table import is_id, may_name_id, names_code, names_id

_IF_TEXT = ". If the column is text, leave it out of --columns"
_BLOCK, _LEAST_ROWS = 10_000, 50  # Cells are parsed a few rows at a time, while they are in cache.
_UNSPLIT = re.compile(r"\d ?[^\w\s.:/+-] ?[+-]?\d")
_DATE = re.compile(r"(^|[\W_])(date|datetime|timestamp)($|[\W_])", re.I)
# A negative number as accountants write it.
_DEBIT = re.compile(r"[$£€]?\([$£€]?[\d.,]+%?\)|[\d.,]+-")
_DATE_PART = re.compile(r"year|month|day", re.I)


@dataclass(frozen=True)
class Table:
    grid: Grid
    layout: Layout
    columns: list[int]  # those of numbers
    values: np.ndarray  # a row for each of the body, and a column for each of `columns`
    others: dict[int, str]  # the role of each other column, or "not chosen"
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
            return _role_as_spelt(layout, c, texts, plain[c])
        if c not in wanted:
            return "not chosen"
        return (
            "text" if words and _role_as_spelt(layout, c, texts, plain[c]) == "text" else "number"
        )

    roles = [role(c) for c in range(len(texts))]
    columns = [c for c, role in enumerate(roles) if role == "number"]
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

    others = {c: role for c, role in enumerate(roles) if role not in ("number", "margin")}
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


def _role_as_spelt(
    layout: Layout, c: int, texts: Sequence[Sequence[str]], plain: np.ndarray | None
) -> str:
    """What the spelling of its cells shows. `role_of_words` finds the categories among "text"."""
    name, column = layout.names[c], texts[c]
    named = layout.header is not None
    if not name and not any(column) and (named or c < layout.margin):
        return "margin"
    known = [cell for cell in column if not cells.is_gap(cell)]
    whole = all(cell.removesuffix(".0").isdigit() for cell in known)
    if _DATE.search(name) and not any(re.search(r"^\d{1,4}[.,]\d+$", cell) for cell in known):
        return "date"
    if whole and may_name_id(name):
        counted = [np.nan if cells.is_gap(cell) else cells.number(cell, ".") for cell in column]
        if is_id(name, np.array(counted, float)):
            return "ID"
    elif plain is None and (names_id(name) or names_code(name)):
        return "ID"
    if plain is None:
        numbers = [cell for cell in known if cells.is_number(cell) or _DEBIT.fullmatch(cell)]
        words = set(known).difference(numbers)
        # With as many numbers as words, the words are mistakes and will be refused.
        if 2 * len(numbers) < len(known) and len(set(numbers)) < len(words):
            dated = all(re.match(r"\d{1,4}[-/.:]\w{1,3}[-/.:]\d", word) for word in words)
            return "date" if dated else "text"
    elif named and whole and known:
        if _DATE_PART.fullmatch(name) and len(known) < len(column):
            return "date"
        padded = len(set(map(len, known))) == 1 and any(re.match(r"0\d\d", cell) for cell in known)
        if padded or (c == 0 and not name and len(texts) > 1):
            return "ID"
    return "number"


def choose_columns(chosen: str, names: Sequence[str]) -> list[int]:
    """From a list of names, numbers from 1 and ranges FIRST:LAST. A name beats a number."""

    def find(word: str) -> int:
        word = word.strip()
        if names.count(word) > 1:
            raise ValueError(f"--columns: several columns are named {word!r}; give their numbers")
        if word and word in names:
            return names.index(word)
        if word.isdecimal() and 1 <= int(word) <= len(names):
            return int(word) - 1
        known = f"{listed([name for name in names if name], 12)}, or " * any(names)
        raise ValueError(f"--columns: there is no column {word!r}. Use {known}1 to {len(names)}")

    columns: list[int] = []
    for word in [chosen] if chosen in names else chosen.split(","):
        if ":" in word and word.strip() not in names:
            first, last = sorted(map(find, word.split(":", 1)))
            columns += range(first, last + 1)
        else:
            columns.append(find(word))
    return columns
