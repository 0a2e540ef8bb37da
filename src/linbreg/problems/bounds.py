"""Read the `bounds` argument."""

from typing import Any

import numpy as np

from linbreg.linalg.batch import Array
from linbreg.linalg.checks import double, numeric, rounded
from linbreg.regularizers.box import Box


def read_bounds(bounds: Any, shape: tuple[int, ...], single: bool = False) -> Box | None:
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


def as_sides(bounds: Any, n: int) -> Any:
    """SciPy's pairs as (low, high). With two unknowns, only a tuple of arrays is taken as sides."""
    listed = hasattr(bounds, "__len__")
    if bounds is None or (listed and len(bounds) == 0):
        return 0, None
    if not listed or not all(np.ndim(pair) == 1 and len(pair) == 2 for pair in bounds):
        return bounds
    if n == 2 and isinstance(bounds, tuple) and all(isinstance(s, np.ndarray) for s in bounds):
        return bounds
    if len(bounds) not in (1, n):
        raise ValueError(f"bounds has {len(bounds)} pairs, but there are {n} unknowns")
    return [low for low, _ in bounds], [high for _, high in bounds]


def _side(side: Any, shape: tuple[int, ...], absent: float) -> Array:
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
