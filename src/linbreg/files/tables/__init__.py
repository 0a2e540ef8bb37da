"""Tables as people save them: delimited text and workbooks.

A file becomes a `Grid` of cells (`delimited`, `workbook`). `layout` finds the title, the header
and the body in it, and `table` the columns of numbers.
"""

from linbreg.files.tables.grid import Hints
from linbreg.files.tables.table import read_numbers
from linbreg.files.tables.writing import SUFFIXES, write_numbers

__all__ = ["SUFFIXES", "Hints", "read_numbers", "write_numbers"]
