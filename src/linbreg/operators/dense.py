"""A matrix held as an array."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from linbreg.checks import not_finite, require_in_range, working_type
from linbreg.linalg.arrays import Array, double, fits_single, is_single, single
from linbreg.operators.base import LARGEST_WRITTEN_OUT, Operator, Tally
from linbreg.runtime.threads import cores, on_each

_BLOCK = 1 << 15  # elements converted at a time: they stay in cache
_THREADS_FROM = 1 << 19  # entries; with fewer, waking a thread costs more than it saves
_TRANSPOSE_FROM = 1 << 22  # entries beyond the cache, where skipping columns repays a transpose
_PICK_FROM = 1 << 20  # entries from which a product skips the columns that x does not use
# The share in use under which that pays: where a column is in one piece, and where it is scattered.
_MOST_COLUMNS, _FEW_COLUMNS = 0.6, 0.03
_FLOAT32_FROM = 1 << 13  # in smaller matrices the conversions cost more than they save


class Dense(Operator):
    """Keeps the user's array untouched."""

    matrix: Array

    def __init__(self, matrix: Array, tally: Tally | None = None) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, working_type(matrix.dtype)
        self.tally = tally or Tally()
        # Anything but a plain double-precision array goes a block at a time.
        self._direct = matrix.dtype in (np.float64, np.complex128) and suits_blas(matrix)

    def check(self, name: str = "A", may_copy: bool = True) -> Self:
        """Refuse what is not finite, and offer single precision where that is safe."""
        size = math.sqrt(self.row_squares.max())
        for row in () if math.isfinite(size) else np.flatnonzero(~np.isfinite(self.row_squares)):
            for column in np.flatnonzero(~np.isfinite(self.matrix[row])):
                raise not_finite(name, (row, column), self.matrix[row, column])
        require_in_range(size or max(np.abs(block).max() for _, block in self._blocks()), name)
        may_copy |= is_single(self.matrix.dtype) and suits_blas(self.matrix)  # It needs no copy.
        if may_copy and self.matrix.size >= _FLOAT32_FROM and fits_single(self.row_squares):
            self.float32 = Float32Dense(self.matrix, self.tally)
        return self

    @cached_property
    def row_squares(self) -> Array:
        if self._direct and self.matrix.flags.c_contiguous:
            if self.matrix.size < _THREADS_FROM:
                return _row_squares(self.matrix)
            return np.concatenate(on_each(_row_squares, np.array_split(self.matrix, cores())))
        if self._direct and self.dtype.kind != "c":
            with np.errstate(over="ignore", invalid="ignore"):
                return np.einsum("ij,ij->i", self.matrix, self.matrix)
        return np.concatenate([_row_squares(block) for _, block in self._blocks()])

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        """Runs of rows in double precision, so that the matrix is never converted whole."""
        rows = max(1, _BLOCK // max(1, self.shape[1]))
        for start in range(0, max(1, self.shape[0]), rows):
            yield slice(start, start + rows), double(self.matrix[start : start + rows])

    def times(self, x: Array) -> Array:
        if not self._direct:
            return np.hstack([x @ block.T for _, block in self._blocks()])
        if len(x) == 1 and self.matrix.size >= _PICK_FROM and x.dtype == self.dtype:
            support, by_column = np.flatnonzero(x[0] != 0), self.matrix.flags.f_contiguous
            if by_column and len(support) < _MOST_COLUMNS * x.size:
                from linbreg.linalg.kernels import combine_rows

                return combine_rows(self.matrix.T, support, x[0, support])[None]
            if len(support) < _FEW_COLUMNS * x.size:
                return x[:, support] @ self.columns(support).T
        return x @ self.matrix.T

    def adjoint_times(self, y: Array) -> Array:
        y = y.conj()
        if not self._direct:
            return np.conj(sum(y[:, rows] @ block for rows, block in self._blocks()))
        return (y @ self.matrix).conj()

    def columns(self, index: Array | slice) -> Array:
        return double(_take(self.matrix, index))


class Mapped(Dense):
    """A matrix that lives in a file, and may be larger than memory."""

    @property
    def can_be_factorised(self) -> bool:
        return self.matrix.size <= LARGEST_WRITTEN_OUT


class Float32Dense(Operator):
    """A float32 copy, made on first use."""

    def __init__(self, source: Array, tally: Tally) -> None:
        self._source, self.tally = source, tally
        self.shape, self.dtype = source.shape, working_type(source.dtype)

    @cached_property
    def _by_column(self) -> Array:
        """Aᵀ. One that fits in cache is as fast to multiply whole, and is not worth transposing."""
        if is_single(self.dtype) or self._source.size < _TRANSPOSE_FROM:
            return single(self._source).T
        return self.by_column()

    def by_column(self) -> Array:
        """Aᵀ with each column of A in one piece. Later products use it too."""
        matrix = vars(self).get("_by_column", self._source.T).T
        if matrix.flags.f_contiguous:
            self._by_column = single(matrix).T
            return self._by_column
        from linbreg.linalg.kernels import transpose_rows

        out = self._by_column = np.empty(self.shape[::-1], single(matrix[:0]).dtype)
        count = cores() if matrix.size >= _THREADS_FROM else 1
        cuts = np.linspace(0, len(matrix), count + 1).astype(int).tolist()
        on_each(lambda part: transpose_rows(*part, matrix, out), list(pairwise(cuts)))
        return out

    def times(self, x: Array) -> Array:
        columns = self._by_column
        if len(x) == 1 and columns.size >= _TRANSPOSE_FROM and columns.flags.c_contiguous:
            from linbreg.linalg.kernels import combine_rows

            support = np.flatnonzero(x[0] != 0)
            if len(support) < _MOST_COLUMNS * x.size:
                return combine_rows(columns, support, x[0, support].astype(columns.dtype))[None]
        return single(x) @ columns

    def adjoint_times(self, y: Array) -> Array:
        return (single(y).conj() @ self._by_column.T).conj()

    def columns(self, index: Array | slice) -> Array:
        return _take(self._by_column.T, index)


def _take(matrix: Array, index: Array | slice) -> Array:
    """`take` is fastest, but would first copy a matrix that is not in C order."""
    if isinstance(index, slice):
        return matrix[:, index]
    return matrix.take(index, 1) if matrix.flags.c_contiguous else matrix.T[index].T


def suits_blas(matrix: Array) -> bool:
    """NumPy would copy any other array for every product."""
    return matrix.flags.forc and matrix.flags.aligned


def _row_squares(block: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.vecdot(block, block).real
