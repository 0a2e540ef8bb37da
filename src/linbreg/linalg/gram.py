"""A factorisation of the Gram matrix of a growing set of vectors."""

import numpy as np

from linbreg.linalg.batch import Array


class GrowingGram:
    """Keeps T = L⁻¹, where L·Lᴴ = conj(R)·Rᵀ and the vectors are the rows of R.

    With the inverse, growing and solving are plain matrix products. They run in NumPy's BLAS,
    where SciPy's triangular routines would wake a second thread pool to fight it.
    """

    CHUNK = 64  # the most vectors that one `add` should bring

    def __init__(self, room: int, length: int, dtype: np.dtype) -> None:
        self.size = 0
        self._rows, self._inverse = np.empty((room, length), dtype), np.zeros((room, room), dtype)

    @property
    def rows(self) -> Array:
        return self._rows[: self.size]

    def add(self, new: Array) -> None:
        """Raises LinAlgError if the vectors are dependent beyond what a tiny ridge absorbs."""
        start, stop = self.size, self.size + len(new)
        self._rows[start:stop], self.size = new, stop
        strip = self._rows[start:stop].conj() @ self.rows.T
        T, corner = self._inverse[:start, :start], strip[:, start:]
        side = strip[:, :start] @ T.conj().T
        np.fill_diagonal(corner, corner.diagonal() * (1 + 20 * np.finfo(corner.dtype).eps))
        corner = np.linalg.inv(np.linalg.cholesky(corner - side @ side.conj().T))
        self._inverse[start:stop, :start] = -corner @ (side @ T)
        self._inverse[start:stop, start:stop] = corner

    def keep(self, mask: Array) -> None:
        kept = np.flatnonzero(mask)
        self.size = 0
        self._inverse[: len(mask), : len(mask)] = 0
        for start in range(0, len(kept), self.CHUNK):
            self.add(self._rows[kept[start : start + self.CHUNK]])

    def solve(self, rhs: Array) -> Array:
        T = self._inverse[: self.size, : self.size]
        return ((T @ rhs).conj() @ T).conj()
