"""A table's columns of numbers, apart from its text, identifiers and dates."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from linbreg.files.tables import cells
from linbreg.files.tables.delimited import split_text
from linbreg.files.tables.grid import Grid, Hints, counted, listed, reading
from linbreg.files.tables.layout import Layout, find_layout
from linbreg.files.tables.workbook import SheetGrid, is_workbook, read_sheet
from linbreg.files.text import read_text

_ID = re.compile(
    r"(^|[\W_])(id|zip|zipcode|postcode|code|phone)$|^id[\W_]|(?-i:[a-z]I[dD])$"
    r"|^(index|key|row|rownames|no\.|nr\.?|#|unnamed: 0|(user|item|movie)id)$",
    re.I,
)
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
        return read_sheet(path, sheet)
    if sheet is not None:
        raise ValueError(f"it is text, so it has no sheet {sheet!r}")
    return split_text(path, *read_text(path, hints.encoding), hints)


def read_numbers(
    path: Path, hints: Hints | None = None, sheet: str | None = None
) -> tuple[np.ndarray, str]:
    """The numbers as a matrix with NaN for gaps, and a line that says how they were read."""
    table = read_table(path, hints or Hints(), sheet, advice="")
    return table.values, table.description + f"; left out: {table.passed}" * bool(table.others)


def read_table(
    path: Path,
    hints: Hints,
    sheet: str | None = None,
    chosen: str | None = None,
    advice: str = "",
) -> Table:
    """`chosen` is the text of --columns, and `advice` ends the error for a stray word."""
    with reading(path):
        grid = read_grid(path, hints, sheet)
        layout = find_layout(grid, hints.header)
        blank = [""] * len(layout.names)
        rows = (grid.rows[i] if any(grid.rows[i]) else blank for i in layout.body)
        texts = list(zip(*rows, strict=False))[: len(blank)]
        plain = [cells.plain_numbers(column) for column in texts]
        if chosen is None:
            roles = [_role(layout, c, texts, plain[c]) for c in range(len(texts))]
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
        values = []
        for c in columns:
            found = plain[c] if decimal == "." else None
            if found is None:
                parsed = [cells.number(cell, decimal) for cell in texts[c]]
                if None in parsed:
                    row = parsed.index(None)
                    if row == 0 and layout.header is None:
                        advice = ". If this row names the columns, say --header"
                    raise cells.not_a_number(
                        where(texts[c][row], [c]), texts[c][row], decimal, advice
                    )
                cells.require_one_unit(texts[c], decimal, partial(where, among=[c]))
                found = np.array(parsed)
            values.append(found)
    others = {c: role for c, role in enumerate(roles) if role and role != "margin"}
    return Table(grid, layout, columns, np.column_stack(values), others, decimal)


def _role(layout: Layout, c: int, texts: Sequence[Sequence[str]], plain: np.ndarray | None) -> str:
    """Why a column is not one of numbers, or nothing if it is."""
    name, column = layout.names[c], texts[c]
    named = layout.header is not None
    if not name and not any(column) and (named or c < layout.margin):
        return "margin"
    known = [cell for cell in column if not cells.is_gap(cell)]
    whole = all(cell.removesuffix(".0").isdigit() for cell in known)
    if _DATE.search(name) and not any(re.search(r"^\d{1,4}[.,]\d+$", cell) for cell in known):
        return "date"
    if _ID.search(name) and (whole or plain is None):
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
    return ""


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
