"""Checks that several public functions share."""

import numpy as np
import scipy.sparse

from linbreg.checks import Data, numeric, require_finite, require_in_range
from linbreg.core.result import Result
from linbreg.linalg.arrays import Array, double


def read_b(b: Data, shape: tuple[int, int]) -> Array:
    """b as given: a vector, or a column for each problem."""
    b = numeric(b.toarray() if scipy.sparse.issparse(b) else b, "b")
    if b.ndim not in (1, 2) or len(b) != shape[0] or b.size == 0:
        m = shape[0]
        raise ValueError(
            f"b must have shape ({m},) or ({m}, k) to match A of shape {shape}, not {b.shape}"
        )
    require_finite(b, "b")
    sizes = np.atleast_1d(np.abs(b).max(axis=0))
    for size in (sizes.max(), sizes.min(where=sizes > 0, initial=1.0)):
        require_in_range(size, "b")
    return b


def read_sigma(sigma: Data, count: int = 1) -> Array:
    """A noise level for each of `count` problems, as a column."""
    if isinstance(sigma, float) and 0 <= sigma < np.inf:
        return np.full((count, 1), sigma)
    levels = double(numeric(sigma, "sigma"))
    if levels.dtype.kind == "c" or not np.all(np.isfinite(levels) & (levels >= 0)):
        raise ValueError(f"sigma must be finite and ≥ 0, not {sigma!r}")
    if levels.shape not in ((), (count,)):
        each = f" or one for each of the {count} columns of b" if count > 1 else ""
        raise ValueError(f"sigma must be one number{each}, but its shape is {levels.shape}")
    return np.broadcast_to(levels, count)[:, None].copy()


def read_warm(result: Result, x_shape: tuple[int, ...], y_shape: tuple[int, ...]) -> None:
    """Refuse an earlier result that belongs to another kind of problem."""
    for name, wanted in (("x", x_shape), ("y", y_shape)):
        shape = getattr(result, name).shape
        if shape != wanted:
            raise ValueError(f"warm_start.{name} has shape {shape}, but this problem's is {wanted}")


def as_kind(array: Array, is_complex: bool) -> Array:
    """A double-precision copy in C order, real or complex as asked."""
    return np.array(
        array if is_complex else array.real, complex if is_complex else float, order="C"
    )


def warm_q(result: Result, shape: tuple[int, ...]) -> Array:
    """The multipliers of Lx. A result from another prior lends only its x and y."""
    return result.q if result.q is not None and result.q.shape == shape else np.zeros(shape)
