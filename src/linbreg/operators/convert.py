"""Choose the Operator for what a user passes as A."""

import mmap

import numpy as np
import scipy.sparse

from linbreg.checks import OperatorLike, numeric
from linbreg.operators.base import Operator
from linbreg.operators.blocked import Blocked, is_dask
from linbreg.operators.dense import Dense, Mapped, suits_blas
from linbreg.operators.matrix_free import MatrixFree
from linbreg.operators.sparse import Sparse
from linbreg.storage.labelled import is_sparse_frame


def as_operator(A: OperatorLike, name: str = "A") -> Operator:
    A = A.sparse.to_coo() if is_sparse_frame(A) else A
    is_sparse, is_free, mapped = scipy.sparse.issparse(A), hasattr(A, "matvec"), _is_mapped(A)
    if not (is_sparse or is_free or mapped or is_dask(A)):
        A = numeric(A, name)
    shape = tuple(getattr(A, "shape", ()))
    if len(shape) != 2 or 0 in shape:
        raise ValueError(f"{name} must be a matrix that is not empty, but its shape is {shape}")
    if is_sparse:
        return Sparse(A, name)
    if is_free:
        return MatrixFree(A, name)
    if is_dask(A):
        return Blocked(A, name)
    if mapped:
        return Mapped(np.asarray(A)).check(name, may_copy=False)
    return Dense(A).check(name) if suits_blas(A) else Dense(A.copy()).check(name, may_copy=False)


def _is_mapped(A: object) -> bool:
    """Whether this is an array of numbers that lives in a file, and may be larger than memory."""
    if not isinstance(A, np.ndarray) or A.dtype.kind not in "biufc" or np.ma.isMaskedArray(A):
        return False
    while isinstance(A, np.ndarray):
        A = A.base
    return isinstance(A, mmap.mmap)


def explicit(A: Operator) -> Operator | None:
    """A as a matrix that may be copied and factorised, if it is one or is small enough."""
    if not A.can_be_factorised or (A.matrix is None and A.written_out is None):
        return None
    return A if A.matrix is not None or A.written_out is None else Dense(A.written_out, A.tally)
