"""How good a pair (x, y) is: the termination criteria for `optimal`.

Each error is measured against what is at stake, so nothing that does not matter can loosen it.
The anchor x₀ is the part of x that is free or forced. With r = Ax − b, all of these must be
within `tol`:

    the residual       ‖r‖ − σ, against ‖b − Ax₀‖; also with every row scaled to length 1
    the gap            J(x) less the bound that y gives, against J(x) − J(x₀)
    the shortfall      Σ|yᵢrᵢ|, what the residual may have taken off J, against the same
    the forward error  the least change of x that removes r, against x − x₀

Where b is nearly constant, `tol` shrinks to the share of b that varies. A linear program and a
prior J(Lx) have criteria of their own, in `solvers/`.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.refinement import refine, systems
from linbreg.linalg.arrays import Array, Unknown, as_real
from linbreg.linalg.batch import ROUNDING, TINY, beyond, dot, norm, ratio
from linbreg.operators.base import Operator
from linbreg.operators.convert import as_operator, explicit
from linbreg.operators.metric import row_metric
from linbreg.regularizers.base import Regularizer, WeightedNorm
from linbreg.regularizers.box import Box

# The columns of a table of scores, which has a row for each problem.
OBJECTIVE, RESIDUAL, GAP, ERROR = range(4)

OFFSET_FROM = 10.0  # a constant this many times as large as the rest of b is an offset
_MOSTLY_CONSTANT = 0.99  # the share of ‖b‖ in its mean, under which no offset is looked for
_FINEST_TOL, _FINEST_ROUNDINGS = 1e-10, 20  # An offset tightens `tol` only this far.
_MOST_FREE = 200  # unknowns whose multipliers are refined; more would take longer than the solve
_SINGLE_ROUNDING = 2e-7


@dataclass(frozen=True)
class Criteria:
    J: Regularizer
    b: Array
    sigma: Array
    size: Array  # ‖b‖, or at most 1 where b = 0
    row_weights: Array  # 1/‖row of A‖; one number if the rows are alike
    stake: Array  # ‖b − Ax₀‖
    weighted_stake: Array
    least: Array  # J(x₀)
    blur: Array | None  # the rounding in each equation, where there is an anchor
    varying: Array  # the factor on `tol` for an offset in b
    tol: float
    rounding: float
    fixed: bool
    thorough: bool = True  # whether a proof includes the shortfall and the forward error

    @classmethod
    def of(cls, problem: Problem, settings: Settings) -> Self:
        b, weights, anchor = problem.b, row_metric(problem.A).weights, problem.anchor
        weights = weights if problem.sigma.any() else _with_empty_rows(weights, problem)
        rounding = _SINGLE_ROUNDING if problem.single else ROUNDING
        size, weighted = norm(b), norm(b * weights)
        if not (size.all() and weighted.all()):
            # Only the bounds give a scale. Against 1, any x within tiny ones would seem to fit.
            extent = problem.J.box.extent if problem.J.box else np.inf
            size = np.where(size > 0, size, min(1.0, extent / weights.min()))
            weighted = np.where(weighted > 0, weighted, min(1.0, extent))
        stake, least, blur = size, np.zeros_like(size), None
        if anchor is not None:
            least, blur = problem.J.value(anchor.x), rounding * anchor.terms
            rest = beyond(anchor.rest, blur)
            stake = np.clip(norm(rest), TINY, size)
            weighted = np.clip(norm(rest * weights), TINY, weighted)
        finest = min(1.0, max(_FINEST_TOL, _FINEST_ROUNDINGS * rounding) / (settings.tol or TINY))
        varying = np.maximum(_varying_share(problem.rest), finest)
        fixed = settings.mu is not None
        return cls(
            *(problem.J, b, problem.sigma, size, weights, stake, weighted, least, blur, varying),
            *(settings.tol, rounding, fixed),
        )

    @property
    def weights(self) -> Array | None:
        """The row weights, if they differ."""
        return self.row_weights if self.row_weights.size > 1 else None

    def select(self, rows: Array) -> Self:
        if len(rows) == len(self.b) and (rows.dtype != bool or rows.all()):
            return self
        names = ("b", "sigma", "size", "stake", "weighted_stake", "least", "blur", "varying")
        parts = {name: part[rows] for name in names if (part := getattr(self, name)) is not None}
        return replace(self, **parts)

    def above_rounding(self, misfit: Array) -> Array:
        return misfit if self.blur is None else beyond(misfit, self.blur)

    def residuals(self, misfit: Array) -> tuple[Array, Array]:
        """The reported residual, and the stricter one of the rule."""
        length = norm(misfit)
        excess = np.maximum(length - self.sigma, 0.0)
        residual = excess / self.size
        if self.blur is not None:
            misfit = self.above_rounding(misfit)
            length = norm(misfit)
            excess = np.maximum(length - self.sigma, 0.0)
        strict = excess / self.stake
        if self.weights is not None:
            weighted = norm(misfit * self.weights) * ratio(excess, length) / self.weighted_stake
            strict = np.maximum(strict, weighted)
        return residual, np.minimum(strict, 1 / TINY)

    def repair(self, A: Operator, x: Unknown, y: Array) -> Array:
        return self.J.repair(A, x, y)

    def refined(self, A: Operator, x: Unknown, y: Array, hopeful: Array) -> tuple[Unknown, Array]:
        """The pair to verify. Only one that is `hopeful` of a proof is worth much work."""
        y = self.repair(A, x, y)
        free = _free_columns(A, self.J) if hopeful.any() else None
        if free is None:
            return x, y
        # Aᴴy must be 0 there by each column's own terms, whatever its length beside the others.
        adjoint, y = systems(free, y.dtype.kind == "c").adjoint, y.copy()
        zero = as_real(np.zeros(free.shape[1], y.dtype))
        for i in np.flatnonzero(hopeful):
            found = refine(adjoint, as_real(y[i]), zero)
            y[i] = found.z.view(y.dtype) * found.holds
        assert isinstance(self.J, WeightedNorm)
        return x, y * self.J.split(x, A.adjoint(y))[1]

    def no_multipliers(self) -> Array:
        """y = 0. A subclass may put further multipliers after those of the equations."""
        return np.zeros_like(self.b)

    def of_equations(self, multipliers: Array) -> Array:
        y = multipliers[:, : self.b.shape[1]]
        return y if self.b.dtype.kind == "c" else y.real

    def glance(self, point: Point) -> Array:
        """The running score of a point."""
        if point.scores is not None:
            return point.scores
        return self.score(point.x, point.y, point.v, point.misfit)

    def gain(self, y: Array) -> Array:
        return dot(self.b, y) - self.sigma * norm(y) if self.sigma.any() else dot(self.b, y)

    def score(self, x: Unknown, y: Array, v: Array, misfit: Array, proof: bool = False) -> Array:
        """Objective, residual, gap, and the error that must fall to `tol`.

        Unless a `proof` is wanted, the tests that are dear and seldom decide are left out.
        """
        bound, doubt = self.J.bound(x, v, self.gain(y), proof)
        return self.verdict(self.J.value(x), bound, doubt, y, misfit, proof)

    def verdict(
        self,
        objective: Array,
        bound: Array,
        doubt: Array | float,
        y: Array,
        misfit: Array,
        proof: bool,
    ) -> Array:
        residual, strict = self.residuals(misfit)
        scale = np.maximum(np.maximum(np.abs(objective), np.abs(bound)), TINY)
        apart = np.abs(objective - bound)
        if self.fixed:
            error = self.smoothed_error(y, misfit)
        else:
            at_risk = (
                np.maximum(apart, self._shortfall(y, misfit)) if proof and self.thorough else apart
            )
            if self.blur is None:
                at_risk = at_risk / scale
            else:
                at_risk = beyond(at_risk, self.rounding * self.least)
                at_risk = np.maximum(apart / scale, at_risk / np.maximum(scale - self.least, TINY))
            error = np.maximum(strict, np.fmax(at_risk, doubt)) / self.varying
        return np.concatenate([objective, residual, apart / scale, error], axis=1)

    def _shortfall(self, y: Array, misfit: Array) -> Array:
        """To first order, how far J(x) may lie under the optimum because x does not quite fit."""
        misfit = self.above_rounding(misfit)
        if not self.sigma.any():
            return dot(np.abs(y), np.abs(misfit))
        noisy = norm(y) * np.maximum(norm(misfit) - self.sigma, 0.0)
        return np.where(self.sigma > 0, noisy, dot(np.abs(y), np.abs(misfit)))

    def smoothed_error(self, y: Array, misfit: Array) -> Array:
        """With μ given, the paper stops on the residual. In a σ-ball that alone is not enough."""
        error = norm(misfit + y * ratio(self.sigma, norm(y))) / self.size
        return np.where(y.any(axis=1, keepdims=True), error, self.residuals(misfit)[0])


def _free_columns(A: Operator, J: Regularizer) -> Operator | None:
    """Those of the unknowns with neither weight nor bound, if there are any and A is stored."""
    if not isinstance(J, WeightedNorm) or J.weights.all():
        return None
    box = J.box or Box.open(len(J.weights))
    index = np.flatnonzero((J.weights == 0) & np.isinf(box.low) & np.isinf(box.high))
    stored = explicit(A) if 0 < len(index) <= _MOST_FREE else None
    return stored and as_operator(stored.columns(index))


def _with_empty_rows(weights: Array, problem: Problem) -> Array:
    """A row of zeros has no length to measure its b against, so that counts as much as all of b."""
    empty, b = problem.A.row_squares == 0, problem.b
    if not empty.any() or empty.all() or not b[:, empty].any():
        return weights
    others, own = np.abs(problem.rest[:, ~empty]), np.abs(b[:, empty])
    own = beyond(own, ROUNDING * np.quantile(others, 0.25, axis=1, keepdims=True))
    weights = np.broadcast_to(weights, len(empty)).copy()
    needed = ratio(norm(others * weights[~empty]), own).max(axis=0)
    weights[empty] = np.maximum(weights[empty], needed)
    return weights


def _varying_share(b: Array) -> Array:
    """1, or less where b is mostly an offset. A b that does not vary at all is no offset."""
    mean, size = b.sum(axis=1, keepdims=True) / b.shape[1], norm(b)
    if not (np.abs(mean) * np.sqrt(b.shape[1]) > _MOSTLY_CONSTANT * size).any():
        return np.ones_like(size)
    share = ratio(norm(b - mean), size)
    return np.where(share > ROUNDING, np.minimum(1.0, OFFSET_FROM * share), 1.0)
