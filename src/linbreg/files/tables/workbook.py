"""A sheet of an xlsx workbook as a grid."""

import datetime
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from linbreg.files.tables.cells import is_number
from linbreg.files.tables.grid import BYTES_A_CELL, Grid, Stored, listed
from linbreg.storage.memory import require_room

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, TypeError)


@dataclass
class SheetGrid(Grid):
    part: str  # the sheet's file in the archive
    locked: set[tuple[int, int]]  # formulas and merged cells, which are never filled


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def read_sheet(path: Path, name: str | None) -> SheetGrid:
    """The sheet of that name, or else the only visible one that holds numbers."""
    with _opened(path, values=True) as book, _opened(path, values=False) as written:
        sheet = _choose(book, name)
        rows, formulas, width = [], set(), 0
        both = zip(_rows(sheet), _rows(written[sheet.title]), strict=True)
        for r, (values, sources) in enumerate(both):
            row = [_text(cell.value) for cell in values]
            for c, source in enumerate(sources):
                if source.data_type == "f":
                    formulas.add((r, c))
                    if values[c].value is None and values[c].data_type != "str":
                        row[c] = source.value if isinstance(source.value, str) else "="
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
        return SheetGrid(path, rows, lines, f"sheet {sheet.title}", None, part, locked)


@contextmanager
def _opened(path: Path, values: bool) -> Iterator[Any]:
    from openpyxl import load_workbook

    try:
        with zipfile.ZipFile(path) as archive:
            require_room(4 * sum(part.file_size for part in archive.infolist()), "unpacking it")
        with warnings.catch_warnings():
            # They tell what openpyxl would drop on saving, and it never saves this book.
            warnings.filterwarnings("ignore", module="openpyxl")
            with closing(load_workbook(path, read_only=True, data_only=values)) as book:
                yield book
    except _DAMAGE as error:
        raise ValueError(
            f"it is not an xlsx workbook, or is damaged or has a password ({error})"
        ) from error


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


def _rows(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Some programs declare a wrong size.
    return sheet.iter_rows()


def _choose(book: Any, name: str | None) -> Any:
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


def _holds_numbers(sheet: Any) -> bool:
    return any(is_number(_text(cell.value)) for row in _rows(sheet) for cell in row)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        return Stored(value)
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return "" if value is None else str(value).strip()
