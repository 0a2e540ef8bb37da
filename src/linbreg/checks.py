"""Turn what users pass into numeric arrays, or say what is wrong with it."""

from dataclasses import is_dataclass, replace
from numbers import Number
from typing import Any

import numpy as np

from linbreg.linalg.batch import Array

# Squares and products of numbers beyond this, or below its inverse, leave float64's range.
LARGEST = 1e100


def numeric(value: Any, name: str) -> Array:
    """An array of single or double precision, real or complex. It may share the input's memory."""
    if np.ma.isMaskedArray(value) and np.ma.is_masked(value):
        value = np.ma.filled(value.astype(np.result_type(value.dtype, np.float32)), np.nan)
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


def _from_pandas(value: Any) -> Any:
    """NaN in place of pandas' own marks for a missing value."""
    is_frame = np.ndim(value) == 2
    dtypes = value.dtypes if is_frame else [value.dtype]
    if is_frame and not all(isinstance(dtype, np.dtype) for dtype in dtypes):
        # pandas would join sparse columns under the fill value of the first.
        return np.column_stack([np.asarray(_from_pandas(column)) for _, column in value.items()])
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


def is_single(dtype: Any) -> bool:
    return dtype in (np.float32, np.complex64)


def double(array: Array) -> Array:
    return array.astype(np.result_type(array.dtype, np.float64), copy=False)


def single(array: Array) -> Array:
    return array.astype(np.complex64 if array.dtype.kind == "c" else np.float32, copy=False)


def rounded(x: Any) -> Any:
    """An array, or each array of a factored matrix, as it is after a trip through float32."""
    if is_dataclass(x) and not isinstance(x, type):
        return replace(x, **{name: rounded(part) for name, part in vars(x).items()})
    return double(single(x))


def not_finite(name: str, position: Any, value: Any) -> ValueError:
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
