"""Primal-dual steps in the metric of the problem itself, which makes them ADMM's.

    x⁺ = x − (s·LᴴL + r·AᴴA + k·I)⁻¹(Lᴴq − Aᴴy + p)

where p, with its step k, is the multiplier of the box. The plain steps need about as many rounds
as L's condition number, which for a trend filter is the square of the length between its knots.
"""

import numpy as np
import scipy.sparse

from linbreg.core.dual import Point
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import norm, ratio
from linbreg.linalg.iterative import Product
from linbreg.regularizers.analysis import ascend
from linbreg.solvers.analysis.criteria import AnalysisCriteria, gram, solver_of
from linbreg.solvers.analysis.pdhg import PDHG, REBALANCE_RANGE, RELAX, beyond_ball

_BIAS = np.array([0.25, 1.0, 1.0])  # Trend filters go three times as fast with a smaller s.
_WIDEST = 1e10  # the ratio between two steps, beyond which the factors would be all rounding
_FIRST_BOX_STEP = 1e-3  # against the others, so that idle bounds do not slow x down


class AnalysisADMM(PDHG):
    def __init__(self, problem: Problem, criteria: AnalysisCriteria, A: Matrix, L: Matrix) -> None:
        super().__init__(problem, criteria)
        self.to_float64()
        self.grams = gram(L, np.ones(1)) / self.J.L.norm_squared, gram(A, self.rows)
        self.p = np.zeros_like(self.x)
        # s, r and k, each for its map scaled to norm 1.
        self.sizes = np.array([1.0, 1.0, _FIRST_BOX_STEP * (self.J.box is not None)]) / self.tau
        self.last = self.x, self.q.copy(), self.y, self.p
        self.solvers: list[Product] = []

    def advance(self, steps: int) -> None:
        A, L, box, b = self.A, self.J.L, self.J.box, self.criteria.b
        eye = scipy.sparse.eye_array(A.shape[1])
        self.solvers = self.solvers or [
            solver_of(s * self.grams[0] + r * self.grams[1] + k * eye) for s, r, k in self.sizes
        ]
        s, r, k = self.sizes.T[..., None]
        s, r = s / L.norm_squared, r * self.rows
        x, y, q, p = self.x, self.y, self.q, self.p
        for step in range(steps):
            relax = RELAX if step < steps - 1 else 1.0
            pairs = zip(self.solvers, (A.adjoint(y) - L.adjoint(q) - p)[:, None], strict=True)
            move = np.vstack([solve(pull) for solve, pull in pairs])
            ahead = x + 2 * move
            q = ascend(self.J.inner, q, L.forward(ahead), s, relax)
            free = y - r * (A.forward(ahead) - b)
            y = y + relax * (free * beyond_ball(free, r[:, :1] * self.criteria.sigma) - y)
            if box is not None:
                p = p + relax * k * (ahead - box.clip(ahead + p / k))
            x = x + relax * move
        self.x, self.y, self.q, self.p = x, y, q, p

    def point(self) -> Point:
        x, p, k, box = self.x, self.p, self.sizes[:, 2:], self.J.box
        if box is not None:  # x only nears its bounds, and t may press on none that x is not on.
            self.x = np.where(box.outside_by(x + p / k) > 0, box.clip(x + p / k), x)
        point, self.x = super().point(), x
        return point

    def rebalance(self) -> None:
        """Each step becomes how far its multiplier has moved, over how far its map of x has."""
        A, L, (x, q, y, p) = self.A, self.J.L, self.last
        move, root = self.x - x, np.sqrt(self.rows)
        by_q = norm(self.q - q) * L.norm_squared, norm(L.forward(move))
        by_y = norm((self.y - y) / root), norm(A.forward(move) * root)
        wanted = np.hstack(
            [ratio(*moves) for moves in (by_q, by_y, (norm(self.p - p), norm(move)))]
        )
        wanted = wanted * _BIAS
        factor = np.where(wanted > 0, np.clip(ratio(wanted, self.sizes), *REBALANCE_RANGE), 1.0)
        sizes = self.sizes * np.sqrt(factor)
        self.sizes = np.maximum(sizes, sizes.max(axis=1, keepdims=True) / _WIDEST) * (sizes > 0)
        self.last, self.solvers = (self.x, self.q.copy(), self.y, self.p), []

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        x, q, y, p = (part[rows] for part in self.last)
        self.p, self.sizes = self.p[rows], self.sizes[rows]
        self.last, self.solvers = (x, q, y, p), []
