"""The kinds of array that travel through the solver, and their precisions."""

from dataclasses import is_dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import DTypeLike, NDArray

Array: TypeAlias = NDArray[Any]
# SciPy has no type stubs, and `Factors` copies only the arithmetic of arrays that methods use.
Matrix: TypeAlias = Any  # a dense array, or a SciPy sparse one
Unknown: TypeAlias = Any  # x: a batch of vectors, or one matrix held as `Factors`

SINGLE_RANGE = 1e12  # sizes whose products, small parts and summed squares still fit in float32


class Float32Floor:
    """The relative error at which each algorithm goes over to float64.

    Too high a floor gives up the faster products early, and too low a one spends steps on rounding.
    They differ because each measures another error, which magnifies rounding by its own factor.
    """

    BURER_MONTEIRO = 2e-7  # tol·σ/‖b‖
    COORDINATE_DESCENT = 1e-6  # the largest step, against λ
    SUPPORT_FIT = 2e-6  # the residual
    BREGMAN = 3e-6  # the residual
    ELASTIC_PDHG = 1e-5  # the certificate's error, as are the next two
    ROBUST_ADMM = 2e-5
    PDHG = 5e-5


def fits_single(squares: Array) -> bool:
    """Whether vectors with these squared lengths are safe in float32. Zero ones are."""
    least = squares.min(where=squares > 0, initial=1.0)
    return bool(squares.max() < SINGLE_RANGE**2 and least > SINGLE_RANGE**-2)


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
