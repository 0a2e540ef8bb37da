"""Read a sheet of an xlsx workbook as a grid, and write a new workbook of one sheet."""

from __future__ import annotations

import datetime
import io
import math
import re
import warnings
import zipfile
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import gettempdir
from typing import TYPE_CHECKING

from linbreg.files.tables.cells import is_number, long_digits, spell
from linbreg.files.tables.grid import (
    BYTES_A_CELL,
    Grid,
    Row,
    SheetNumber,
    SheetTruth,
    trimmed,
    untrimmed,
)
from linbreg.files.words import counted, listed
from linbreg.storage.atomic import replacing
from linbreg.storage.memory import require_room

if TYPE_CHECKING:
    from openpyxl import Workbook
    from openpyxl.cell import Cell
    from openpyxl.worksheet.worksheet import Worksheet

_ROWS, _COLUMNS = 1_048_576, 16_384
_LONGEST_TEXT = 32_767
# In a cell, _x001F_ stands for a character that XML cannot hold.
# An underscore is escaped too, where it would start an escape.
_TO_ESCAPE = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
# Only these, since openpyxl has already undone the escaped underscores of shared strings.
_ESCAPED = re.compile("_x(00[01][0-9A-F]|005F|FFF[EF])_")
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, TypeError)
SETTINGS = "xl/workbook.xml"
# Left in a workbook whose formulas lost their values to us. Any program that saves it drops this.
OUTDATED = "<!-- linbreg filled cells: formulas that use them await recalculation -->"
_ASKS_TO_CALCULATE = re.compile(r"""fullCalcOnLoad=["'](1|true)|calcOnSave=["'](0|false)""")
_STRICT = re.compile(rb"""(=\s*["'])http://purl\.oclc\.org/ooxml/(\w+)/""")
_TRANSITIONAL = rb"\1http://schemas.openxmlformats.org/\2/2006/"
_COMPOUND_FILE = bytes.fromhex("d0cf11e0a1b11ae1")
_OTHER_FORMATS = {
    "mimetype": "an OpenDocument file",
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "word/document.xml": "a Word document",
}


@dataclass
class SheetGrid(Grid):
    part: str  # the sheet's file in the archive
    locked: set[tuple[int, int]]  # formulas and merged cells, which are never filled
    placeholders: set[tuple[int, int]]  # formulas whose 0 was never calculated

    def require_calculated(self, rows: Iterable[int], columns: Collection[int]) -> None:
        for row in rows if self.placeholders else ():
            for column in columns:
                if (row, column) in self.placeholders:
                    raise ValueError(
                        f"{self.where(row, column)} holds a formula that was never calculated: "
                        "its 0 is a placeholder. Recalculate the workbook in a spreadsheet "
                        "program (Ctrl+Shift+F9 in LibreOffice), and save it"
                    )


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def read_sheet(path: Path, name: str | None) -> SheetGrid:
    """The sheet of that name, or else the only visible one that holds numbers."""
    with opened(path, values=True) as book, opened(path, values=False) as written:
        sheet, settings = _choose(book, name), _settings(path)
        rows, formulas, zeros, empty, width = [], set(), set(), set(), 0
        both = zip(cells_of(sheet), cells_of(written[sheet.title]), strict=True)
        for r, (values, sources) in enumerate(both):
            row = [_text(cell.value) for cell in values]
            for c, source in enumerate(sources):
                if source.data_type == "f":
                    formulas.add((r, c))
                    if values[c].value is None and values[c].data_type != "str":
                        empty.add((r, c))
                        if OUTDATED not in settings:
                            row[c] = source.value if isinstance(source.value, str) else "="
                    elif values[c].value in (0, "0"):
                        zeros.add((r, c))
            while row and not row[-1]:
                row.pop()
            rows.append(row)
            if len(row) > width or r % 4096 == 0:
                width = max(width, len(row))
                require_room(BYTES_A_CELL * len(rows) * width, "its cells")
        require_room(BYTES_A_CELL * len(rows) * width, "its cells")
        rows = [row + [""] * (width - len(row)) if row else row for row in rows]
        lines = range(1, len(rows) + 1)
        part = sheet._worksheet_path
        locked = formulas | _merged(path, part, len(rows), width)
        about = f"sheet {sheet.title}"
        # A writer that cannot calculate stores 0 for every formula, and asks the reader to.
        if not (_ASKS_TO_CALCULATE.search(settings) and formulas == zeros | empty):
            zeros = set()
        if OUTDATED in settings and (waiting := empty | zeros):
            about += f" ({counted(len(waiting), 'formula')} to be recalculated, read as gaps)"
            for r, c in zeros:
                rows[r][c] = ""
            zeros = set()
        return SheetGrid(path, rows, lines, about, None, part, locked, zeros)


