"""The linear system of a Newton step."""

import numpy as np
import scipy.linalg
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix

_DENSE_UP_TO = 400


def solve_ridge(B: Matrix, diagonal: Array, rhs: Array) -> Array:
    """Solve (diag(diagonal) + B·Bᵀ)·z = r for each row r of rhs. B is real, dense or sparse."""
    m, width = B.shape
    if scipy.sparse.issparse(B):
        matrix = B @ B.T
        if m > _DENSE_UP_TO and matrix.nnz < 0.1 * m * m:
            return _solve_sparse(matrix + scipy.sparse.diags_array(diagonal), rhs)
        return _solve_dense(matrix.toarray(), diagonal, rhs)
    if width >= 0.7 * m:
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
