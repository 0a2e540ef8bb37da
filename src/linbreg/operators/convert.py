"""Choose the Operator for what a user passes as A."""

import mmap
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.checks import numeric
from linbreg.operators.base import Operator
from linbreg.operators.blocked import Blocked, is_dask
from linbreg.operators.dense import Dense, suits_blas
from linbreg.operators.matrix_free import MatrixFree
from linbreg.operators.sparse import Sparse
from linbreg.storage.labelled import is_sparse_frame

_COPY_MAPPED_UP_TO = 1 << 22  # entries
LARGEST_WRITTEN_OUT = 1 << 22  # entries of the largest operator to store as a matrix


def as_operator(A: Any) -> Operator:
    A = A.sparse.to_coo() if is_sparse_frame(A) else A
    is_sparse, is_free, mapped = scipy.sparse.issparse(A), hasattr(A, "matvec"), _is_mapped(A)
    if not (is_sparse or is_free or mapped or is_dask(A)):
        A = numeric(A, "A")
    shape = tuple(getattr(A, "shape", ()))
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"A must be a matrix that is not empty, but its shape is {shape}")
    if is_sparse:
        return Sparse(A)
    if is_free:
        return MatrixFree(A)
    if is_dask(A):
        return Blocked(A)
    if mapped:
        operator = Dense(np.asarray(A), copy=False).check()
        operator.mapped, operator.may_copy = True, A.size <= _COPY_MAPPED_UP_TO
        return operator
    if suits_blas(A):
        return Dense(A).check()
    return Dense(A.copy(), copy=False).check()  # That is the one copy.


def _is_mapped(A: Any) -> bool:
    """Whether this is an array of numbers that lives in a file, and may be larger than memory."""
    if not isinstance(A, np.ndarray) or A.dtype.kind not in "biufc" or np.ma.isMaskedArray(A):
        return False
    while isinstance(A, np.ndarray):
        A = A.base
    return isinstance(A, mmap.mmap)


def explicit(A: Operator) -> Operator | None:
    """A as a matrix that may be copied and factorised, if it is one or is small enough."""
    if not A.may_copy or (A.matrix is None and A.shape[0] * A.shape[1] > LARGEST_WRITTEN_OUT):
        return None
    if A.matrix is not None:
        return A
    if "_written_out" not in vars(A):
        vars(A)["_written_out"] = _written_out(A)
    return vars(A)["_written_out"]


def _written_out(A: Operator) -> Operator | None:
    """A matrix-free A as a dense one. None if it is linear over the reals alone."""
    (m, n), y = A.shape, A.probe()
    v = A.adjoint(y)
    if v.dtype.kind != y.dtype.kind:
        return None
    if m <= n:
        matrix = np.vstack([A.adjoint(np.eye(1, m, row, y.dtype)) for row in range(m)]).conj()
    else:
        matrix = np.vstack([A.forward(np.eye(1, n, col, y.dtype)) for col in range(n)]).T
    if not np.allclose(y @ matrix.conj(), v, rtol=0, atol=1e-4 * np.abs(v).max()):
        return None
    stored = Dense(matrix, copy=False).check()
    stored.tally = A.tally
    return stored
