"""The kinds of array that travel through the solver, and their precisions."""

from dataclasses import is_dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
# SciPy has no type stubs, and `Factors` copies only the arithmetic of arrays that methods use.
Matrix: TypeAlias = Any  # a dense array, or a SciPy sparse one
Unknown: TypeAlias = Any  # x: a batch of vectors, or one matrix held as `lowrank.Factors`


def is_single(dtype: DTypeLike) -> bool:
    return dtype in (np.float32, np.complex64)


def double(array: Array) -> Array:
    return array.astype(np.result_type(array.dtype, np.float64), copy=False)


def single(array: Array) -> Array:
    return array.astype(np.complex64 if array.dtype.kind == "c" else np.float32, copy=False)


def rounded(x: Unknown) -> Unknown:
    """An array, or each array of a factored matrix, as it is after a trip through float32."""
    if is_dataclass(x) and not isinstance(x, type):
        return replace(x, **{name: rounded(part) for name, part in vars(x).items()})
    return double(single(x))


def as_real(a: Array) -> Array:
    """View complex numbers as pairs of reals along the last axis."""
    return np.ascontiguousarray(a).view(a.real.dtype) if a.dtype.kind == "c" else a


def entries_of(matrix: Matrix) -> tuple[Array, Array, Array]:
    """The rows, columns and values of what is stored, at less cost than SciPy's conversion."""
    if isinstance(matrix, np.ndarray):
        rows, columns = np.nonzero(matrix)
        return rows, columns, matrix[rows, columns]
    matrix = matrix if matrix.format in ("csr", "csc") else matrix.tocsc()
    lines = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
    across = matrix.indices[: len(lines)].astype(np.intp)
    rows, columns = (lines, across) if matrix.format == "csr" else (across, lines)
    return rows, columns, matrix.data[: len(lines)]
