"""A table as the fit sees it, whatever form it came in."""

from dataclasses import dataclass

from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array


@dataclass(frozen=True)
class Cells:
    known: Entries  # real, and none repeated. A category's value is its code, counted from 0.
    levels: Array  # for each column, how many codes it has; 0 for a column of numbers
    times: Array | None = None  # each row's place on an even grid, or -1; None if out of order
