"""A factorisation of the Gram matrix of a growing set of vectors."""

import numpy as np

from linbreg.linalg.arrays import Array

_CHUNK = 64


class GrowingGram:
    """Keeps T = L⁻¹, where L·Lᴴ = conj(R)·Rᵀ and the vectors are the rows of R.

    With the inverse, growing and solving are plain matrix products. They run in NumPy's BLAS,
    where SciPy's triangular routines would wake a second thread pool to fight it.
    """

    def __init__(self, room: int, length: int, dtype: np.dtype) -> None:
        self.size = 0
        self._rows, self._inverse = np.empty((room, length), dtype), np.zeros((room, room), dtype)

    @property
    def rows(self) -> Array:
        return self._rows[: self.size]

    def add(self, new: Array) -> None:
        """Raises LinAlgError if the vectors are dependent beyond what a tiny ridge absorbs."""
        first = self.size
        self.size += len(new)
        self._rows[first : self.size] = new
        for start in range(first, self.size, _CHUNK):
            self._factorise(start, min(start + _CHUNK, self.size))

    def _factorise(self, start: int, stop: int) -> None:
        strip = self._rows[start:stop].conj() @ self._rows[:stop].T
        T, corner = self._inverse[:start, :start], strip[:, start:]
        side = strip[:, :start] @ T.conj().T
        np.einsum("ii->i", corner)[:] *= 1 + 20 * np.finfo(corner.dtype).eps
        corner = np.linalg.inv(np.linalg.cholesky(corner - side @ side.conj().T))
        self._inverse[start:stop, :start] = -corner @ (side @ T)
        self._inverse[start:stop, start:stop] = corner

    def keep(self, mask: Array) -> None:
        kept, self.size = self.rows[mask], 0
        self._inverse[: len(mask), : len(mask)] = 0
        self.add(kept)

    def solve(self, rhs: Array) -> Array:
        T = self._inverse[: self.size, : self.size]
        return ((T @ rhs).conj() @ T).conj()
