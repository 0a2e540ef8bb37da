"""Linearized Bregman with the centre moved at every step. `"auto"` uses it for dense solutions."""

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.base import Method
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import blend, choose, distance, dot, largest_size, ratio

_REVIEW_EVERY = 4


def extrapolated(dual: Dual, point: Point) -> Iterates:
    """T(c, y) = (x, y − τ(A(2x − c) − b));  (c, y) ← (1 − a)·(2T − I)(c, y) + a·anchor.

    Without the extrapolation 2x − c the iterates oscillate. T is a primal-dual hybrid gradient
    step, and a = 1/(k + 2) is Halpern's pull towards the start, which speeds it up. A restart
    moves the anchor, and sets μ to balance how far x and y have come.
    """
    k = np.zeros_like(dual.mu)
    dual.move_centre(k == 0, point, dual.mu)
    x0, e0, g0, y0, v0 = point.x, point.noise, point.gradient, point.y, point.v
    g_centre, restarts = g0, _Restarts(dual)
    point = dual.at(point.y, point.v)
    while True:
        point = yield point
        x, e, g, y, centre = point.x, point.noise, point.gradient, point.y, dual.centre
        pull = 2 * g
        pull -= g_centre
        step = dual.safe_step(y, pull)
        restart = restarts.due(k, point, step, g_centre)

        a = 1 / (k + 2)
        new, old, anchor = 2 - 2 * a, a - 1, a
        if restart is not None:  # These take a plain step of T.
            new, old, anchor = np.where(restart, 1.0, new), old * ~restart, anchor * ~restart
        dual.centre = blend(new, x, old, centre, anchor, x0)
        g_centre = blend(new, g, old, g_centre, anchor, g0)
        y = blend(-new, step, new + old, y, anchor, y0)
        if dual.noisy:
            dual.noise_centre = blend(new, e, old, dual.noise_centre, anchor, e0)

        if restart is not None:
            balance = ratio(dual.distance(x, e, x0, e0), distance(point.v, v0) * dual.mu, 1.0)
            dual.move_centre(restart, point, restarts.next_mu(k, point, centre, balance))
            x0, g0, y0 = choose(restart, x, x0), choose(restart, g, g0), choose(restart, y, y0)
            e0, v0 = choose(restart, e, e0) if dual.noisy else e0, choose(restart, point.v, v0)
            k = np.where(restart, -1, k)
        k = k + 1
        point = dual.at(y)


class _Restarts:
    """Restart once the step has shrunk enough, has begun to grow, or the run has grown long."""

    def __init__(self, dual: Dual) -> None:
        self.dual = dual
        self.first = self.last = np.zeros_like(dual.mu)
        self.total = 16  # as if some steps were done, so that the first restarts are not hasty
        self.ceiling = 1e4 * dual.mu  # Where the best y is 0, the balance would ask for ever more.

    def due(self, k: Array, point: Point, step: Array, g_centre: Array) -> Array | None:
        dual, total = self.dual, self.total
        self.total += 1
        if total % _REVIEW_EVERY and k.all():
            return None
        # The length of the step, in the norm in which T contracts.
        moved = dual.distance(point.x, point.noise, dual.centre, dual.noise_centre)
        size = np.sqrt(np.abs(moved**2 / dual.mu + dot(step, g_centre)))
        self.first = np.where(k == 0, size, self.first)
        stalled = (size < 0.8 * self.first) & (size > self.last)
        self.last = size
        restart = (k > 0) & ((size < 0.2 * self.first) | stalled | (k > 0.36 * total))
        return restart if restart.any() else None

    def next_mu(self, k: Array, point: Point, centre: Array, balance: Array) -> Array:
        dual = self.dual
        # Above 1 where y is further from feasible than x is. A larger μ evens that out.
        residual = ratio(dual.size(point.gradient), dual.size(dual.rest))
        lag = ratio(
            largest_size(point.x - centre), 3 * dual.mu * largest_size(point.v) * residual, 1.0
        )
        trust = 0.5 * np.minimum(1.0, k / 16)  # A short run says little about the balance.
        factor = np.clip(balance * np.maximum(lag, 0.01), 0.01, 100) ** trust
        return np.minimum(dual.mu * factor, self.ceiling)


EXTRAPOLATED = Method(extrapolated, None)
