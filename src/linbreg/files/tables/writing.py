"""A new table, in the format that its name asks for."""

import codecs
import csv
from collections.abc import Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from linbreg.files.encodings import Encoding
from linbreg.files.output import writing
from linbreg.files.tables.cells import is_word, spell
from linbreg.files.tables.grid import Row, untrimmed
from linbreg.files.tables.workbook.fresh import require_sheet, write_workbook
from linbreg.files.tables.workbook.sheet import is_workbook

_DELIMITERS = {".csv": ",", ".tsv": "\t", ".tab": "\t", ".txt": " ", ".dat": " "}
_UTF8 = Encoding()


def text_suffix(path: Path) -> str:
    return Path(path.name.lower().removesuffix(".gz")).suffix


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
    """Strings are written as text, whatever they look like, unless they are `SheetNumber`."""
    if is_workbook(path):
        require_sheet(shape)
        write_workbook(path, rows)
        return
    delimiter = delimiter or _DELIMITERS.get(text_suffix(path), ",")
    empty = "NA" if delimiter == " " else ""
    with writing(path) as stream:
        stream.write(encoding.mark)
        text = codecs.getwriter(encoding.name)(stream)
        csv.writer(text, delimiter=delimiter, lineterminator="\n").writerows(
            [_as_text(c) or empty if isinstance(c, str) else spell(c, decimal) for c in row]
            for row in rows
        )


def _as_text(cell: str) -> str:
    """An apostrophe keeps a spreadsheet from running it. Quotes do not."""
    runs = len(cell) > 1 and cell[0] in "=+-@" and is_word(cell)
    return "'" * runs + untrimmed(cell)
