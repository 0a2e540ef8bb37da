"""The certificate of  min J(Lx)  subject to  ‖Ax − b‖ ≤ σ  within a box.

If J's dual norm of q is at most 1 and t = Aᴴy − Lᴴq, no x that fits has a smaller J(Lx) than

    Re⟨b, y⟩ − σ‖y‖ − (the largest ⟨t, x⟩ in the box)

So t must vanish wherever no bound takes it up, which only a correction of y and q can bring about.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from linbreg.analysis.balance import Balance
from linbreg.dual.smoothed import Point
from linbreg.engine.certificate import OBJECTIVE, RESIDUAL, Judge
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import beyond, dot, largest_size, norm, ratio, sum_of_sizes
from linbreg.operators.base import Operator
from linbreg.regularizers.analysis import Composite

_PROOF_MARGIN = 1e4  # what is left of t must be this many times smaller than `tol`
_DUAL_WEIGHT = 0.2  # the ratio of the primal error to the dual one that the steps aim at
_FLAT = 500  # J(Lx) counts as 0 within this many roundings of its terms


@dataclass(frozen=True)
class AnalysisJudge(Judge):
    J: Composite
    balance: Balance | None = None
    complex_q: bool = False

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> Self:
        judge = super().of(problem, settings)
        complex_q = problem.complex_x or judge.J.L.dtype.kind == "c"
        return replace(judge, balance=Balance(problem, judge.J), complex_q=complex_q)

    def no_multipliers(self) -> Array:
        shape = len(self.b), self.b.shape[1] + self.J.L.shape[0]
        return np.zeros(shape, complex if self.complex_q else self.b.dtype)

    def sides(self, multipliers: Array) -> tuple[Array, Array]:
        """y and q."""
        q = multipliers[:, self.b.shape[1] :]
        return self.of_equations(multipliers), q if self.complex_q else q.real

    def score(self, x: Array, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        y, q = self.sides(y)
        return self.weigh(x, y, q, self.J.L.forward(x), v - self.J.L.adjoint(q), misfit, proof)

    def weigh(
        self, x: Array, y: Array, q: Array, z: Array, t: Array, misfit: Array, proof: bool = False
    ) -> Array:
        """The scores, given z = Lx and t."""
        assert self.balance is not None
        inner, unit = self.J.inner, self.balance.unit
        objective = inner.value(z)
        # The Lagrangian at x, which is the bound once t has gone, in a form that no offset enters.
        gain = dot(q, z) - dot(y, misfit) - self.sigma * norm(y)
        bound, doubt = inner.bound(z, q, gain, proof)
        loose = self.looseness(t, x)
        if proof:
            doubt = np.maximum(doubt, _PROOF_MARGIN * np.maximum(loose - 1e-13, 0.0))
        else:  # About what `repair` will cost the bound.
            bound = bound / (1 + loose)
            doubt = np.maximum(doubt, loose)
        noise = min(_FLAT * self.rounding, 1e-6)
        flat = objective <= noise * unit * sum_of_sizes(x)
        flat &= np.isfinite(bound)
        if flat.any():  # The rounding in one large row of L must not excuse the others.
            blur = noise * np.sqrt(self.J.L.row_squares) * norm(x)
            flat &= inner.value(beyond(z, blur)) == 0
        bound, doubt = np.where(flat, objective, bound), np.where(flat, 0.0, doubt)
        if proof and not self.fixed:  # Against a J of 0, even rounding would be a shortfall.
            y = y * ~(flat & (norm(misfit) - self.sigma <= noise * self.size))
        return self.verdict(objective, bound, doubt, y, misfit, proof)

    def lag(self, point: Point, z: Array) -> Array:
        """Above 1 where the dual side of a scored point is further behind than the primal."""
        assert point.scores is not None
        (y, q), objective = self.sides(point.y), point.scores[:, [OBJECTIVE]]
        slack = np.abs(objective - dot(q, z)) + np.abs(dot(y, point.misfit) + self.sigma * norm(y))
        behind = np.maximum(ratio(slack, objective), point.scores[:, [RESIDUAL]])
        return ratio(_DUAL_WEIGHT * self.looseness(point.v, point.x), behind, 1.0)

    def looseness(self, t: Array, x: Array) -> Array:
        """The largest entry of t that no bound takes up, beside an entry of Lᴴq."""
        assert self.balance is not None
        t = t if self.J.box is None else t - self.J.box.pressing(t, x)
        return largest_size(t) / self.balance.unit

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        assert self.balance is not None
        y, q = self.balance(x, *self.sides(y))
        both = np.concatenate([y, q], axis=1)
        # A bound is in proportion to its gain, so this is what J would scale q by.
        factor = self.J.inner.bound(self.J.L.forward(x), q, np.ones_like(self.sigma), True)[0]
        return both * np.where(factor > 0, factor, 1.0)
