"""A table as the fit sees it, whatever form it came in."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array, Matrix


@dataclass(frozen=True)
class Cells:
    known: Entries  # real, and none repeated. A category's value is its code, counted from 0.
    levels: Array  # for each column, how many codes it has; 0 for a column of numbers
    times: Array | None = None  # each row's place on an even grid, or -1; None if out of order

    def without(self, hidden: Array) -> "Cells":
        return replace(self, known=self.known.take(~hidden))

    @cached_property
    def matrix(self) -> Matrix:
        known = self.known
        starts = np.r_[0, np.cumsum(known.counts(0))].astype(np.result_type(known.cols, np.int32))
        return scipy.sparse.csr_array((known.values, known.cols, starts), known.shape)

    @cached_property
    def _by_column(self) -> Matrix:
        return self.matrix.tocsc()

    def column(self, j: int) -> tuple[Array, Array]:
        """Its known rows, and their values."""
        table = self._by_column
        own = slice(table.indptr[j], table.indptr[j + 1])
        return table.indices[own], table.data[own]

    def dense(self, rows: Array) -> Array:
        """With NaN for a gap. Row -1 is all gaps."""
        part = self.matrix[rows]
        table = np.full(part.shape, np.nan)
        table[np.repeat(np.arange(len(rows)), np.diff(part.indptr)), part.indices] = part.data
        table[rows < 0] = np.nan
        return table

    @cached_property
    def row_at(self) -> Array:
        """A row for each place in time, or -1; and two more -1, for places beyond both ends."""
        assert self.times is not None
        rows = np.full(self.times.max() + 3, -1)
        rows[self.times] = np.arange(len(self.times))
        rows[-1] = -1
        return rows

    def neighbours(self, rows: Array) -> list[Array]:
        """The rows one step before and one step after these, or -1."""
        if self.times is None:
            return [np.full(len(rows), -1)] * 2
        now = self.times[rows]
        return [np.where(now < 0, -1, self.row_at[now + step]) for step in (-1, 1)]

    def series(self, j: int) -> Array:
        """A column on the grid of times, with NaN for a gap."""
        assert self.times is not None
        rows, values = self.column(j)
        series = np.full(len(self.row_at), np.nan)
        series[self.times[rows]] = values
        return series[:-2]
