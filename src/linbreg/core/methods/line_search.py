"""A line search on G that needs no product for each trial."""

import numpy as np

from linbreg.core.dual import Dual, Point
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, ratio

_TRIALS = 40
_LONGEST = 1e8  # G has no minimum along some lines when the problem is infeasible


def line_search(dual: Dual, point: Point, d: Array, flat: float) -> tuple[Point, Array]:
    """Find t where the slope of G(y + t·d) has fallen to `flat` times its first value.

    Aᴴ(y + t·d) = Aᴴy + t·Aᴴd, so a trial costs one prox. Only slopes are compared: values of G
    differ by the square of the residual, and rounding would hide that long before the end.
    """
    w = dual.A32.adjoint(d)
    first = dot(point.gradient, d)
    offset = first - dual.A.pair(d, w, point.x) - (dot(d, point.noise) if dual.noisy else 0.0)
    searching = first < 0
    t = searching.astype(float)
    low, high = np.zeros_like(t), np.full_like(t, np.inf)
    low_slope = high_slope = first
    for trial in range(_TRIALS):
        v = point.v + t * w
        x = dual.primal(v)
        slope = offset + dual.A.pair(d, w, x)
        if dual.noisy:
            slope += dot(d, dual.noise(point.y + t * d))
        searching &= (np.abs(slope) > -flat * first) & (t < _LONGEST)
        if trial == _TRIALS - 1 or not searching.any():
            break
        short = slope < 0
        low, low_slope = np.where(short, t, low), np.where(short, slope, low_slope)
        high, high_slope = np.where(short, high, t), np.where(short, high_slope, slope)
        # Secant steps: beyond t until the slope turns, then well inside the bracket.
        further = t * ratio(-first, slope - first, 8.0).clip(1.5, 8.0)
        share = ratio(-low_slope, high_slope - low_slope).clip(0.1, 0.9)
        t = np.where(searching, np.where(np.isinf(high), further, low + share * (high - low)), t)
    return dual.at(point.y + t * d, v, x), t
