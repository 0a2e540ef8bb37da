"""Over-relaxed primal-dual steps (Chambolle and Pock), made for J(Lx).

    x⁺ = P(x − τ(Lᴴq − Aᴴy))                P projects on the box
    q⁺ = prox of sJ* at q + s·L(2x⁺ − x)
    y⁺ = y − r·(A(2x⁺ − x) − b), shortened by r·σ

This is the extrapolated Bregman step with z = Lx eliminated. Where A has orthonormal rows, P
projects on the data instead, and y follows from it. With a tight frame the steps are then ADMM's.
"""

import numpy as np

from linbreg.core.dual import Point
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import (
    Array,
    double,
    fits_single,
    is_single,
    single,
)
from linbreg.linalg.batch import dot, norm, ratio
from linbreg.linalg.iterative import Product
from linbreg.operators.base import Operator
from linbreg.operators.metric import Metric, row_metric
from linbreg.regularizers.analysis import ascend
from linbreg.solvers.analysis.criteria import AnalysisCriteria

RELAX = 1.7  # over-relaxation: faster as it nears 2, where convergence ends
REBALANCE_RANGE = 0.01, 100  # of one change of a step; a wider one would chase noise
_SHARE_RANGE = 0.02, 0.98  # of y's part of the dual step, so that neither y nor q stands still
_OFFSET_FOR_FLOAT32 = 30  # times the rest of b; a larger one takes too many of its digits


class PDHG:
    def __init__(
        self, problem: Problem, criteria: AnalysisCriteria, threshold: Array | None = None
    ) -> None:
        A, L, b = problem.A, criteria.J.L, problem.b
        self.A, self.J, self.criteria = A, criteria.J, criteria
        self.projects = criteria.J.box is None and bool(A.tight)
        metric = Metric(A, np.ones(1)) if problem.sigma.any() else row_metric(A)
        self.rows = 1 / (metric.squares * metric.norm_squared())  # With these, ‖A‖ is 1.

        x, multipliers = problem.warm or (self._first_guess(problem), criteria.no_multipliers())
        y, q = criteria.sides(multipliers)
        if threshold is None:  # The first guess has the roughness that a warm start may lack.
            z = L.forward(self._first_guess(problem) if problem.warm else x)
            threshold = self.J.inner.first_scales(z, L.shape[0])[0]
        self.tau = np.where(threshold > 0, threshold, 1.0) / L.norm_squared
        self.share = np.full_like(self.tau, 0.0 if self.projects else 0.5)  # y's part of the step
        fits = fits_single(norm(b) ** 2) and fits_single(self.tau**2)
        offset = criteria.varying.min() < 1 or np.any(
            norm(b) > _OFFSET_FOR_FLOAT32 * norm(problem.rest)
        )
        has_float32 = L.float32 is not None and L.matrix is None
        cast = single if has_float32 and fits and not offset else double
        self.x, self.y, self.q = cast(x), double(y).copy(), np.array(cast(q), order="C")
        self.marks, self.lag = (self.x, self.y, self.q.copy()), np.ones_like(self.tau)

    def _first_guess(self, problem: Problem) -> Array:
        """The best step from the anchor along Aᴴb."""
        back = self.A.adjoint(self.rows * problem.rest)
        seen = self.A.forward(back)
        x = back * ratio(dot(seen, self.rows * problem.rest), dot(seen, self.rows * seen))
        return self.J.inside(x if problem.anchor is None else x + problem.anchor.x)

    def _products(self) -> tuple[Operator, Product, Product]:
        """A, and the products with L, in the precision of the moment."""
        L = self.J.L
        if is_single(self.x.dtype):
            return self.A.float32 or self.A, L.times, L.adjoint_times
        return self.A, L.forward, L.adjoint

    def advance(self, steps: int) -> None:
        """Take so many steps. The last is not relaxed, so that it is feasible."""
        (A, times, adjoint), L = self._products(), self.J.L
        b, sigma = self.criteria.b, self.criteria.sigma
        x, y, q = self.x, self.y, self.q
        tau = self.tau.astype(x.real.dtype)
        s, r = (1 - self.share) / (self.tau * L.norm_squared), self.share * self.rows / self.tau
        for step in range(steps):
            relax = RELAX if step < steps - 1 else 1.0
            move = adjoint(q)
            if self.projects:
                move = move * -tau
                misfit = A.forward(x + move) - b
                pull = misfit * -(beyond_ball(misfit, sigma) / self.A.tight)
                move += A.adjoint(pull)
                y = pull / self.tau
            else:
                move = (A.adjoint(y).astype(x.dtype, copy=False) - move) * tau
                if self.J.box is not None:
                    move = self.J.box.clip(x + move).astype(x.dtype, copy=False) - x
            ahead = 2 * move
            ahead += x
            q = ascend(self.J.inner, q, times(ahead), s, relax)
            if not self.projects:
                free = y - r * (A.forward(ahead) - b)
                y = y + relax * (free * beyond_ball(free, r[:, :1] * sigma) - y)
            move *= relax
            x = x + move
        self.x, self.y, self.q = x, y, q

    def point(self) -> Point:
        A, times, adjoint = self._products()
        x, y, q, b = self.J.inside(self.x), self.y, self.q, self.criteria.b
        z, t = times(x.astype(self.x.dtype, copy=False)), A.adjoint(y) - adjoint(q)
        both = np.hstack([single(y) if is_single(q.dtype) else y, q])
        point = Point.of(x, both, t, misfit := A.forward(x) - b)
        point.scores = self.criteria.weigh(x, y, q, z, t, misfit)
        self.lag = np.clip(self.criteria.lag(point, z), *REBALANCE_RANGE)
        return point

    def rebalance(self) -> None:
        """Set the steps so that x, y and q would each have cost the same to come this far.

        The bound needs every entry of t to be small, which a few slow points of x can hold up
        long after their moves are lost in the norm. `lag` lengthens x's step for them.
        """
        x, y, q = self.marks
        moved = norm(self.x - x)
        by_q = norm(self.q - q) * np.sqrt(self.J.L.norm_squared)
        by_y = 0.0 if self.projects else norm((self.y - y) / np.sqrt(self.rows))
        factor = np.clip(ratio(moved, (by_q + by_y) * self.tau, 1.0), *REBALANCE_RANGE)
        self.tau = self.tau * np.sqrt(np.where(moved > 0, factor, 1.0) * self.lag)
        if not self.projects:
            wanted = np.clip(ratio(by_y, by_y + by_q, 0.5), *_SHARE_RANGE)
            self.share = 0.5 * (self.share + wanted)
        self.marks = self.x, self.y, self.q.copy()

    def to_float64(self) -> None:
        """Go on in double precision."""
        self.x, self.q = double(self.x), double(self.q)

    def keep(self, rows: Array) -> None:
        self.criteria = self.criteria.select(rows)
        self.tau, self.share = self.tau[rows], self.share[rows]
        self.x, self.y, self.q = self.x[rows], self.y[rows], self.q[rows]
        self.marks = self.marks[0][rows], self.marks[1][rows], self.marks[2][rows]


def beyond_ball(a: Array, radius: Array) -> Array:
    """The share of a that lies outside the ball."""
    return np.maximum(1 - ratio(radius, norm(a)), 0.0) if radius.any() else np.ones_like(radius)
