"""When to ask J for an exact finish, and what to do with one that falls short."""

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import choose, dot, ratio
from linbreg.regularizers.base import Guess


class Polisher:
    """Tries at growing intervals, so that failures cost a bounded share of the run."""

    def __init__(self) -> None:
        self.next_step = 1
        self.turn = 0
        self.adopted: Array | float = np.inf  # J at the last polished centre

    def __call__(self, dual: Dual, point: Point, step: int) -> tuple[Point, Array] | None:
        """A point with some problems polished, and which those are."""
        finish = dual.J.finish
        if finish is None or step < self.next_step:
            return None
        residual = ratio(dual.size(point.gradient), dual.size(dual.rest), np.inf)
        near = np.flatnonzero(finish.worth_trying(point.x, residual, dual.metric.rank))
        if 2 * len(near) < len(dual.b):
            return None
        before = dual.A.tally.products
        x, y = point.x, point.y
        done = np.zeros_like(dual.mu, bool)
        for tried, i in enumerate(np.roll(near, -self.turn)):
            if tried > 2 * done.sum() + 2:  # This batch is not sparse: leave the rest.
                break
            self.turn += 1
            one = point if len(done) == 1 else point.select(np.array([i]))
            b = dual.b[i : i + 1]
            found = finish(Guess(dual.A, dual.quick, dual.metric, b, one.x, one.y, one.v, dual.tol))
            if found is None:
                continue
            if len(done) == 1:
                x, y = found
            else:
                x, y = (x, y) if done.any() else (x.copy(), y.copy())
                x[i], y[i] = found
            done[i] = True
        spent = (dual.A.tally.products - before) // len(done)
        self.next_step = int(1.4 * step) + (4 if dual.J.cheap_prox else 10) + spent
        return (dual.at(y, x=x), done) if done.any() else None

    def adopt(self, dual: Dual, point: Point, polished: Point, done: Array) -> Point | None:
        """An exact x that y could not yet prove is still the best centre, the first time."""
        value = dual.J.value(polished.x)
        fresh = done & (value < self.adopted * (1 - 1e-9))
        if not fresh.any():
            return None
        self.adopted = np.where(fresh, value, self.adopted)
        assert dual.J.finish is not None
        dual.move_centre(fresh, polished, dual.mu * dual.J.finish.mu_factor)
        bounds = [
            dual.J.bound(p.x, p.v, dot(dual.b, p.y), proof=False)[0] for p in (polished, point)
        ]
        better = fresh & (bounds[0] > bounds[1])
        return dual.at(choose(better, polished.y, point.y), choose(better, polished.v, point.v))
