"""A long file as it was read, and its top: the title, the header and the columns that matter."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from linbreg.files.tables.cells import is_number, is_word
from linbreg.files.tables.grid import Grid
from linbreg.files.tables.layout.header import is_name
from linbreg.files.tables.layout.roles import choose_columns
from linbreg.files.tables.layout.rows import (
    is_comment,
    is_lone_text,
    is_total,
    ragged,
    rows_in_use,
)
from linbreg.files.tables.text import TextGrid, records
from linbreg.files.words import counted, listed

_LABEL = re.compile(
    r"(row|col|column|user|item|movie|film|product|customer)s?[ _]?(id)?|[ij]", re.I
)
_VALUE = re.compile(r"(value|rating|score)s?", re.I)


@dataclass(frozen=True)
class Head:
    grid: Grid  # of text, only its first rows
    first: int  # the row of the first entry
    named: bool
    names: list[str]
    columns: list[int]  # the row's label, the column's label and, unless it is pairs, the value

    def name(self, column: int) -> str:
        return self.names[column] or f"column {column + 1}"

    def is_aside(self, row: list[str]) -> bool:
        """Whether it is a blank line, a comment or a total."""
        if not any(row) or row[0].startswith("# "):
            return True
        if len(row) != len(self.names):
            return is_comment(row)
        return not all(row[c] for c in self.columns[:2]) and is_total(row)

    def entries(self) -> Iterator[tuple[int, int, list[str]]]:
        """The position, line number and cells of each entry in the whole file."""
        grid, width = self.grid, len(self.names)
        if isinstance(grid, TextGrid):
            rows = records(
                grid.text, grid.delimiter, grid.starts[self.first], grid.lines[self.first]
            )
        else:
            rows = ((i, grid.lines[i], grid.rows[i]) for i in range(self.first, len(grid.rows)))
        footnote = None
        for position, line, row in rows:
            if self.is_aside(row):
                continue
            if is_footnote(row):
                footnote = footnote or ragged(grid.place(line), 1, width)
            elif footnote:  # It was not at the foot.
                raise footnote
            elif len(row) < width or any(row[width:]):
                raise ragged(grid.place(line), len(row), width)
            else:
                yield position, line, row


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


def is_footnote(row: list[str]) -> bool:
    return len(row) == 1 and " " in row[0] and not row[0][-1].isdigit()


def find_head(
    grid: Grid, header: bool | None, chosen: str | None, pair_names: Sequence[str] | None
) -> Head:
    """With `pair_names`, it holds pairs. Labels can be anything, so values tell a header."""
    rows, needed = grid.rows, 3 if pair_names is None else 2
    used, width = rows_in_use(grid, "lines")
    filled = [c for c in range(width) if any(any(rows[i][c : c + 1]) for i in used)]
    if len(filled) < needed:
        wanted = "row, column and value" if needed == 3 else "row and column"
        raise ValueError(
            f"each line must have {wanted}, but read as {grid.description} it has "
            f"{counted(len(filled), 'cell')}. See --delimiter"
        )

    def is_title(row: list[str]) -> bool:
        if len(row) == width:
            return is_lone_text(row) and len(used) > 1
        return is_comment(row) or (is_word(row[0]) and not (len(row) > 1 and is_number(row[-1])))

    def has_names(row: list[str]) -> bool:
        labels, rest = row[:2], row[filled[1] + 1 :]
        if pair_names is not None:
            known = {name.lower() for name in pair_names if name}
            if len(known) > 1 and known <= {cell.lower() for cell in row}:
                return True
            return all(map(_LABEL.fullmatch, labels)) or any(map(_VALUE.fullmatch, rest))
        return any(map(is_name, rest)) and not any(map(is_number, row))

    while len(used) > 1 and is_title(rows[used[0]]):
        used.pop(0)
    # A title may happen to have as many words as the table has columns.
    while len(used) > 2 and header is not False and all(has_names(rows[i]) for i in used[:2]):
        if grid.delimiter != " ":
            break
        used.pop(0)
    top = rows[used[0]]
    named = has_names(top) if header is None else header
    if named and len(used) == 1:
        raise ValueError("there is no line below the header")
    names = ((top if named else []) + [""] * width)[:width]
    if named and not names[filled[0]] and len(filled) > needed:
        filled.pop(0)  # pandas' and R's row numbers
    columns = _columns(names, filled, chosen, pair_names)
    return Head(grid, used[named], named, names, columns)


def _columns(
    names: list[str], filled: list[int], chosen: str | None, pair_names: Sequence[str] | None
) -> list[int]:
    if pair_names is not None:
        lower = [name.lower() for name in names]
        found = [lower.index(name.lower()) for name in pair_names if name and name.lower() in lower]
        return found if len(set(found)) == 2 else filled[:2]
    if chosen is not None:
        columns = choose_columns(chosen, names)
        if len(columns) != 3 or len(set(columns)) != 3:
            raise ValueError("with --long, --columns names three columns: ROW,COLUMN,VALUE")
        return columns
    likely = [c for c in filled if _VALUE.fullmatch(names[c])]
    if likely and filled[2] not in likely:
        raise ValueError(
            f"its columns are {listed(names)}, and the third does not seem to be the value. "
            "Say which to use, with --columns ROW,COLUMN,VALUE"
        )
    return filled[:3]
