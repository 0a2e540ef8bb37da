"""Direct solves with Gram matrices: for a Newton step, and for a support that grows."""

import numpy as np
import scipy.linalg
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix

_DENSE_UP_TO, _SPARSE_SHARE = 400, 0.1  # rows and fill beyond which sparse LU beats Cholesky
_WOODBURY_UNDER = 0.7  # columns for each row, under which the smaller system is faster
_CHUNK = 64  # vectors factorised at a time: more suit BLAS, but have a larger corner to invert


def solve_ridge(B: Matrix, diagonal: Array, rhs: Array) -> Array:
    """Solve (diag(diagonal) + B·Bᵀ)·z = r for each row r of rhs. B is real, dense or sparse."""
    m, width = B.shape
    if scipy.sparse.issparse(B):
        matrix = B @ B.T
        if m > _DENSE_UP_TO and matrix.nnz < _SPARSE_SHARE * m * m:
            return _solve_sparse(matrix + scipy.sparse.diags_array(diagonal), rhs)
        return _solve_dense(matrix.toarray(), diagonal, rhs)
    if width >= _WOODBURY_UNDER * m:
        return _solve_dense(B @ B.T, diagonal, rhs)
    # Few columns: Woodbury's identity needs only a system of their number.
    root = np.sqrt(diagonal)
    B, rhs = B / root[:, None], rhs / root
    return (rhs - _solve_dense(B.T @ B, np.ones(width), rhs @ B) @ B.T) / root


def _solve_dense(matrix: Array, diagonal: Array, rhs: Array) -> Array:
    # The relative floor keeps the matrix positive definite through rounding.
    np.fill_diagonal(matrix, matrix.diagonal() * (1 + 1e-15 * len(matrix)) + diagonal)
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return rhs / matrix.diagonal()  # Still a direction of descent.
    # SciPy solves one vector on one thread, so its BLAS pool stays asleep beside NumPy's.
    trsv, upper = scipy.linalg.blas.dtrsv, lower.T
    return np.array([trsv(upper, trsv(upper, row, trans=1)) for row in rhs])


def _solve_sparse(matrix: Matrix, rhs: Array) -> Array:
    from scipy.sparse.linalg import splu

    try:
        factors = splu(
            matrix.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
    except RuntimeError:
        return rhs / matrix.diagonal()
    return factors.solve(rhs.T).T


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
