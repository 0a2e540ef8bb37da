"""Mehrotra's predictor-corrector steps for  min c·x  subject to  Ax = b  within a box."""

from collections.abc import Iterator

import numpy as np

from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import ROUNDING, beyond, ordinary_size
from linbreg.lp.system import System
from linbreg.regularizers.box import Box

_MOST_STEPS = 300
_PATIENCE = 20  # steps in which the residuals or the barrier must halve
_CORRECTORS = 2
_ROOMY = 10.0  # the first gaps and multipliers, in typical sizes: too small a start jams
_TRUST = 10.0  # an unknown's reach, in its own size
_LEAST_PROXIMAL = 1e-8  # the share of the first μ under which the proximal term stops falling


def barrier_steps(matrix: Matrix, b: Array, c: Array, box: Box) -> Iterator[tuple[Array, Array]]:
    """Yields an estimate of the optimal x and y at each step, and ends when it stalls."""
    x = box.clip(np.zeros(len(c)))
    # An unknown that nothing depends on stays where it is, nearest to 0.
    free = np.flatnonzero((box.low < box.high) & ((np.diff(matrix.indptr) > 0) | (c != 0)))
    if not len(free):
        yield x, np.zeros_like(b)
        return
    x[free] = 0
    rest = b - matrix @ x
    try:
        path = _Path(matrix[:, free], rest, c[free], Box(box.low[free], box.high[free]))
        marks: list[float] = []
        for step in range(_MOST_STEPS):
            estimate, y = path.step()
            if not (np.isfinite(estimate).all() and np.isfinite(y).all()):
                return
            x = x.copy()
            x[free] = estimate
            yield x, y
            marks.append(path.left)
            stalled = step >= _PATIENCE and min(marks[-_PATIENCE:]) > 0.5 * min(marks[:-_PATIENCE])
            if stalled or not 1e-40 < path.mu / path.first_mu < 1e40:
                return
    except np.linalg.LinAlgError:
        return


