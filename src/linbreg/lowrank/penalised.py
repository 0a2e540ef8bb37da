"""Descent on the factors of X = L·Rᴴ, for the least nuclear norm at a given misfit.

    F(L, R) = ½‖L‖² + ½‖R‖² − ½μ·log det(LᴴL·RᴴR) + φ(‖r‖),    r = b − P(X)

The first two terms are ‖X‖_* at their least. Where F is flat, Y = r/λ with λ = ‖r‖/φ′ has the
singular value 1 − μ/s along each singular value s of X. So the barrier costs μ of gap for each,
and in return the many small directions, which settle slowly, stay inside ‖Y‖₂ ≤ 1 unsettled.
"""

from typing import NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array, as_real, double
from linbreg.linalg.threads import cores, on_each
from linbreg.lowrank.factors import Factors
from linbreg.lowrank.pattern import Pattern

_MEMORY = 4  # pairs that L-BFGS keeps
_THREADS_FROM = 100_000  # numbers in the factors
_TRIALS = 12  # step lengths


class Penalty(NamedTuple):
    """φ, given by λ(‖r‖) = ridge·(target/‖r‖)^stiffness, and the barrier's weight μ."""

    ridge: float
    target: float
    stiffness: float
    barrier: float

    def ridge_at(self, misfit: float) -> float:
        return float(self.ridge * np.float64(self.target / misfit) ** self.stiffness)


class _Trial(NamedTuple):
    factors: Array  # L above R
    rest: Array
    value: float
    slope: Array  # ∇F in the scaled unknowns, as one real vector
    ridge: float


class Descent:
    """L-BFGS in the precision of b, with each unknown scaled by its own curvature."""

    def __init__(self, pattern: Pattern, b: Array, x: Factors, penalty: Penalty) -> None:
        self.pattern, self.b, self.penalty = pattern, b, penalty
        factors = np.vstack([x.u, x.v]).astype(b.dtype)
        factors *= np.sqrt(x.s).astype(b.real.dtype)
        squares, m = np.abs(factors) ** 2, pattern.shape[0]
        ones = np.ones(pattern.size, squares.dtype)
        seen = pattern.both_products(ones, squares)
        # ‖P(u·vᴴ)‖² for each singular pair
        self.shares = np.einsum("ij,ij->j", seen[:m], squares[:m]) / x.s**2
        self.scale = 1 / np.sqrt(1 + seen / float(penalty.ridge))
        self.at = self._evaluate(factors)

    def run(self, steps: int) -> bool:
        """False if it ended early, because no step length was of use."""
        at = self.at
        pairs = np.zeros((2 * _MEMORY, at.slope.size), at.slope.dtype)  # a step, then its change
        gram, along = np.zeros((2 * _MEMORY, 2 * _MEMORY)), np.zeros(2 * _MEMORY)
        kept: list[int] = []
        for _ in range(steps):
            weights, size = _two_loops(gram, along, kept)
            used = 2 * len(kept)
            step = weights[:used].astype(pairs.dtype) @ pairs[:used]
            step -= size * at.slope
            if (new := self._search(at, step)) is None:
                return False
            change = new.slope - at.slope
            before, along = along, np.zeros_like(along)
            if curved := step @ change > 0:
                kept.append(kept.pop(0) if len(kept) == _MEMORY else used)
                pairs[kept[-1]], pairs[kept[-1] + 1] = step, change
            along[: 2 * len(kept)] = pairs[: 2 * len(kept)] @ new.slope
            if curved:
                # Only products with changes are needed, and those follow from the slopes'.
                i = kept[-1]
                gram[i + 1] = gram[:, i + 1] = along - before
                gram[i, i + 1], gram[i + 1, i + 1] = step @ change, change @ change
            self.at = at = new
        return True

    def _search(self, at: _Trial, step: Array) -> _Trial | None:
        """Shorten the step, in place, until it descends."""
        blur = 30 * np.finfo(step.dtype).eps * abs(at.value)
        for _ in range(_TRIALS):
            moved = step.view(self.b.dtype).reshape(at.factors.shape) * self.scale
            moved += at.factors
            new = self._evaluate(moved)
            # Near the end F changes by less than its rounding, but its slope still tells.
            first, last = float(step @ at.slope), float(step @ new.slope)
            if new.value <= at.value + blur and last <= -first:
                return new
            step *= max(0.1, min(0.5, first / (first - last))) if last > first else 0.3
        return None

    def _evaluate(self, factors: Array) -> _Trial:
        penalty, m = self.penalty, self.pattern.shape[0]
        rest = self.b.copy()
        products = self.pattern.both_products(rest, factors, subtract=True)
        misfit = float(np.linalg.norm(double(rest))) or np.finfo(float).tiny
        ridge = penalty.ridge_at(misfit)
        slope = np.empty_like(factors)

        def of_side(side: slice) -> float:
            """Fill in this factor's slope, and return its part of F."""
            gram = double(factors[side].conj().T @ factors[side])
            try:
                logs = np.log(np.linalg.cholesky(gram).diagonal().real).sum()
                pull = np.eye(len(gram)) - penalty.barrier * np.linalg.inv(gram)
            except np.linalg.LinAlgError:
                logs, pull = -np.inf, gram
            with np.errstate(all="ignore"):  # A thread does not inherit the driver's setting.
                np.matmul(factors[side], pull.astype(factors.dtype), out=slope[side])
                products[side] /= ridge
                slope[side] -= products[side]
                slope[side] *= self.scale[side]
            return float(0.5 * gram.trace().real - penalty.barrier * logs)

        sides = slice(m), slice(m, None)
        threaded = self.pattern.compiled and factors.size >= _THREADS_FROM and cores() > 1
        value = sum(on_each(of_side, sides) if threaded else map(of_side, sides))
        value += misfit**2 / np.float64(ridge * (penalty.stiffness + 2))
        return _Trial(factors, rest, float(value), as_real(slope).ravel(), ridge)


def _two_loops(gram: Array, along: Array, kept: list[int]) -> tuple[Array, float]:
    """The L-BFGS step as weights·pairs − size·slope, from inner products alone."""
    weights, shares = np.zeros_like(along), {}
    if not kept:
        return weights, 0.5  # Both factors move, and each would do the whole job.
    for i in reversed(kept):
        shares[i] = (gram[i] @ weights - along[i]) / gram[i, i + 1]
        weights[i + 1] -= shares[i]
    size = gram[kept[-1], kept[-1] + 1] / gram[kept[-1] + 1, kept[-1] + 1]
    weights *= size
    for i in kept:
        back = gram[:, i + 1] @ weights - size * along[i + 1]
        weights[i] += shares[i] - back / gram[i, i + 1]
    return weights, float(size)
