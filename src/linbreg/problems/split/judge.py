"""The certificate of the user's problem, from a point of the split one."""

from dataclasses import dataclass, field

import numpy as np

from linbreg.engine.certificate import ERROR, Judge
from linbreg.linalg.batch import Array, dot, length
from linbreg.operators.base import Operator
from linbreg.problems.split.priors import group_norms
from linbreg.problems.split.system import SplitObjective


@dataclass(frozen=True)
class SplitJudge(Judge):
    """Objective and residual come from s alone. The bound comes from a y made dual feasible."""

    J: SplitObjective
    # Making y feasible costs as much as a step, so each bound serves a few steps. It stays valid.
    _bounds: list[float] = field(default_factory=list)

    def score(self, x: Array, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        A, sigma = self.J.A, self.J.sigma
        s, z, e = A.parts(x)
        measured, miss = A.sides(misfit)
        objective = group_norms(A.prior, A.prior.exact(s, z, miss)).sum()
        residual = max(length(measured - e if len(e) else measured) - sigma, 0.0) / self.size.item()
        if proof or not self._bounds:
            self._bounds[:] = [self._feasible(x, y, v)[0]] * 6
        bound = self._bounds.pop()
        gap = abs(objective - bound) / max(objective, bound, self.J.gap_floor)
        error = np.max([residual, gap, length(miss) / self.size.item()])
        scores = np.array([[objective, residual, gap, error]])
        if self.fixed:
            scores[:, ERROR] = length(misfit) / self.size.item()
        return scores

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        return self._feasible(x, y, A.adjoint(y))[1]

    def _feasible(self, x: Array, y: Array, v: Array) -> tuple[float, Array]:
        """The bound, and its y: Mᵀy + Pᵀq may only press on bounds, and Qᵀq must be within 1."""
        A, box = self.J.A, self.J.limits
        on_s = A.parts(v)[0]
        taken = 0 * on_s if box is None else box.pressing(on_s, A.parts(x)[0])
        data, q = A.sides(y)
        data, q, left = A.prior.balance(A.M, data, q, on_s - taken)
        if box is not None:  # A mean that nothing else could take.
            taken = taken + left
        scale = max(1.0, group_norms(A.prior, A.prior.link_adjoint(q)[1]).max())
        gain = dot(A.sides(self.b)[0], data).item() - self.J.sigma * length(data)
        if box is not None:
            unheld = np.abs(taken - box.held(taken)).max() > 1e-12
            gain = -np.inf if unheld else gain - box.support(box.held(taken)).item()
        if not gain > 0:
            return 0.0, 0 * y
        return gain / scale, np.concatenate([data, q])[None] / scale
