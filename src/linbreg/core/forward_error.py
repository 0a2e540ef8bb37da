"""How far x is from a point that fits exactly.

On an ill-conditioned A a small residual can stand for a large change of x, and so of J. y does
not show that until the method has worked its way into those directions.
"""

from functools import cached_property

import numpy as np

from linbreg.core.certificate import Criteria
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array, is_single
from linbreg.linalg.batch import dot, norm, ratio
from linbreg.operators.convert import explicit
from linbreg.operators.metric import LARGEST_FACTOR, faintest, row_metric
from linbreg.regularizers.base import Weighted

_ONLY_ROUNDING, _ONLY_SINGLE_ROUNDING = 1e-11, 1e-6  # residuals that nothing can be read from
_CHEAP_SVD = 2e7  # multiplications, up to which the exact answer costs less than CGLS
_STEPS, _LEFT = 40, 0.2  # of CGLS, and the share of the excess that it may leave: enough for a size
_OUTSIDE = 1.01  # ‖misfit‖/σ from which x counts as outside the ball
_FREE_PENALTY = 1e-6  # stands in for 0, as a share of the least penalty


class ForwardError:
    def __init__(self, problem: Problem) -> None:
        self.A, self.J = problem.A, problem.J
        coarse = problem.single or (self.A.matrix is None and is_single(self.A.dtype))
        self.floor = _ONLY_SINGLE_ROUNDING if coarse else _ONLY_ROUNDING

    def error(self, criteria: Criteria, moved: Array, misfit: Array) -> Array:
        """The least change of x that removes the misfit, against `moved`, which is x − x₀."""
        misfit = criteria.above_rounding(misfit)
        wanted = criteria.residuals(misfit)[1] > self.floor
        if wanted.any():  # In a σ-ball y points along the misfit, so the shortfall has it all.
            wanted &= norm(misfit) > _OUTSIDE * criteria.sigma
        if not wanted.any() or ((self.A.matrix is None or len(misfit) > 1) and self.A.tight):
            return np.zeros_like(criteria.sigma)
        m, n = self.A.shape
        penalties = self.J.penalties(n) if isinstance(self.J, Weighted) else np.ones(n)
        least = penalties.min(where=penalties > 0, initial=penalties.max() or 1)
        penalties = np.maximum(penalties, _FREE_PENALTY * least)
        exact = not criteria.sigma.any() and min(m, n) <= LARGEST_FACTOR
        if not (exact and m * n * min(m, n) <= _CHEAP_SVD and explicit(self.A)):
            change, finished = self._by_cgls(criteria, misfit)
            if finished or not (exact and explicit(self.A)):
                # With columns to spare, the shortest change is not the cheapest one.
                penalties = penalties if m >= n else np.ones(1)
                return wanted * ratio(norm(change * penalties), norm(moved * penalties))
        return wanted * ratio(
            self._by_factors(misfit, penalties, criteria.tol), norm(moved * penalties)
        )

    def _by_cgls(self, criteria: Criteria, misfit: Array) -> tuple[Array, bool]:
        """CGLS, until little of the excess is left or none of it can go.

        `conjugate_gradients` on AᴴA would take one product more, and square the rounding.
        """
        A = self.A
        weights = 1.0 if criteria.sigma.any() else criteria.row_weights
        rest = misfit * weights
        goal = criteria.sigma + _LEFT * (norm(rest) - criteria.sigma)
        direction = slope = A.adjoint(rest * weights)
        change, size = np.zeros_like(slope), dot(slope, slope)
        spent = 1e-16 * size
        for _ in range(_STEPS):
            image = A.forward(direction) * weights
            step = ratio(size, dot(image, image)) * (norm(rest) > goal)
            change, rest = change + step * direction, rest - step * image
            if np.all((norm(rest) <= goal) | (size <= spent)):
                return change, True
            slope = A.adjoint(rest * weights)
            size, last = dot(slope, slope), size
            direction = slope + ratio(size, last) * direction
        return change, False

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        metric = row_metric(explicit(self.A) or self.A)
        matrix = metric.weighted_matrix
        matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
        u, s, vh = np.linalg.svd(matrix, full_matrices=False)
        return metric.weigh(u.T).T, s, vh

    def _by_factors(self, misfit: Array, penalties: Array, tol: float) -> Array:
        """The least ‖penalties∘d‖ with A·d = misfit, in the directions that A resolves."""
        u, s, vh = self._svd
        seen = s > faintest(tol) * s[0]
        wanted = misfit @ u[:, seen].conj() / s[seen]
        order = np.argsort(penalties)  # Householder's method copes with uneven rows, largest first.
        upper = np.linalg.qr((vh[seen] / penalties).conj().T[order]).R
        return norm(np.linalg.solve(upper.conj().T, wanted.T).T)
