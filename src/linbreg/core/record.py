"""The best point so far of each problem in a batch, and how each ended."""

import numpy as np

from linbreg.core.certificate import ERROR, GAP, OBJECTIVE, RESIDUAL, Criteria
from linbreg.core.dual import Point
from linbreg.core.forward_error import ForwardError
from linbreg.core.problem import Problem
from linbreg.core.result import Status
from linbreg.linalg.arrays import Array, Unknown, double, rounded
from linbreg.linalg.batch import choose

_SECOND_LOOK = 200  # points between proofs of a best one that has made no claim
_LOWEST_AIM = 1e-4  # the share of `tol` that a failed proof may ask of the next point
_RELENT = 1.05  # how fast a lowered aim returns to `tol`, in case the error has met a floor


class Record:
    """Indexed by the problem's row in b. `rows` always names some of them."""

    def __init__(self, problem: Problem, criteria: Criteria) -> None:
        self.problem, self.criteria = problem, criteria
        count = len(problem.b)
        self.x, self.y = problem.J.inside(problem.origin()), criteria.no_multipliers()
        if problem.anchor is not None:
            self.x = problem.anchor.x.copy()
        self.aim = np.full(count, criteria.tol)  # the running error at which a proof is worth a try
        self.forward_error, self._points = ForwardError(problem), 0
        self.scores = np.full((count, 4), [0.0, 1.0, 1.0, np.inf])
        self.latest = self.scores.copy()
        self.open = np.ones(count, bool)
        self.verified = np.zeros(count, bool)
        self.status = [Status.OPTIMAL] * count
        self.sigma_needed = np.zeros(count)  # the misfit of the closest x, where that does not fit
        self.sigma_is_least = True

    def offer(self, rows: Array, point: Point, scores: Array, always: bool) -> None:
        """Keep this point where it is the best yet, or wherever it is finite if `always`."""
        going = self.open[rows]
        self.latest[rows[going]] = scores[going]
        better = going & (scores[:, ERROR] <= (np.inf if always else self.scores[rows, ERROR]))
        better &= np.isfinite(scores[:, ERROR])
        if len(self.open) == 1 and better[0]:
            self.x, self.y, self.scores = point.x, point.y, scores
        elif better.any():
            self.store(rows[better], point.x[better], point.y[better])
            self.scores[rows[better]] = scores[better]
        self.verified[rows[better]] = False

    def claims(self, rows: Array, scores: Array) -> Array:
        """The open problems whose latest point looks good enough to verify."""
        if self.aim.min() < self.criteria.tol:
            self.aim = np.minimum(_RELENT * self.aim, self.criteria.tol)
        good = scores[:, ERROR] <= self.aim[rows]
        self._points += 1
        if self._points % _SECOND_LOOK == 0 and not self.criteria.fixed:
            # The running score knows nothing of what `repair` can do for y.
            good |= (self.scores[rows, RESIDUAL] <= self.criteria.tol) & ~self.verified[rows]
        return rows[self.open[rows] & good]

    def check(self, rows: Array) -> bool:
        """Verify these problems' best points and close those that hold. True if all do."""
        self.verify(rows)
        proved = rows[self.scores[rows, ERROR] <= self.criteria.tol]
        self.close(proved, Status.OPTIMAL)
        self.latest[proved] = self.scores[proved]
        return len(proved) == len(rows)

    def store(self, rows: Array, x: Unknown, y: Array) -> None:
        if len(self.open) == 1:
            self.x, self.y = x, y  # The method may still hold the old ones.
        else:
            self.x[rows], self.y[rows] = x, y

    def merged(self, rows: Array, point: Point) -> tuple[Unknown, Array]:
        """x and y of the whole batch: this point's, and the kept ones of those no longer run."""
        if len(rows) == len(self.open):
            return point.x, point.y
        x, y = self.x.copy(), self.y.copy()
        x[rows], y[rows] = point.x, point.y
        return x, y

    def verify(self, rows: Array) -> None:
        """Score the kept points afresh: in double precision, and as the caller will get them."""
        A, criteria = self.problem.A, self.criteria.select(rows)
        x, y = (self.x, self.y) if len(rows) == len(self.open) else (self.x[rows], self.y[rows])
        x, y = double(x) if isinstance(x, np.ndarray) else x, double(y)
        is_ray = np.array([[self.status[row] == Status.INFEASIBLE] for row in rows])
        if not (criteria.fixed or is_ray.all()):
            error = self.scores[rows, ERROR]  # A warm start has no score yet.
            hopeful = ((error <= criteria.tol) | (self._points == 0)) & ~is_ray[:, 0]
            x, repaired = criteria.refined(A, x, y, hopeful)
            y = choose(is_ray, y, repaired)
            self.store(rows, x, y)
        x = rounded(x) if self.problem.single else x
        misfit = A.forward(x) - criteria.b
        scores = criteria.score(x, y, A.adjoint(criteria.of_equations(y)), misfit, proof=True)
        if criteria.thorough and not criteria.fixed and (scores[:, ERROR] <= criteria.tol).any():
            anchor = self.problem.anchor
            hidden = self.forward_error.error(
                criteria, x if anchor is None else x - anchor.x[rows], misfit
            )
            scores[:, ERROR] = np.fmax(scores[:, ERROR], hidden[:, 0])
        # Where the proof finds more than the running score did, ask that much more of the next.
        if (scores[:, ERROR] > criteria.tol).any():
            lower = np.fmax(np.fmin(self.scores[rows, ERROR] / scores[:, ERROR], 1.0), _LOWEST_AIM)
            self.aim[rows] = np.minimum(self.aim[rows], criteria.tol * lower)
        self.scores[rows], self.verified[rows] = scores, True

    def close(self, rows: Array, status: Status) -> None:
        self.open[rows] = False
        if status == Status.OPTIMAL:
            self.sigma_needed[rows] = 0.0
        for row in rows:
            self.status[row] = status


def summary(scores: Array) -> tuple[float, float, float]:
    """The total objective, and the worst residual and gap."""
    worst = scores.max(axis=0)
    return float(scores[:, OBJECTIVE].sum()), float(worst[RESIDUAL]), float(worst[GAP])
