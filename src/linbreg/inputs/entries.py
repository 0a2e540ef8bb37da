"""The known entries of a matrix or table, in whatever form a user holds them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.checks import Data, not_finite, numeric, require_in_range
from linbreg.linalg.arrays import Array, double, is_single
from linbreg.runtime.notices import NothingKnown, warn


@dataclass(frozen=True)
class Entries:
    """Sorted by row, then column. A position may repeat until `merged`."""

    rows: Array
    cols: Array
    values: Array
    shape: tuple[int, int]
    sparse: bool = False  # whether the user's form was
    single: bool = False

    def take(self, index: Array) -> "Entries":
        return self.replaced(self.rows[index], self.cols[index], self.values[index])

    def replaced(self, rows: Array, cols: Array, values: Array) -> "Entries":
        return Entries(rows, cols, values, self.shape, self.sparse, self.single)

    def repeats(self) -> Array:
        """Where an entry has the position of the one before it."""
        same = (self.rows[1:] == self.rows[:-1]) & (self.cols[1:] == self.cols[:-1])
        return np.flatnonzero(same) + 1

    def merged(self) -> "Entries":
        """One entry for each position, with the mean of its values."""
        first = np.delete(np.arange(len(self.values)), self.repeats())
        means = np.add.reduceat(self.values, first) / np.diff(first, append=len(self.values))
        return self.replaced(self.rows[first], self.cols[first], means)

    def counts(self, axis: int) -> Array:
        """The number of entries in each row (axis 0) or column (axis 1)."""
        return self._counts[axis]

    @cached_property
    def _counts(self) -> tuple[Array, Array]:
        height, width = self.shape
        return np.bincount(self.rows, minlength=height), np.bincount(self.cols, minlength=width)


def read_entries(matrix: Data, name: str) -> Entries:
    """NaN and masked entries are gaps. In a sparse matrix, so is whatever is not stored."""
    sparse = scipy.sparse.issparse(matrix)
    if not sparse:
        matrix = numeric(matrix, name)
    shape = matrix.shape
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"{name} must be a matrix that is not empty, but its shape is {shape}")
    if sparse:
        rows, cols, values = _stored(matrix, name)
    else:
        rows, cols, values = _present(matrix)
    for entry in np.flatnonzero(np.isinf(values)):
        error = not_finite(name, (rows[entry], cols[entry]), values[entry])
        raise ValueError(str(error).replace("with no NaN or inf", "with NaN for a gap"))
    require_in_range(np.abs(values).max(initial=0.0), name)
    return Entries(rows, cols, double(values), shape, sparse, is_single(values.dtype))


def _present(matrix: Array) -> tuple[Array, Array, Array]:
    """With positions of four bytes where they fit, as a sparse matrix has them."""
    known = ~np.isnan(matrix)
    kind = np.int32 if matrix.size < 2**31 else np.int64
    rows, cols = (np.arange(size, dtype=kind) for size in matrix.shape)
    return rows.repeat(known.sum(axis=1)), np.broadcast_to(cols, known.shape)[known], matrix[known]


def _stored(matrix: Data, name: str) -> tuple[Array, Array, Array]:
    """Through COO, which neither sums repeated entries nor drops stored zeros."""
    if matrix.format == "dia":  # Its own conversion drops zeros.
        cols = np.broadcast_to(np.arange(matrix.data.shape[1]), matrix.data.shape)
        rows = cols - matrix.offsets[:, None]
        inside = (rows >= 0) & (rows < matrix.shape[0]) & (cols < matrix.shape[1])
        rows, cols, values = rows[inside], cols[inside], matrix.data[inside]
    else:
        coo = matrix.tocoo()
        rows, cols, values = coo.row, coo.col, coo.data
    values = numeric(values, name)
    if (gaps := np.isnan(values)).any():
        rows, cols, values = rows[~gaps], cols[~gaps], values[~gaps]
    order = row_major_order(rows, cols, matrix.shape[1])
    return rows[order], cols[order], values[order]


def row_major_order(rows: Array, cols: Array, width: int) -> Any:
    """An index that sorts positions by row, then column. It copies nothing if they are sorted."""
    keys = rows.astype(np.int64) * width + cols
    return slice(None) if np.all(keys[1:] >= keys[:-1]) else np.argsort(keys)


def warn_of_empty(known: Entries, labels: tuple[Any, Any], outcomes: tuple[str, str]) -> None:
    """Name the rows and the columns in which nothing is known, if their outcome is worth saying."""
    for axis, word in enumerate(("row", "column")):
        empty = np.flatnonzero(known.counts(axis) == 0)
        if len(empty) and outcomes[axis]:
            shown = [i if labels[axis] is None else labels[axis][i] for i in empty[:8]]
            names = ", ".join(map(str, shown)) + (f" and {len(empty) - 8} more" * (len(empty) > 8))
            plural = "s" * (len(empty) > 1)
            warn(NothingKnown(f"{word}{plural} {names}", outcomes[axis]))
