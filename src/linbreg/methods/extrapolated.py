"""Linearized Bregman with the centre moved at every step. `"auto"` uses it for dense solutions."""

import numpy as np

from linbreg.dual.smoothed import Dual, Iterates, Point
from linbreg.linalg.batch import Array, blend, choose, dot, norm, ratio

_REVIEW_EVERY = 4


def extrapolated(dual: Dual, point: Point) -> Iterates:
    """T(c, y) = (x, y − τ(A(2x − c) − b));  (c, y) ← (1 − a)·(2T − I)(c, y) + a·anchor.

    Without the extrapolation 2x − c the iterates oscillate. T is a primal-dual hybrid gradient
    step, and a = 1/(k + 2) is Halpern's pull towards the start, which speeds it up. A restart
    moves the anchor, and sets μ to balance how far x and y have come.
    """
    k = np.zeros_like(dual.mu)
    dual.move_centre(k == 0, point, dual.mu)
    g_centre = point.gradient
    x0, e0, g0, y0, v0 = point.x, point.noise, point.gradient, point.y, point.v
    ceiling = 1e4 * dual.mu  # Where the best y is 0, the balance would ask for ever more.
    first = last = np.zeros_like(k)
    point = dual.at(point.y, point.v)
    total = 16  # as if some steps were done, so that the first restarts are not hasty
    while True:
        point = yield point
        x, e, g, y = point.x, point.noise, point.gradient, point.y
        centre = dual.centre
        pull = 2 * g - g_centre
        y_next = y - dual.safe_step(y, pull)

        restart = k < 0
        if total % _REVIEW_EVERY == 0 or not k.all():
            # The length of the step, in the norm in which T contracts.
            moved = dual.distance(x, e, dual.centre, dual.noise_centre)
            step = np.sqrt(np.abs(moved**2 / dual.mu + dot(y - y_next, g_centre)))
            first = np.where(k == 0, step, first)
            stalled = (step < 0.8 * first) & (step > last)
            restart = (k > 0) & ((step < 0.2 * first) | stalled | (k > 0.36 * total))
            last = step
        total += 1

        a = 1 / (k + 2)
        new, old, anchor = (
            np.where(restart, *pair) for pair in ((1, 2 - 2 * a), (0, a - 1), (0, a))
        )
        dual.centre = blend(new, x, old, centre, anchor, x0)
        g_centre = blend(new, g, old, g_centre, anchor, g0)
        y = blend(new, y_next, old, y, anchor, y0)
        if dual.noisy:
            dual.noise_centre = blend(new, e, old, dual.noise_centre, anchor, e0)
        if restart.any():
            balance = ratio(dual.distance(x, e, x0, e0), norm(point.v - v0) * dual.mu, 1.0)
            trust = 0.5 * np.minimum(1.0, k / 16)  # A short run says little about the balance.
            factor = np.clip(balance * _lag(dual, point, centre), 0.01, 100) ** trust
            dual.move_centre(restart, point, np.minimum(dual.mu * factor, ceiling))
            x0, g0, y0 = choose(restart, x, x0), choose(restart, g, g0), choose(restart, y, y0)
            e0, v0 = choose(restart, e, e0) if dual.noisy else e0, choose(restart, point.v, v0)
        k = np.where(restart, 0, k + 1)
        point = dual.at(y)


def _lag(dual: Dual, point: Point, centre: Array) -> Array:
    """Above 1 where y is further from feasible than x is. A larger μ evens that out."""
    move, size = (np.abs(a).max(axis=1, keepdims=True) for a in (point.x - centre, point.v))
    residual = ratio(dual.size(point.gradient), dual.size(dual.b))
    return np.maximum(ratio(move, 3 * dual.mu * size * residual, 1.0), 0.01)