def _settings(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        found = SETTINGS in archive.namelist()
        return archive.read(SETTINGS).decode(errors="replace") if found else ""


@contextmanager
def opened(path: Path, values: bool) -> Iterator[Workbook]:
    from openpyxl import load_workbook

    try:
        source = _readable(path)
        with warnings.catch_warnings():
            # They tell what openpyxl would drop on saving, and it never saves this book.
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(load_workbook(source, read_only=True, data_only=values)) as book:
                yield book
    except _DAMAGE as error:
        raise ValueError(f"it is not an xlsx workbook, or is damaged ({error})") from error


def _readable(path: Path) -> Path | io.BytesIO:
    """The file itself. For strict OOXML, a copy with the namespaces that openpyxl knows."""
    with path.open("rb") as stream:
        if stream.read(len(_COMPOUND_FILE)) == _COMPOUND_FILE:
            raise ValueError(
                "it has a password or is an old .xls workbook, and these are unsupported. "
                "Save it as .xlsx with no password"
            )
    with zipfile.ZipFile(path) as archive:
        names = archive.namelist()
        for name in _OTHER_FORMATS.keys() & names:
            raise ValueError(
                f"it is {_OTHER_FORMATS[name]}, which is unsupported. Save it as .xlsx"
            )
        require_room(4 * sum(part.file_size for part in archive.infolist()), "unpacking it")
        if not any(_STRICT.search(archive.read(name)) for name in names if name.endswith(".rels")):
            return path
        with zipfile.ZipFile(copy := io.BytesIO(), "w") as new:
            for name in names:
                new.writestr(name, _STRICT.sub(_TRANSITIONAL, archive.read(name)))
        return copy


def _merged(path: Path, part: str, height: int, width: int) -> set[tuple[int, int]]:
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(path) as archive:
        ranges = re.findall(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""", archive.read(part))
    return {
        (r, c)
        for left, top, right, bottom in (range_boundaries(ref.decode()) for ref in ranges)
        for r in range(top - 1, min(bottom, height))
        for c in range(left - 1, min(right, width))
    }


def cells_of(sheet: Worksheet) -> Iterator[tuple[Cell, ...]]:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    return sheet.iter_rows()


def _choose(book: Workbook, name: str | None) -> Worksheet:
    sheets = book.worksheets
    if name is not None:
        for sheet in sheets:
            if sheet.title.lower() == name.lower():
                return sheet
        raise ValueError(f"it has no sheet {name!r}, only {listed([s.title for s in sheets], 30)}")
    sheets = [sheet for sheet in sheets if sheet.sheet_state == "visible"] or sheets
    if len(sheets) > 1:
        sheets = [sheet for sheet in sheets if _holds_numbers(sheet)] or sheets
    if len(sheets) > 1:
        titles = [sheet.title for sheet in sheets]
        raise ValueError(
            f"it has several sheets: {listed(titles, 30)}. Name one, as FILE.xlsx:{titles[0]}"
        )
    return sheets[0]


def _holds_numbers(sheet: Worksheet) -> bool:
    return any(is_number(_text(cell.value)) for row in cells_of(sheet) for cell in row)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return SheetTruth(str(value).upper())
    if isinstance(value, int | float):
        return SheetNumber(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else decoded(str(value))


def require_sheet(shape: tuple[int, ...]) -> None:
    if shape[0] > _ROWS or shape[1] > _COLUMNS:
        raise ValueError(
            f"a sheet holds {_ROWS:,} rows and {_COLUMNS:,} columns, not {shape[0]:,} and "
            f"{shape[1]:,}. Write a .csv"
        )


def require_short(row: Row, number: int) -> None:
    """openpyxl would cut a longer text without a word. Rows are numbered from 1."""
    for column, value in enumerate(row, 1):
        if isinstance(value, str) and (length := len(encoded(value))) > _LONGEST_TEXT:
            raise ValueError(
                f"a sheet's cell holds {_LONGEST_TEXT:,} characters, but row {number}, column "
                f"{column} has {length:,}. Write a .csv"
            )


def write_workbook(path: Path, rows: Iterable[Row]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def stored(value: str | float | complex) -> Cell | None:
        text = encoded(value) if isinstance(value, str) else spell(value)
        if not text:
            return None
        real = isinstance(value, SheetNumber | int | float) and math.isfinite(float(value))
        if real and not isinstance(value, float) and long_digits(text):
            real = False  # As a number, that of a card or a tweet would lose its last digits.
        cell = WriteOnlyCell(sheet, text)
        # Left alone, openpyxl makes a formula of =..., and rounds a number to 16 digits.
        cell.data_type = "n" if real else "s"
        return cell

    with replacing(path) as stream:
        # After a failed write, whatever openpyxl still has open fails again when it is collected.
        # So its temporary sheet is closed here, and the archive is built in memory.
        try:
            for number, row in enumerate(rows, 1):
                require_short(row, number)
                sheet.append([stored(value) for value in row])
            sheet.close()
        except OSError as error:
            raise OSError(error.errno, f"{error.strerror} (in {gettempdir()})") from None
        finally:
            with suppress(Exception):
                sheet.close()
        book.save(packed := io.BytesIO())
        stream.write(packed.getbuffer())


def encoded(cell: str) -> str:
    return _TO_ESCAPE.sub(lambda found: f"_x{ord(found[0]):04X}_", untrimmed(cell))


def decoded(stored: str) -> str:
    return trimmed(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), stored))
