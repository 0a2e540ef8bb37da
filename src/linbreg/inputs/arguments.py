"""Read the arguments that several public functions share: b, sigma, warm_start and bounds."""

from collections.abc import Sized
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.checks import Bounds, Data, numeric, require_finite, require_in_range
from linbreg.core.result import Result
from linbreg.linalg.arrays import Array, double, rounded
from linbreg.regularizers.box import Box
from linbreg.runtime.notices import warn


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


def read_bounds(bounds: Bounds, shape: tuple[int, ...], single: bool = False) -> Box | None:
    """(low, high), each None, a number or an array. Returns None if nothing is bounded."""
    if bounds is None:
        return None
    if hasattr(bounds, "lb"):  # scipy.optimize.Bounds
        bounds = bounds.lb, bounds.ub
    if isinstance(bounds, str) or not hasattr(bounds, "__len__") or len(bounds) != 2:
        raise ValueError("bounds must be a pair (low, high), each None, a number or an array")
    low, high = _side(bounds[0], shape, -np.inf), _side(bounds[1], shape, np.inf)
    for j in np.flatnonzero((low > high) | (low == np.inf) | (high == -np.inf)):
        raise ValueError(f"bounds leave unknown {j} no room: low is {low[j]} and high is {high[j]}")
    if np.isinf(low).all() and np.isinf(high).all():
        return None
    if single:  # Move each bound inward to a float32, so that rounding x cannot cross it.
        inner = _inward(low, np.inf), _inward(high, -np.inf)
        with np.errstate(over="ignore"):
            nearest = rounded(low)  # for bounds with no float32 between them
        low, high = np.where(inner[0] <= inner[1], inner, nearest)
    return Box(low, high)


def as_sides(bounds: Bounds, n: int) -> Any:
    """`linprog`'s bounds as (low, high). As in SciPy, NaN is no bound."""
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):  # scipy.optimize.Bounds
        return _opened(bounds.lb, bounds.ub)
    if hasattr(bounds, "__array__"):  # A frame is read by its rows.
        bounds = numeric(bounds, "bounds")
        if bounds.shape == (n, 2):
            return _opened(*bounds.T)
    if bounds is None:
        return 0, None
    if isinstance(bounds, str) or not (isinstance(bounds, Sized) and np.iterable(bounds)):
        return bounds  # for `read_bounds` to refuse
    if all(np.size(np.array(part, object)) == 0 for part in bounds):
        return 0, None
    if not all(np.ndim(pair) == 1 and len(pair) == 2 for pair in bounds):
        return _opened(*bounds) if len(bounds) == 2 else bounds
    if len(bounds) not in (1, n):
        raise ValueError(f"bounds has {len(bounds)} pairs, but there are {n} unknowns")
    paired = _opened(*zip(*bounds, strict=True))
    two_arrays = isinstance(bounds, tuple) and all(isinstance(s, np.ndarray) for s in bounds)
    if not (len(bounds) == 2 and two_arrays):
        return paired
    sides = _opened(*bounds)
    if not np.array_equal(sides, paired):
        warn(
            "bounds is a tuple of two arrays, which linbreg reads as (low, high) and SciPy as a "
            "pair for each of the two unknowns. To say which you mean, pass a list of pairs or "
            "scipy.optimize.Bounds(low, high)."
        )
    return sides


def _opened(low: Data, high: Data) -> tuple[Array, Array]:
    """Both sides as arrays, with infinity for None and NaN."""
    low, high = numeric(low, "bounds"), numeric(high, "bounds")
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)


def _side(side: Data, shape: tuple[int, ...], absent: float) -> Array:
    if not isinstance(side, np.ndarray) or side.dtype == object:
        given = np.array(side, object)
        side = np.where(np.equal(given, np.array(None)), absent, given)
    values = double(numeric(side, "bounds"))
    if values.dtype.kind == "c" or np.isnan(values).any():
        raise ValueError("bounds must be real and not NaN; use None or inf for no bound")
    try:
        return np.broadcast_to(values, shape).flatten()
    except ValueError:
        raise ValueError(f"bounds have shape {values.shape}, but x has shape {shape}") from None


def _inward(ends: Array, towards: float) -> Array:
    with np.errstate(over="ignore"):
        near = ends.astype(np.float32)
    outside = near < ends if towards > 0 else near > ends
    return double(np.where(outside, np.nextafter(near, np.float32(towards)), near))
