"""Choose the Operator for what a user passes as A."""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg.linalg.checks import numeric
from linbreg.operators.base import Operator
from linbreg.operators.dense import Dense
from linbreg.operators.matrix_free import MatrixFree
from linbreg.operators.sparse import Sparse


def as_operator(A: Any, name: str = "A") -> Operator:
    is_sparse, is_free = scipy.sparse.issparse(A), hasattr(A, "matvec")
    if not (is_sparse or is_free):
        A = numeric(A, name)
    shape = tuple(getattr(A, "shape", ()))
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"{name} must be a matrix that is not empty, but its shape is {shape}")
    if is_sparse:
        return Sparse(A, name)
    if is_free:
        return MatrixFree(A)
    if A.flags.forc:
        return Dense(A, name)
    return Dense(np.ascontiguousarray(A), name, copy=False)  # BLAS cannot stride: the one copy


def written_out(A: Operator) -> Operator | None:
    """A matrix-free A as a dense one. None if it is linear over the reals alone."""
    m = A.shape[0]
    y = A.probe()
    matrix = np.vstack([A.adjoint(np.eye(1, m, row, y.dtype)) for row in range(m)]).conj()
    if (matrix.dtype.kind == "c") != (y.dtype.kind == "c"):
        return None
    v = A.adjoint(y)
    if not np.allclose(y @ matrix.conj(), v, rtol=0, atol=1e-4 * np.abs(v).max()):
        return None
    return Dense(matrix, copy=False)
