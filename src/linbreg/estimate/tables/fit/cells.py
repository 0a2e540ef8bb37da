"""A table as the fit sees it, whatever form it came in, and plain statistics of its columns."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.estimate.reconstruction.measurements.patterns import step_of
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import ratio

_FEW_VALUES = 20  # a column with no more distinct values is a scale with two ends
_FEWEST_FOR_RANGE = 10  # values; fewer say little of where a column ends
_RATINGS_DENSITY = 0.3  # the share of known cells, from which a dense table is not ratings
# In one unit, the columns' means differ by so many spreads, and their spreads by this ratio.
_MEANS_APART, _SPREADS_APART = 10, 15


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

    @cached_property
    def evenly_spaced(self) -> Array:
        """The columns of numbers that are logged at a lower rate than the rows."""
        if self.times is None:
            return np.zeros(0, int)
        counts = self.known.counts(1)
        thin = np.flatnonzero((self.levels == 0) & (counts > 0) & (counts < len(self.row_at)))
        return np.array(
            [j for j in thin.tolist() if step_of(~np.isnan(self.series(j)), 0) > 1], int
        )

    def series(self, j: int) -> Array:
        """A column on the grid of times, with NaN for a gap."""
        assert self.times is not None
        rows, values = self.column(j)
        series = np.full(len(self.row_at), np.nan)
        series[self.times[rows]] = values
        return series[:-2]


def are_ratings(known: Entries) -> bool:
    """Mostly gaps, or given as a sparse matrix, and all in one unit."""
    if not known.sparse and len(known.values) >= _RATINGS_DENSITY * known.shape[0] * known.shape[1]:
        return False
    mean, spread = column_moments(known)
    counts = known.counts(1)
    varied = spread > 0
    if not varied.any():
        return True
    # In one unit, columns differ about as much from each other as within themselves.
    if np.std(mean[counts > 0]) > _MEANS_APART * np.median(spread[varied]):
        return False
    telling = spread[varied & (counts >= 5)]
    return not len(telling) or bool(
        np.quantile(telling, 0.9) < _SPREADS_APART * np.quantile(telling, 0.1)
    )


def column_mean(cols: Array, values: Array, width: int) -> Array:
    """Of the values in each column, or NaN where it has none."""
    return ratio(np.bincount(cols, values, width), np.bincount(cols, minlength=width), np.nan)


def column_moments(known: Entries) -> tuple[Array, Array]:
    mean = column_mean(known.cols, known.values, known.shape[1])
    squares = np.bincount(known.cols, (known.values - mean[known.cols]) ** 2, known.shape[1])
    spread = np.sqrt(ratio(squares, known.counts(1)))
    return mean, np.where(spread > 1e-13 * np.abs(mean), spread, 0.0)


def ends(values: Array) -> tuple[float, float]:
    """The range that an estimate should keep to: a rating scale's, or positive if all are."""
    if len(values) < _FEWEST_FOR_RANGE:
        return -np.inf, np.inf
    if len(np.unique(values)) <= min(_FEW_VALUES, len(values) // 3):
        return values.min(), values.max()
    return (0.5 * values.min() if values.min() >= 0 else -np.inf), np.inf
