"""The cells of a file before they have a meaning, and what the user said about them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

DELIMITER_NAMES = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}
BYTES_A_CELL = 100  # a Python string, its place in a row and in a column, and its value

# By a row's position (see `Grid.position`), then by column.
Changes = dict[int, dict[int, str | float | complex]]
# Raises ValueError if there is no memory to work on so many cells, beside so many bytes.
Room = Callable[[int, int], None]
Row = Sequence[str | float | complex]  # of a table that is being written


@dataclass(frozen=True)
class Hints:
    """The flags that settle how a table is read. None leaves it to the file."""

    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    missing: tuple[str, ...] = ()  # further ways to write a gap

    def __post_init__(self) -> None:
        object.__setattr__(self, "missing", tuple(text.strip() for text in self.missing))
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"--decimal must be . or , but is {self.decimal!r}")
        if self.delimiter is not None:
            spelt = {name: mark for mark, name in DELIMITER_NAMES.items()} | {"\\t": "\t"}
            mark = spelt.get(self.delimiter.lower(), self.delimiter)
            if len(mark) != 1 or mark.isalnum() or mark in '"\r\n.+-':
                raise ValueError(f"--delimiter must be tab, space or a sign like ; not {mark!r}")
            object.__setattr__(self, "delimiter", mark)


class SheetNumber(str):
    """A number that a workbook holds as a number, so that no decimal mark applies to it."""

    __slots__ = ()


class SheetTruth(str):
    """TRUE or FALSE, where a workbook holds it as a truth value and not as text."""

    __slots__ = ()


class Padded(str):
    """Text that is read without the spaces at its ends, and is written again with them."""

    whole: str


def trimmed(text: str, blanks: str | None = None) -> str:
    if (core := text.strip(blanks)) == text:
        return text
    cell = Padded(core)
    cell.whole = text
    return cell


def untrimmed(cell: str) -> str:
    return cell.whole if isinstance(cell, Padded) else cell


class Missing(str):
    """A cell that the user has declared a gap. It keeps its text, for where it is not filled."""

    __slots__ = ()


@dataclass
class Grid:
    """Rows of trimmed, unquoted cells. A blank line is a row with no cell."""

    path: Path
    rows: list[list[str]]
    lines: Sequence[int]  # where each row starts, from 1
    description: str
    delimiter: str | None  # None in a workbook, and empty in text with one column

    def position(self, row: int) -> int:
        """What finds a row again when the file is patched."""
        return row

    def where(self, row: int, column: int | None = None) -> str:
        return self.place(self.lines[row], column)

    def place(self, line: int, column: int | None = None) -> str:
        if self.delimiter is not None:
            return f"line {line}" + ("" if column is None else f", column {column + 1}")
        from openpyxl.utils import get_column_letter

        return f"row {line}" if column is None else f"cell {get_column_letter(column + 1)}{line}"
