"""A new table, in the format that its name asks for."""

import codecs
import csv
import gzip
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from pathlib import Path
from tempfile import gettempdir
from typing import Any

import numpy as np

from linbreg.files.tables.cells import is_word, spell
from linbreg.files.tables.grid import Stored
from linbreg.files.tables.workbook import is_workbook
from linbreg.files.text import Encoding
from linbreg.storage.atomic import replacing

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": " ", ".dat": " "}
SUFFIXES = (*_DELIMITERS, ".gz", ".xlsx")
_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
_UTF8 = Encoding()

Row = Sequence[str | float | complex]


def text_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


def write_numbers(path: Path, array: np.ndarray) -> None:
    """A vector as one column, or a matrix, with every digit."""
    array = np.asarray(array)
    if array.ndim not in (1, 2):
        raise ValueError(f"cannot write {path}: a table cannot hold the shape {array.shape}")
    array = array.astype(np.uint8) if array.dtype == bool else array
    matrix = array[:, None] if array.ndim == 1 else array
    write_rows(path, (row.tolist() for row in matrix), matrix.shape)


def write_labelled(path: Path, array: np.ndarray, header: list[str], labels: list[str]) -> None:
    """As `write_numbers`, below a header and with a label before each row."""
    matrix = np.asarray(array).reshape(len(labels), -1)
    rows = ([label, *row.tolist()] for label, row in zip(labels, matrix, strict=True))
    write_rows(path, chain([header], rows), (len(labels) + 1, len(header)))


def write_rows(
    path: Path,
    rows: Iterable[Row],
    shape: tuple[int, ...],
    delimiter: str = "",
    decimal: str = ".",
    encoding: Encoding = _UTF8,
) -> None:
    """Strings are written as text, whatever they look like, unless they are `Stored`."""
    if is_workbook(path):
        require_fit(path, shape)
        _write_workbook(path, rows)
        return
    delimiter = delimiter or _DELIMITERS.get(text_suffix(path), ",")
    empty = "NA" if delimiter == " " else ""
    with writing(path) as stream:
        stream.write(encoding.mark)
        text = codecs.getwriter(encoding.name)(stream)
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
            [_as_text(c or empty) if isinstance(c, str) else spell(c, decimal) for c in row]
            for row in rows
        )


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running it. Quotes do not."""
    runs = len(cell) > 1 and cell[0] in "=+-@" and is_word(cell)
    return f"'{cell}" if runs else cell


@contextmanager
def writing(path: Path) -> Iterator[Any]:
    """An atomic stream of bytes, gzipped if the name says so."""
    with replacing(path) as stream:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", 6, stream, mtime=0) as packed:
                yield packed
        else:
            yield stream


def require_fit(path: Path, shape: tuple[int, ...]) -> None:
    if is_workbook(path) and (shape[0] > _SHEET_ROWS or shape[1] > _SHEET_COLUMNS):
        raise ValueError(
            f"cannot write {path}: a sheet holds {_SHEET_ROWS:,} rows and {_SHEET_COLUMNS:,} "
            f"columns, not {shape[0]:,} and {shape[1]:,}. Write a .csv"
        )


def _write_workbook(path: Path, rows: Iterable[Row]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE, WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("Sheet1")

    def stored(value: str | float | complex) -> Any:
        if value == "":
            return None
        real = isinstance(value, Stored | int | float) and math.isfinite(float(value))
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