class _Path:
    """Each finite bound has a gap g = sign·(x − end) and a multiplier z, with g·z near μ.

    The gaps are unknowns of their own, so x may start outside its bounds, and a small gap keeps
    its digits beside a large bound.
    """

    def __init__(self, matrix: Matrix, b: Array, c: Array, box: Box) -> None:
        self.system, self.b, self.c, self.box = System(matrix), b, c, box
        below, above = np.flatnonzero(box.low > -np.inf), np.flatnonzero(box.high < np.inf)
        self.at, self.end = np.r_[below, above], np.r_[box.low[below], box.high[above]]
        self.sign = np.r_[np.ones(len(below)), -np.ones(len(above))]
        # An unknown that appears in one equation alone is that equation's slack.
        self.slacks = np.flatnonzero(np.diff(matrix.indptr) == 1)
        self.slack_rows = matrix.indices[matrix.indptr[self.slacks]]
        self.slack_entries = matrix.data[matrix.indptr[self.slacks]]
        self.y = np.zeros_like(b)
        self._start()
        self.primal_left = self.dual_left = self.left = 1.0

    def _start(self) -> None:
        """A centred point whose scale no slack row, loose bound or huge cost has inflated."""
        system, box, c = self.system, self.box, self.c
        self.origin = x = box.clip(np.zeros(len(c)))
        for sign in (1, -1):  # An equation may have a slack for each direction.
            wanted = (self.b - system.A @ x)[self.slack_rows] / self.slack_entries
            able = np.flatnonzero(np.sign(self.slack_entries) == sign)
            able = able[np.unique(self.slack_rows[able], return_index=True)[1]]
            x[self.slacks[able]] += wanted[able]
            x[:] = box.clip(x)
        system.factorise(np.ones(len(c)))
        move = system.solve(0 * c, self.b - system.A @ x, self._floor(x))[0]
        self.x = x + move
        gaps = self.sign * (self.x[self.at] - self.end)
        apart = np.abs(self.sign * (x[self.at] - self.end))
        furthest = np.abs(move).max()
        self.unit = max(_ROOMY * _typical(np.r_[apart, furthest]), furthest)
        price = _ROOMY * _typical(np.abs(c))
        system.gauge = price / self.unit
        self.mu = self.first_mu = self.unit * price
        self.g = np.maximum(gaps, self.mu / np.maximum(self.sign * c[self.at], price))
        self.z = self.mu / self.g

    def _floor(self, x: Array) -> Array:
        return 0.02 * ROUNDING * (np.abs(self.b) + self.system.sizes @ np.abs(x))

    def _onto_x(self, values: Array) -> Array:
        return np.bincount(self.at, values, len(self.c))

    def step(self) -> tuple[Array, Array]:
        system, x, g, z, sign, at = self.system, self.x, self.g, self.z, self.sign, self.at
        floor = self._floor(x)
        primal = beyond(self.b - system.A @ x, floor)
        outside = beyond(sign * (x[at] - self.end) - g, 2e-16 * (np.abs(x[at]) + g))
        dual = beyond(self.c - system.At @ self.y - self._onto_x(sign * z), 2e-16 * np.abs(self.c))
        # A proximal term keeps an unknown with no bound nearby from swamping the others.
        reach = _TRUST * (np.abs(x - self.origin) + self.unit)
        proximal = max(self.mu, _LEAST_PROXIMAL * self.first_mu) / reach**2
        system.factorise(self._onto_x(z / g) + proximal)
        allowed = 0.1 * max(np.abs(primal).max(), self.unit * max(self.mu / self.first_mu, 1e-13))

        def direction(target: Array) -> tuple[Array, Array, Array, Array]:
            """The Newton step that changes each g·z by `target`."""
            h = dual - self._onto_x(sign * (target - z * outside) / g)
            dx, dy = system.solve(h, primal, floor, allowed)
            dg = sign * dx[at] + outside
            return dx, dy, dg, (target - z * dg) / g

        dx, dy, dg, dz = direction(-g * z)
        estimate = self._vertex(x + dx, self.y + dy, dg / g < dz / z)
        forward, back = _longest(g, dg), _longest(z, dz)
        hoped = _mean((g + forward * dg) * (z + back * dz))
        aim = self.mu * min(1.0, max(hoped / self.mu, 1e-2) ** 3)
        target = aim - g * z - dg * dz * (forward * back if min(forward, back) < 0.1 else 1.0)
        dx, dy, dg, dz = direction(target)
        forward, back = _longest(g, dg), _longest(z, dz)
        for _ in range(_CORRECTORS):  # Gondzio's: centre the products that cut the step short.
            if min(forward, back) > 0.8:
                break
            trial = (g + min(1, forward + 0.25) * dg) * (z + min(1, back + 0.25) * dz)
            target = target + np.maximum(trial.clip(0.1 * aim, 10 * aim) - trial, -10 * aim)
            other = direction(target)
            lengths = _longest(g, other[2]), _longest(z, other[3])
            if sum(lengths) < 1.01 * (forward + back):
                break
            (dx, dy, dg, dz), (forward, back) = other, lengths

        forward, back = (t * max(0.9, min(0.9995, t)) for t in (forward, back))
        self.x, self.g = x + forward * dx, g + forward * dg
        self.y, self.z = self.y + back * dy, z + back * dz
        self.mu = _mean(self.g * self.z) or 0.01 * self.mu
        self.primal_left *= 1 - forward
        self.dual_left *= 1 - back
        self.left = max(self.primal_left, self.dual_left, self.mu / self.first_mu)
        return estimate

    def _vertex(self, x: Array, y: Array, binding: Array) -> tuple[Array, Array]:
        """Put unknowns on the bounds that they are heading for, and price loose rows exactly."""
        x[self.at[binding]] = self.end[binding]
        x = self.box.clip(x)
        loose = ((self.box.low < x) & (x < self.box.high))[self.slacks]
        y[self.slack_rows[loose]] = (self.c[self.slacks] / self.slack_entries)[loose]
        return x, y


def _typical(sizes: Array) -> float:
    """The mean of the sizes, less any that stand far above the lower quarter."""
    sizes = sizes[sizes > 0]
    return float(sizes[sizes <= 1e4 * ordinary_size(sizes)].mean()) if len(sizes) else 1.0


def _mean(products: Array) -> float:
    return float(products.sum()) / max(len(products), 1)


def _longest(values: Array, change: Array) -> float:
    """The longest step, up to 1, that keeps the values positive."""
    return 1 / max(1.0, float(np.max(-change / values, initial=0.0)))
