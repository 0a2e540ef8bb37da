"""A matrix held as an array."""

from collections.abc import Iterator

import numpy as np

from linbreg.linalg.batch import Array
from linbreg.linalg.checks import double, is_single, not_finite, require_in_range, single
from linbreg.operators.base import Operator

_BLOCK = 1 << 16  # elements converted at a time: they stay in cache
_ROUGH_FROM = 1 << 13  # in smaller matrices the conversions cost more than they save
SINGLE_RANGE = 1e12  # sizes whose products and small parts still fit in float32


class Dense(Operator):
    """Keeps the user's array untouched, and one single-precision copy for rough products."""

    def __init__(self, matrix: Array, name: str = "A", copy: bool = True) -> None:
        self.matrix, self.shape, self.dtype = matrix, matrix.shape, matrix.dtype
        self.row_squares = np.concatenate([_row_squares(block) for _, block in self._blocks()])
        if not np.isfinite(self.row_squares).all():
            row = int(np.argmin(np.isfinite(self.row_squares)))
            for column in np.flatnonzero(~np.isfinite(matrix[row])):
                raise not_finite(name, (row, column), matrix[row, column])
        size = np.sqrt(self.row_squares.max())
        require_in_range(size or np.abs(matrix).max(), name)
        self.has_rough = (
            (copy or is_single(self.dtype))
            and matrix.size >= _ROUGH_FROM
            and fits_single(self.row_squares)
        )
        self._rough: Array | None = None
        self._held = _HeldColumns(self)

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        """Runs of rows in double precision, so that a float32 matrix is never copied whole."""
        rows = max(1, _BLOCK // self.shape[1])
        for start in range(0, self.shape[0], rows):
            yield slice(start, start + rows), double(self.matrix[start : start + rows])

    def _like(self, vectors: Array) -> Array | None:
        """The matrix in the precision of these vectors, if it is at hand."""
        if not is_single(vectors.dtype):
            return None if is_single(self.dtype) else self.matrix
        if self._rough is None:
            self._rough = single(self.matrix)
        return self._rough

    def _forward(self, x: Array) -> Array:
        matrix = self._like(x)
        if matrix is None:
            return np.hstack([x @ block.T for _, block in self._blocks()])
        over_support = self._held.forward(matrix, x) if matrix is self._rough else None
        return x @ matrix.T if over_support is None else over_support

    def _adjoint(self, y: Array) -> Array:
        matrix, y = self._like(y), y.conj()
        if matrix is None:
            return np.conj(sum(y[:, rows] @ block for rows, block in self._blocks()))
        return (y @ matrix).conj()

    def columns(self, index: Array) -> Array:
        # `take` is faster, but would first copy a matrix that is not in C order.
        matrix = self.matrix
        return double(matrix.take(index, 1) if matrix.flags.c_contiguous else matrix[:, index])

    def drop_rough(self) -> None:
        self.has_rough, self._rough, self._held = False, None, _HeldColumns(self)


class _HeldColumns:
    """Products over the support: a compact store of the columns that x has used lately."""

    _WORTH_FROM = 1 << 20  # a smaller matrix sits in cache, and a full product is as fast

    def __init__(self, A: Dense) -> None:
        self.room = A.shape[1] // 4 if A.matrix.size >= self._WORTH_FROM else 0
        self.index = np.empty(0, int)
        self.store: Array | None = None

    def forward(self, matrix: Array, x: Array) -> Array | None:
        """Ax, or None where the support is too large to gain from."""
        if len(x) > 1 or np.count_nonzero(x) >= 0.8 * self.room:
            return None
        if self.store is None:
            self.store = np.empty((self.room, len(matrix)), matrix.dtype)
        missing = x[0] != 0
        missing[self.index] = False
        new = np.flatnonzero(missing)
        spare = np.arange(len(self.index), min(self.room, len(self.index) + len(new)))
        places = np.concatenate([np.flatnonzero(x[0, self.index] == 0), spare])[: len(new)]
        if len(new):
            self.index = np.resize(self.index, max(len(self.index), places.max() + 1))
            self.index[places] = new
            self.store[places] = matrix[:, new].T
        return x[:, self.index] @ self.store[: len(self.index)]


def _row_squares(block: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.vecdot(block, block).real


def fits_single(squares: Array) -> bool:
    """Whether vectors with these squared lengths are safe in float32. Zero ones are."""
    squares = squares[squares > 0]
    return bool(np.all((squares < SINGLE_RANGE**2) & (squares > SINGLE_RANGE**-2)))
