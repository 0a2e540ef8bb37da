"""A new workbook of one sheet."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir

from linbreg.files.tables.cells import long_digits, spell
from linbreg.files.tables.grid import Row, SheetNumber
from linbreg.files.tables.workbook.strings import encoded
from linbreg.storage.atomic import replacing

_ROWS, _COLUMNS = 1_048_576, 16_384
_LONGEST_TEXT = 32_767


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
    from openpyxl.cell.cell import Cell, WriteOnlyCell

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
