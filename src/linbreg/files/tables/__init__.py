"""Tables as people save them. As a format of arrays, only their numbers are read and written.

A file becomes a `Grid` of cells (text.py, workbook.py). layout.py finds its header and its body,
table.py its columns of numbers, and roles.py its categories and times, which make a typed table.
long.py reads files with one entry a line instead.
"""

from pathlib import Path

import numpy as np

from linbreg.files.output import require_flat
from linbreg.files.stored import Source, Stored
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.table import read_table
from linbreg.files.tables.workbook import is_workbook, require_sheet
from linbreg.files.tables.writing import write_rows


def read(source: Source) -> Stored:
    table = read_table(source.path, source.hints or Hints(), source.name or None, source.columns)
    passed = bool(table.others) and source.columns is None
    return Stored(
        table.values, table.description + f"; left out: {table.passed}" * passed, table=table
    )


def check(path: Path, shape: tuple[int, ...], header: None, itemsize: int) -> None:
    require_flat(shape)
    if is_workbook(path):
        require_sheet((*shape, 1))


def write(path: Path, array: np.ndarray, header: None) -> None:
    """A vector as one column, or a matrix, with every digit."""
    matrix = (array.astype(np.uint8) if array.dtype == bool else array).reshape(len(array), -1)
    write_rows(path, (row.tolist() for row in matrix), matrix.shape)
