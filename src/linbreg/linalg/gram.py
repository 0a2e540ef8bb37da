"""A factorisation of the Gram matrix of a growing set of vectors."""

import numpy as np

from linbreg.linalg.batch import Array

_CHUNK = 48


class GrowingGram:
    """Keeps T = L⁻¹, where L·Lᴴ = conj(R)·Rᵀ and the vectors are the rows of R.

    With the inverse, growing and solving are plain matrix products. They run in NumPy's BLAS,
    where SciPy's triangular routines would wake a second thread pool to fight it.
    """

    def __init__(self, length: int, dtype: np.dtype) -> None:
        self.size = 0
        self._rows, self._inverse = np.empty((0, length), dtype), np.empty((0, 0), dtype)

    @property
    def rows(self) -> Array:
        return self._rows[: self.size]

    def add(self, new: Array) -> None:
        """Raises LinAlgError if the vectors are dependent beyond what a tiny ridge absorbs."""
        first, total = self.size, self.size + len(new)
        self._reserve(total)
        self._rows[first:total], self.size = new, total
        new, ridge = self._rows[first:total], 1 + 20 * np.finfo(self._rows.dtype).eps
        gram = new.conj() @ self.rows.T
        for start in range(first, total, _CHUNK):
            stop = min(start + _CHUNK, total)
            strip, T = gram[start - first : stop - first], self._inverse[:start, :start]
            side = strip[:, :start] @ T.conj().T
            corner = strip[:, start:stop]
            np.fill_diagonal(corner, corner.diagonal() * ridge)
            corner = np.linalg.inv(np.linalg.cholesky(corner - side @ side.conj().T))
            self._inverse[start:stop, :start] = -corner @ (side @ T)
            self._inverse[start:stop, start:stop] = corner

    def _reserve(self, total: int) -> None:
        if total > len(self._rows):
            size, rows, inverse = self.size, self.rows, self._inverse
            room = max(total, min(2 * total, rows.shape[1]))
            self._rows = np.empty((room, rows.shape[1]), rows.dtype)
            self._inverse = np.zeros((room, room), rows.dtype)
            self._rows[:size], self._inverse[:size, :size] = rows, inverse[:size, :size]

    def solve(self, rhs: Array) -> Array:
        T = self._inverse[: self.size, : self.size]
        return ((T @ rhs).conj() @ T).conj()
