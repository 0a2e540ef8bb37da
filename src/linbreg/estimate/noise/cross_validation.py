"""Lower the penalty on all the data and on each fold together, while predictions may improve."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from linbreg.core.driver import prepared
from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.core.result import ConvergenceWarning
from linbreg.estimate.holdout import folds
from linbreg.estimate.noise.penalised import LOOSE_TOL, Fold
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length, random_like
from linbreg.operators.convert import explicit
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.base import Weighted
from linbreg.regularizers.linear import LinearCost
from linbreg.runtime.notices import warn
from linbreg.solvers.sparse.working_set import ColumnGroups, suits
from linbreg.solvers.table import run

_STEP, _STRIDE = 0.8, 0.4  # from one penalty to the next: near a choice, and far from one
_LOWEST = 1e-8  # of the first penalty
_PAST_THE_BEST = 4  # steps before a rise of the error is believed
_OVERFITTED = 0.02  # a residual this far under the held-out error leaves nothing to fit
_LEAST_RISE = 0.02  # of the error over its best, which is not taken for chance
_KEEPS_PACE, _SAME_Y, _SAME_SIGMA = 1.02, 1.03, 0.999  # ratios between steps that count as 1
EXACT = 1e-6  # an error this far under the data is rounding, and not noise

_CROWDED = 0.5  # unknowns in use for each measurement, from which a fold may lack the rows it needs
_SPARSE = 0.9  # the same share, under which an exact fit is no accident
_CLOSE = 1e-4  # a residual this far under b may be that of a loose fit to clean data
_PATIENCE = 3000  # iterations to find an exact fit
_PLUNGE = (0.3, 0.1, 1e-2, 1e-3, 1e-4)  # shares of the last penalty, on the way to 0
_FITS_ANYTHING = 1e-3  # the residual of a random b under which an exact fit proves nothing


class PathPoint(NamedTuple):
    """One point of a path."""

    x: Array
    y: Array  # the dual point that goes with x
    sigma: float
    holdout_rmse: float

    @property
    def is_overfitted(self) -> bool:
        return bool(self.sigma < _OVERFITTED * self.holdout_rmse * np.sqrt(len(self.y)))


class _FoldPath:
    """The fits to one b on one set of rows, as the penalty falls."""

    def __init__(self, rows: Fold, b: Array, x: Array, tol: float, unbiased: bool) -> None:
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


class CrossValidation:
    """The folds of one A. `problem` is in the units that the points are in."""

    def __init__(self, problem: Problem, settings: Settings, seed: int) -> None:
        small = explicit(problem.A)
        if small is not None and suits(small, problem.J):
            problem = replace(problem, A=small)
        if not isinstance(problem.J, LinearCost):
            # Any σ above 0 keeps the rows as they are weighed.
            problem = prepared(replace(problem, sigma=np.ones_like(problem.sigma)), Settings())
        A, J, m = problem.A, problem.J, problem.A.shape[0]
        columns = ColumnGroups(A, J, problem.complex_x) if suits(A, J) else None
        self.problem, self.settings = problem, settings
        self.whole = Fold(problem, np.zeros(m, bool), columns)
        self.folds = [Fold(problem, held, columns) for held in folds(m, seed)]
        self.held = sum(np.count_nonzero(rows.held) for rows in self.folds)
        self.cut_short = False

    def points(self, column: int, tol: float, unbiased: bool = False) -> list[PathPoint]:
        """For one column of b. The last has σ = 0 if held-out measurements are met exactly."""
        problem, b = self.problem, self.problem.b[column]
        start = problem.J.inside(problem.origin()) if problem.anchor is None else problem.anchor.x
        top, x = self.whole.top(b, start[column])
        size = length(problem.rest[column])
        if size <= 1e-13 * length(b):
            return [PathPoint(start[column], 0 * b, 0.0, 0.0)]
        whole = _FoldPath(self.whole, b, x, tol, unbiased)
        paths = [_FoldPath(rows, b, x, LOOSE_TOL, unbiased) for rows in self.folds]
        points: list[PathPoint] = []
        lam = top
        while lam > _LOWEST * top:
            x, image = whole.at(lam)
            r = b - image
            squares = sum(path.squared_error(lam) for path in paths)
            error = np.sqrt(squares / self.held) if paths else np.nan
            points.append(PathPoint(x, r / lam, length(r), error))
            if max(length(r), error * np.sqrt(len(b))) <= EXACT * size:
                points[-1] = points[-1]._replace(sigma=0.0)
                break
            if self._is_past_the_best(points) or self._is_late():
                break
            lam *= _next_step(points)
        errors = [point.holdout_rmse for point in points]
        if self.held > 2 and points[-1].is_overfitted and np.ptp(errors) <= EXACT * errors[0]:
            warn("No measurement predicts another here, so the noise cannot be found. Pass sigma.")
        return points

    def _is_past_the_best(self, points: list[PathPoint]) -> bool:
        last, best = points[-1], best_of(points)
        if last.is_overfitted and not _is_plunging(points):
            return True
        # The fewer measurements are held out, the more the error wanders by chance.
        chance = max(_LEAST_RISE, 1 / np.sqrt(self.held or 1))
        risen = last.holdout_rmse > (1 + chance) * points[best].holdout_rmse
        return bool(risen and len(points) - best > _PAST_THE_BEST)

    def _is_late(self) -> bool:
        limit = self.settings.time_limit
        if limit is not None and not self.cut_short and self.settings.elapsed() >= limit:
            self.cut_short = True
            warn("Reached the time limit while trying noise levels. Raise it.", ConvergenceWarning)
        return self.cut_short


def best_of(points: list[PathPoint]) -> int:
    """With nothing to hold out, it is the last."""
    errors = np.array([point.holdout_rmse for point in points])
    return len(points) - 1 if np.isnan(errors).all() else int(np.nanargmin(errors))


def _is_plunging(points: list[PathPoint]) -> bool:
    """Whether the held-out error falls as fast as the penalty."""
    return (
        len(points) > 1 and points[-1].holdout_rmse < _KEEPS_PACE * _STEP * points[-2].holdout_rmse
    )


def _next_step(points: list[PathPoint]) -> float:
    """Stride while the noise is still far below, or once the fit has long stood still."""
    if _is_plunging(points):
        shrinking = length(points[-1].y) < _SAME_Y * length(points[-2].y)  # All of r is shrinkage.
        return _STRIDE if shrinking else _STEP
    still = (
        len(points) > _PAST_THE_BEST
        and points[-1].sigma > _SAME_SIGMA * points[-_PAST_THE_BEST].sigma
    )
    return _STRIDE if still else _STEP


def exact_fit(
    validation: CrossValidation, column: int, points: list[PathPoint]
) -> PathPoint | None:
    """The point at σ = 0, if the data are clean and the folds have not shown it.

    Clean data may need all its rows to be recovered, so that no fold shows it to be clean. It shows
    in another way: b is fitted exactly, and by so few columns that this is no accident.
    """
    problem, best = validation.problem.select(np.array([column])), points[best_of(points)]
    A, b, (m, n) = problem.A, problem.b[0], problem.A.shape
    if not best.sigma or validation.cut_short or not isinstance(problem.J, Weighted):
        return None
    doubt = points[-1].is_overfitted if m > n else np.count_nonzero(best.x) >= _CROWDED * m
    if not (doubt or best.sigma <= _CLOSE * length(problem.rest)):
        return None
    if m <= n and _ends_dense(validation, b, points[-1]):
        return None
    problem = replace(
        problem, sigma=np.zeros((1, 1)), present=Answer, warm=None, anchor=None, single=False
    )
    limits = Settings(max_iter=_PATIENCE, time_limit=validation.settings.time_limit)
    result = run(problem, replace(limits, clock=validation.settings.clock))
    x = np.asarray(result.x)
    used = np.flatnonzero(np.abs(x[0]) > 1e-9 * np.abs(x).max())

    def is_fitted(b: Array, share: float) -> bool:
        fit = least_squares(A, b, np.ones(1), 10 * len(used) + 100, used)[0]
        return length(A.forward(fit)[0] - b) <= share * length(b)

    if not (result.converged and len(used) and (m > n or len(used) < _SPARSE * m)):
        return None
    if not is_fitted(b, EXACT):
        return None
    # Where rows repeat, few columns can fit whatever a wide A can make.
    if m <= n and is_fitted(A.forward(random_like(x))[0], _FITS_ANYTHING):
        return None
    return PathPoint(x[0], result.y[0], 0.0, best.holdout_rmse)


def _ends_dense(validation: CrossValidation, b: Array, last: PathPoint) -> bool:
    """A cheap way to rule it out, where the working set can go on from the last point."""
    columns = validation.whole.columns
    if columns is None or not columns.has_finish or not last.sigma:
        return False
    fit, lam = validation.whole.fitter(b, last.x, LOOSE_TOL), last.sigma / length(last.y)
    before, after = [np.abs(fit(b, share * lam)) for share in _PLUNGE][-2:]
    # Unknowns that only the penalty keeps in use fall with it.
    return bool(np.count_nonzero(after > 0.5 * before) >= _SPARSE * len(b))
