"""Turn what users pass into numeric arrays, or say what is wrong with it."""

from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from linbreg.linalg.arrays import Array, double
from linbreg.storage.labelled import collected, has_128_bits, has_views

# Squares and products of numbers beyond this, or below its inverse, leave float64's range.
LARGEST = 1e100

# What users may pass. These come from libraries that are optional or have no type stubs.
Data: TypeAlias = Any  # array-like: also masked, sparse or Dask, a frame or a labelled array
OperatorLike: TypeAlias = Any  # such a matrix, or an object with `matvec` and `rmatvec`
Bounds: TypeAlias = Any  # (low, high), each None, a number or an array; or SciPy's forms
Prior: TypeAlias = Any  # one of `linbreg.regularizers`, or an object with a value and a `prox`


def numeric(value: Data, name: str) -> Array:
    """An array of single or double precision, real or complex. It may share the input's memory."""
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        value = np.ma.filled(value.astype(np.result_type(value.dtype, np.float32)), np.nan)
    value = from_polars(value)
    from_pandas = hasattr(value, "isna") and hasattr(value, "to_numpy")
    try:
        array = np.asarray(_from_pandas(value) if from_pandas else value)
    except ValueError as error:
        raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
    if array.dtype == object and all(isinstance(v, Number | np.bool_ | None) for v in array.flat):
        is_complex = any(isinstance(v, complex | np.complexfloating) for v in array.flat)
        array = array.astype(complex if is_complex else float)
    if array.dtype.kind not in "biufc":
        held = "text" if array.dtype.kind in "US" else f"{array.dtype} values"
        raise TypeError(f"{name} must hold numbers, but this {type(value).__name__} holds {held}")
    return array.astype(working_type(array.dtype), copy=False)


def from_polars(value: Data) -> Any:
    """A polars object is collected, and gets doubles for 128-bit integers, which NumPy lacks."""
    if not type(value).__module__.startswith("polars."):
        return value
    value = collected(value)
    if hasattr(value, "get_columns"):
        return value.with_columns(list(map(from_polars, value.get_columns())))
    return value.cast(float) if has_128_bits(getattr(value, "dtype", None)) else value


def _from_pandas(value: Data) -> Any:
    """NaN in place of pandas' own marks for a missing value."""
    is_frame = np.ndim(value) == 2
    dtypes = value.dtypes if is_frame else [value.dtype]
    if is_frame and not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        # pandas would join sparse columns under the fill value of the first.
        return np.column_stack([np.asarray(_from_pandas(column)) for _, column in value.items()])
    if any(map(has_views, dtypes)):
        return np.fromiter(value, object)  # pandas cannot convert Arrow's views.
    gaps = np.asarray(value.isna(), bool)
    if not gaps.any():
        return value
    if all(dtype.kind in "iuf" for dtype in dtypes):
        return value.to_numpy(dtype=float, na_value=np.nan)
    return np.where(gaps, np.nan, value.to_numpy(dtype=object))


def working_type(dtype: Any) -> np.dtype:
    """The nearest type that BLAS computes in."""
    dtype = np.dtype(dtype)
    if dtype.kind == "c":
        return np.dtype(np.complex64 if dtype.itemsize == 8 else np.complex128)
    return np.dtype(np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64)


def not_finite(name: str, position: Any, value: Data) -> ValueError:
    where = ", ".join(str(int(i)) for i in position)
    return ValueError(f"{name}[{where}] is {value}: {name} must be finite, with no NaN or inf")


def require_finite(array: Array, name: str) -> None:
    finite = np.isfinite(array)
    if not finite.all():
        position = np.unravel_index(np.argmin(finite), array.shape)
        raise not_finite(name, position, array[position])


def require_in_range(size: float, name: str) -> None:
    if float(size) > LARGEST or 0 < float(size) < 1 / LARGEST:
        raise ValueError(
            f"the size of {name} is outside {1 / LARGEST:g} to {LARGEST:g}, where its squares "
            "fit in float64: change its units"
        )


def read_vector(values: ArrayLike, size: int, name: str) -> Array:
    vector = double(numeric(values, name))
    if vector.dtype.kind == "c":
        raise ValueError(f"{name} must be real")
    if vector.shape not in ((), (size,)):
        raise ValueError(f"{name} must have shape ({size},) to match x, not {vector.shape}")
    vector = np.broadcast_to(vector, size).copy()
    require_finite(vector, name)
    return vector


def read_weights(weights: ArrayLike | None, size: int) -> Array:
    vector = read_vector(1.0 if weights is None else weights, size, "weights")
    for j in np.flatnonzero(vector < 0):
        raise ValueError(f"weights[{j}] is {vector[j]}: a weight must not be negative")
    return vector
