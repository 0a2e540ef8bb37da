"""Lower the penalty on all the data and on each fold together, while predictions may improve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linbreg.core.driver import prepared
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.result import ConvergenceWarning
from linbreg.estimate.holdout import folds
from linbreg.estimate.noise.penalised import Rows
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length
from linbreg.operators.convert import explicit
from linbreg.regularizers.linear import LinearCost
from linbreg.runtime.notices import warn
from linbreg.solvers.sparse.working_set import Columns, suits

_STEP, _STRIDE = 0.8, 0.4  # from one penalty to the next: near a choice, and far from one
_LOWEST = 1e-8  # of the first penalty
_PAST_THE_BEST = 4  # steps before a rise of the error is believed
_SPENT = 0.02  # a residual this far under the held-out error leaves nothing to fit
LOOSE_TOL = 1e-2  # the accuracy that a fit needs to be scored
EXACT = 1e-6  # an error this far under the data is rounding, and not noise


class Stop(NamedTuple):
    """One point of a path."""

    x: Array
    y: Array  # the dual point that goes with x
    sigma: float
    holdout_rmse: float

    @property
    def is_spent(self) -> bool:
        return bool(self.sigma < _SPENT * self.holdout_rmse * np.sqrt(len(self.y)))


class _Trail:
    """The fits to one b on one set of rows, as the penalty falls."""

    def __init__(self, rows: Rows, b: Array, x: Array, tol: float, unbiased: bool) -> None:
        self.rows, self.b, self.unseen = rows, b * rows.kept, b[rows.held]
        self.fit, self.unbiased = rows.fitter(self.b, x, tol), unbiased
        self.share = np.sqrt(rows.kept.mean())  # Aᴴ·noise grows so, and λ must hold it off.
        self.y, self.time = np.zeros_like(self.b), 0.0

    def at(self, lam: float) -> tuple[Array, Array]:
        """x and Ax."""
        lam *= self.share
        if not self.unbiased:
            x = self.fit(self.b, lam)
            return x.copy(), self.rows.image(x)
        # A Bregman step: y sums the residuals so far, and adding it back undoes the shrinkage.
        # Its penalty is such that the steps' 1/λ add up to the 1/λ that was asked for.
        lam, self.time = 1 / (1 / lam - self.time), 1 / lam
        x = self.fit(self.b + lam * self.y, lam)
        image = self.rows.image(x)
        self.y += (self.b - image) * self.rows.kept / lam
        return x.copy(), image

    def squared_error(self, lam: float) -> float:
        return length(self.at(lam)[1][self.rows.held] - self.unseen) ** 2


class Sweep:
    """The folds of one A. `problem` is in the units that the stops are in."""

    def __init__(self, problem: Problem, settings: Settings, seed: int) -> None:
        small = explicit(problem.A)
        if small is not None and suits(small, problem.J):
            problem = replace(problem, A=small)
        if not isinstance(problem.J, LinearCost):
            # Any σ above 0 keeps the rows as they are weighed.
            problem = prepared(replace(problem, sigma=np.ones_like(problem.sigma)), Settings())
        A, J, m = problem.A, problem.J, problem.A.shape[0]
        columns = Columns(A, J, problem.complex_x) if suits(A, J) else None
        self.problem, self.settings, self.whole = (
            problem,
            settings,
            Rows(problem, np.zeros(m, bool), columns),
        )
        self.folds = [Rows(problem, held, columns) for held in folds(m, seed)]
        self.held = sum(np.count_nonzero(rows.held) for rows in self.folds)
        self.cut_short = False

    def stops(self, column: int, tol: float, unbiased: bool = False) -> list[Stop]:
        """For one column of b. The last has σ = 0 if held-out measurements are met exactly."""
        problem, b = self.problem, self.problem.b[column]
        start = problem.J.inside(problem.origin()) if problem.anchor is None else problem.anchor.x
        top, x = self.whole.top(b, start[column])
        size = length(problem.rest[column])
        if size <= 1e-13 * length(b):
            return [Stop(start[column], 0 * b, 0.0, 0.0)]
        whole = _Trail(self.whole, b, x, tol, unbiased)
        trails = [_Trail(rows, b, x, LOOSE_TOL, unbiased) for rows in self.folds]
        stops: list[Stop] = []
        lam = top
        while lam > _LOWEST * top:
            x, image = whole.at(lam)
            r = b - image
            squares = sum(trail.squared_error(lam) for trail in trails)
            error = np.sqrt(squares / self.held) if trails else np.nan
            stops.append(Stop(x, r / lam, length(r), error))
            if max(length(r), error * np.sqrt(len(b))) <= EXACT * size:
                stops[-1] = stops[-1]._replace(sigma=0.0)
                break
            if self._is_past_the_best(stops) or self._is_late():
                break
            lam *= _next_step(stops)
        errors = [stop.holdout_rmse for stop in stops]
        if self.held > 2 and stops[-1].is_spent and np.ptp(errors) <= EXACT * errors[0]:
            warn("No measurement predicts another here, so the noise cannot be found. Pass sigma.")
        return stops

    def _is_past_the_best(self, stops: list[Stop]) -> bool:
        last, best = stops[-1], best_of(stops)
        if last.is_spent and not _is_plunging(stops):
            return True
        # The fewer measurements are held out, the more the error wanders by chance.
        chance = max(0.02, 1 / np.sqrt(self.held or 1))
        risen = last.holdout_rmse > (1 + chance) * stops[best].holdout_rmse
        return bool(risen and len(stops) - best > _PAST_THE_BEST)

    def _is_late(self) -> bool:
        limit = self.settings.time_limit
        if limit is not None and not self.cut_short and self.settings.elapsed() >= limit:
            self.cut_short = True
            warn("Reached the time limit while trying noise levels. Raise it.", ConvergenceWarning)
        return self.cut_short


def best_of(stops: list[Stop]) -> int:
    """With nothing to hold out, it is the last."""
    errors = np.array([stop.holdout_rmse for stop in stops])
    return len(stops) - 1 if np.isnan(errors).all() else int(np.nanargmin(errors))


def _is_plunging(stops: list[Stop]) -> bool:
    """Whether the held-out error falls as fast as the penalty."""
    return len(stops) > 1 and stops[-1].holdout_rmse < 1.02 * _STEP * stops[-2].holdout_rmse


def _next_step(stops: list[Stop]) -> float:
    """Stride while the noise is still far below, or once the fit has long stood still."""
    if _is_plunging(stops):
        shrinking = length(stops[-1].y) < 1.03 * length(stops[-2].y)  # All of r is shrinkage.
        return _STRIDE if shrinking else _STEP
    still = len(stops) > _PAST_THE_BEST and stops[-1].sigma > 0.999 * stops[-_PAST_THE_BEST].sigma
    return _STRIDE if still else _STEP
