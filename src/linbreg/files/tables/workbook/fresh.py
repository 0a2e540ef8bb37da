"""A new workbook of one sheet."""

import io
import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from tempfile import gettempdir

from linbreg.files.tables.cells import spell
from linbreg.files.tables.grid import Row, SheetNumber
from linbreg.storage.atomic import replacing

_ROWS, _COLUMNS = 1_048_576, 16_384


def require_sheet(shape: tuple[int, ...]) -> None:
    if shape[0] > _ROWS or shape[1] > _COLUMNS:
        raise ValueError(
            f"a sheet holds {_ROWS:,} rows and {_COLUMNS:,} columns, not {shape[0]:,} and "
            f"{shape[1]:,}. Write a .csv"
        )


def write_workbook(path: Path, rows: Iterable[Row]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, Cell, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def stored(value: str | float | complex) -> Cell | None:
        if value == "":
            return None
        real = isinstance(value, SheetNumber | int | float) and math.isfinite(float(value))
        text = value if isinstance(value, str) else spell(value)
        cell = WriteOnlyCell(
            sheet, ILLEGAL_CHARACTERS_RE.sub(lambda m: f"_x{ord(m[0]):04X}_", text)
        )
        # Left alone, openpyxl makes a formula of =..., and rounds a number to 16 digits.
        cell.data_type = "n" if real else "s"
        return cell

    with replacing(path) as stream:
        # After a failed write, whatever openpyxl still has open fails again when it is collected.
        # So its temporary sheet is closed here, and the archive is built in memory.
        try:
            for row in rows:
                sheet.append([stored(value) for value in row])
            sheet.close()
        except OSError as error:
            with suppress(Exception):
                sheet.close()
            raise OSError(error.errno, f"{error.strerror} (in {gettempdir()})") from None
        book.save(packed := io.BytesIO())
        stream.write(packed.getbuffer())
