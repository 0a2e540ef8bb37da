"""The certificate of  min J(Lx)  subject to  ‖Ax − b‖ ≤ σ  within a box.

If J's dual norm of q is at most 1 and t = Aᴴy − Lᴴq, no x that fits has a smaller J(Lx) than

    Re⟨b, y⟩ − σ‖y‖ − (the largest ⟨t, x⟩ in the box)

So t must vanish wherever no bound takes it up, which only a correction of y and q can bring about.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Self

import numpy as np
import scipy.sparse

from linbreg.core.certificate import OBJECTIVE, RESIDUAL, Criteria
from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.batch import beyond, dot, largest_size, norm, ratio, sum_of_sizes
from linbreg.linalg.iterative import Product, conjugate_gradients
from linbreg.operators.base import Operator
from linbreg.operators.convert import explicit
from linbreg.operators.differences import Differences
from linbreg.operators.metric import LARGEST_FACTOR, Metric, row_metric
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.base import Weighted

_PROOF_MARGIN = 1e4  # what is left of t must be this many times smaller than `tol`
_DUAL_WEIGHT = 0.2  # the ratio of the primal error to the dual one that the steps aim at
_FLAT = 500  # J(Lx) counts as 0 within this many roundings of its terms
_MOST_STEPS, _MOST_PRECONDITIONED_STEPS = 3000, 30  # of conjugate gradients, to remove t
_MOST_REGROWTH = 1e4  # of their residual over its least, before they give up
SMALL = 600  # unknowns for which writing A and L out costs little
_MOST_PRODUCTS = 3e6  # in forming sparse normal equations
_GOAL = 1e-13  # t counts as gone at this share of its unit
_MOST_UNEVEN = 10  # how far a few large weights or rows may raise the unit of t over the median
_BOX_ROUNDS = 3  # Removing one part of t may turn another away from its bound.


@dataclass(frozen=True)
class AnalysisCriteria(Criteria):
    J: Composite
    correction: DualCorrection | None = None
    complex_q: bool = False

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> Self:
        criteria = super().of(problem, settings)
        complex_q = problem.complex_x or criteria.J.L.dtype.kind == "c"
        return replace(
            criteria, correction=DualCorrection(problem, criteria.J), complex_q=complex_q
        )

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
        assert self.correction is not None
        inner, unit = self.J.inner, self.correction.unit
        objective = inner.value(z)
        # The Lagrangian at x, which is the bound once t has gone, in a form that no offset enters.
        gain = dot(q, z) - dot(y, misfit) - self.sigma * norm(y)
        bound, doubt = inner.bound(z, q, gain, proof)
        residual = self.dual_residual(t, x)
        if proof:
            doubt = np.maximum(doubt, _PROOF_MARGIN * np.maximum(residual - _GOAL, 0.0))
        else:  # About what `repair` will cost the bound.
            bound = bound / (1 + residual)
            doubt = np.maximum(doubt, residual)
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
        return ratio(_DUAL_WEIGHT * self.dual_residual(point.v, point.x), behind, 1.0)

    def dual_residual(self, t: Array, x: Array) -> Array:
        """The largest entry of t that no bound takes up, beside an entry of Lᴴq."""
        assert self.correction is not None
        t = t if self.J.box is None else t - self.J.box.pressing(t, x)
        return largest_size(t) / self.correction.unit

    def repair(self, A: Operator, x: Array, y: Array) -> Array:
        assert self.correction is not None
        y, q = self.correction(x, *self.sides(y))
        both = np.concatenate([y, q], axis=1)
        # A bound is in proportion to its gain, so this is what J would scale q by.
        factor = self.J.inner.bound(self.J.L.forward(x), q, np.ones_like(self.sigma), True)[0]
        return both * np.where(factor > 0, factor, 1.0)


class DualCorrection:
    """Corrects y and q until t vanishes."""

    def __init__(self, problem: Problem, J: Composite) -> None:
        self.A, self.L, self.box = problem.A, J.L, J.box
        self.noisy, self.complex_b = problem.sigma.any(), problem.b.dtype.kind == "c"
        self.penalties = np.ones(1)
        if isinstance(J.inner, Weighted):
            self.penalties = J.inner.penalties(J.L.shape[0])
        # The size of an entry of Lᴴq.
        self.unit = float(np.sqrt(J.L.norm_squared) * self.penalties.mean()) or 1.0
        if not isinstance(J.L, Differences):
            sizes = self.penalties * np.sqrt(J.L.row_squares)
            if sizes.any():
                self.unit = min(self.unit, _MOST_UNEVEN * float(np.median(sizes[sizes > 0])))

    def __call__(self, x: Array, y: Array, q: Array) -> tuple[Array, Array]:
        A, L = self.A, self.L
        if not self.penalties.all():
            q = q * (self.penalties > 0)
        for _ in range(_BOX_ROUNDS):
            t = A.adjoint(y) - L.adjoint(q)
            t = t if self.box is None else t - self.box.pressing(t, x)
            if np.all(largest_size(t) <= _GOAL * self.unit):
                break
            if isinstance(L, Differences) and self.penalties.all():
                y, t = self._without_mean(y, t)
                q = q + L.lift(t)
            elif self.penalties.all() and L.frame:
                q = q + L.forward(t) / L.frame
            else:
                w = self._solve(t)
                y, q = y - self._rows * A.forward(w), q + self.penalties**2 * L.forward(w)
            if self.box is None:
                break
        return y, q

    def _without_mean(self, y: Array, t: Array) -> tuple[Array, Array]:
        """Dᵀq has no mean, so y must take that, if A sees a constant at all."""
        for flat, seen, back in self._constants:
            amount = dot(flat, t) / dot(seen, seen)
            y, t = y - amount * seen, t - amount * back
        return y, t

    @cached_property
    def _constants(self) -> list[tuple[Array, Array, Array]]:
        A, ones = self.A, np.ones((1, self.A.shape[1]))
        flats = [ones + 0j, 1j * ones] if A.complex_domain(self.complex_b) else [ones]
        images = [(flat, A.forward(flat)) for flat in flats]
        faintest = 1e-20 * A.row_squares.max() * A.shape[1]
        return [(f, seen, A.adjoint(seen)) for f, seen in images if dot(seen, seen) > faintest]

    @cached_property
    def _rows(self) -> Array:
        """Weights under which a change of y counts about as much as one of q."""
        metric = Metric(self.A, np.ones(1)) if self.noisy else row_metric(self.A)
        return self.unit**2 / (metric.squares * metric.norm_squared())

    def _solve(self, t: Array) -> Array:
        """(LᴴW²L + AᴴRA)·w = t by conjugate gradients, for penalties W and row weights R."""
        A, L, inverse = self.A, self.L, self._inverse

        def times(w: Array) -> Array:
            image = L.adjoint(self.penalties**2 * L.forward(w))
            return image + A.adjoint(self._rows * A.forward(w))

        least, best = largest_size(t), np.zeros_like(t)
        steps = _MOST_STEPS if inverse is None else _MOST_PRECONDITIONED_STEPS
        for w, residual in islice(conjugate_gradients(times, t, inverse), 1, steps + 1):
            left = largest_size(residual)
            best, least = np.where(left < least, w, best), np.fmin(left, least)
            # A t that grows again has a part that neither A nor L can reach.
            if np.all((least <= _GOAL * self.unit) | ~(left < _MOST_REGROWTH * least)):
                break
        return best

    @cached_property
    def _inverse(self) -> Product | None:
        """A factorisation of that matrix where A and L are small or sparse, to speed them up."""
        matrices = factorable(self.A, self.L)
        if matrices is None:
            return None
        return solver_of(gram(matrices[0], self._rows) + gram(matrices[1], self.penalties**2))


def factorable(A: Operator, L: Operator) -> tuple[Matrix, Matrix] | None:
    """Both as matrices, if they are small, or so sparse that their normal equations are."""
    n = A.shape[1]
    if n <= SMALL:
        A, L = explicit(A) or A, explicit(L) or L
    if A.matrix is None or L.matrix is None:
        return None
    for matrix in (A.matrix, L.matrix) if n > LARGEST_FACTOR // 2 else ():
        lengths = np.diff(matrix.tocsr().indptr) if scipy.sparse.issparse(matrix) else [np.inf]
        if np.sum(np.square(lengths, dtype=float)) > _MOST_PRODUCTS:
            return None
    return A.matrix, L.matrix


def gram(matrix: Matrix, weights: Array) -> Matrix:
    weighted = scipy.sparse.diags_array(weights * np.ones(matrix.shape[0])) @ matrix
    return scipy.sparse.csr_array(matrix.T.conj() @ weighted)


def solver_of(normal: Matrix) -> Product:
    """Solves with a positive semidefinite matrix, for each row of a batch."""
    from scipy.sparse.linalg import splu

    diagonal = normal.diagonal().real
    ridge = scipy.sparse.diags_array(1e-14 * np.where(diagonal > 0, diagonal, diagonal.max() or 1))
    factors = splu((normal + ridge).tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})

    def solve(t: Array) -> Array:
        if t.dtype.kind == "c" and normal.dtype.kind != "c":
            return solve(t.real) + 1j * solve(t.imag)
        return factors.solve(t.T).T

    return solve
