"""Completion within σ by Burer and Monteiro's factorisation X = L·Rᴴ.

Each round chooses the rank and the penalty λ, and then takes L-BFGS steps on

    F = (‖L‖² + ‖R‖²)/2 + φ(‖r‖) − (μ/2)·log det(LᴴL·RᴴR),    r = b − X at the known entries

φ′ = ‖r‖/λ, where λ falls as ‖r‖ rises, which steers ‖r‖ to σ. The barrier keeps the factors of full
rank. A probe, which is a block of directions across X, shows where the rank should grow.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array, Float32Floor, as_real, double, single
from linbreg.linalg.batch import length
from linbreg.linalg.subspace import gram, orthonormal, resized, ritz_pairs
from linbreg.runtime.threads import cores, on_each
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.nuclear_norm import Cluster
from linbreg.solvers.completion.pattern import Pattern

_BARRIER_SHARE = 0.5  # of the gap that is allowed
_FAR = 1.5  # ‖r‖/σ above which λ simply falls
_FASTEST_FALL = 4.0  # of λ in a round
_MOST_OUTSIDE = 3.0  # ‖Y‖₂ that such a fall may lead to
_UNSETTLED = 0.2  # how far uᴴ·Y·v may be from 1 before λ waits
_STALLED = 0.6  # the factor on ‖r‖ in a round, above which the rank is too low
_STANDS_OUT = 1.3  # a singular value of r against the lowest in the probe
_CROWDED = 0.95  # the share of the probe that joins X, above which the next probe is wide
_GROWTH = 3  # the width of that probe, against the directions that joined
_MOST_LIFT = 1e-3  # of the barrier, in units of λ/share: more would only hold up false directions
_STIFFNESS = 4.0  # φ's curvature along the misfit, against that of the other directions
_PROBE = 16  # the fewest directions in which to look for more rank
_PROBE_DEGREE, _WIDE_DEGREE = 8, 6  # of the Chebyshev filter; a wide probe can be less sharp
_SPARE = 0.01  # a direction is kept while Y would come this close to 1 without it
_FIRM = 1.0  # the curvature that the entries give a firm direction, against λ
_FULLEST = 0.9  # their degrees of freedom for each known entry
_SHORT_ROUND, _LONG_ROUND = 5, 10  # steps, while the rank or λ is far off and afterwards
LOOSE_TOL = 1e-3  # a tolerance that short rounds reach
_MEMORY = 4  # pairs that L-BFGS keeps
_THREADS_FROM = 100_000  # numbers in the factors
_TRIALS = 12  # step lengths
_SHARPEST_CUT, _MILDEST_CUT, _BLIND_CUT = 0.1, 0.5, 0.3  # of a step: by the secant, and without one
_VALUE_ROUNDINGS = 30  # F may rise by this many roundings in a step that descends
_FIRST_SIZE = 0.5  # of a new direction's best size alone, since those that join together overlap
_MOST_STIFFNESS = 1e4  # more would make F too badly conditioned for short rounds
_ADDED_A_PROBE, _WIDE_PROBE = 4, 48  # directions added for each one probed next; a wide probe
_LEAST_DAMPED = 0.3  # of the probe's top square; a sharper filter would outgrow float32


class NoisyFit:
    """`x`, `rest` and `ridge` are X, r and λ, for a b of about unit entries."""

    def __init__(self, pattern: Pattern, b: Array, sigma: float, x: Factors, ridge: float) -> None:
        self.pattern, self.b, self.sigma, self.x, self.ridge = pattern, b, sigma, x, ridge
        self.rest = b - pattern.sample(x.left, x.v) if x.rank else b
        self.in_float64 = False
        self._barrier = 0.0
        self._earlier = 0.0  # ‖r‖ a round ago
        self._shares = np.full(x.rank, pattern.share)
        self._probe = np.empty((pattern.shape[1], 0), single(b[:0]).dtype)
        self._update_probe(_PROBE)
        self.ridge = ridge or float(self._probe_values[0])

    @property
    def _firm_rank(self) -> int:
        return int(np.count_nonzero(self.pattern.share * self.x.s > _FIRM * self.ridge))

    @property
    def interpolates(self) -> bool:
        """Whether the firm directions alone could fit any b, which leaves F badly conditioned."""
        rank = self._firm_rank
        return rank * (sum(self.pattern.shape) - rank) > _FULLEST * self.pattern.size

    def multipliers(self) -> tuple[Array, float]:
        """Y, and about ‖Y‖₂.

        Y is r/λ, set right along the firm directions: an error there that is nothing to F would
        count in full in ‖Y‖₂.
        """
        pattern, x, y = self.pattern, self.x, self.rest / self.ridge
        outside = float(self._probe_values.max(initial=0.0)) / self.ridge
        if outside > 1:
            return double(y), outside
        firm = x.first(self._firm_rank)
        u, v = firm.u.astype(y.dtype), firm.v.astype(y.dtype)
        if firm.rank:
            miss = np.diag(1 - self._barrier / firm.s) - u.conj().T @ pattern.times(y, v)
            change = pattern.sample(u @ miss.astype(y.dtype), v)
            y += change * (length(miss.ravel()) / (length(change) or 1.0)) ** 2
        return double(y), Cluster.of(pattern, y, x.v.astype(y.dtype)).top(outside**2) ** 0.5

    def advance(self, tol: float) -> None:
        """One round."""
        misfit, sigma, x = length(self.rest), self.sigma, self.x
        image = self.pattern.times(self.rest, x.v.astype(self.rest.dtype)) if x.rank else x.u
        slopes = np.einsum("ij,ij->j", x.u.conj(), image).real  # uᴴ·r·v, which is λ at the answer
        far, grow = misfit > _FAR * sigma, True
        if far and np.any(np.abs(slopes / self.ridge - 1) > _UNSETTLED):
            grow = False  # A lower λ would freeze this fit's mistakes into X.
        elif far:
            # While the misfit falls fast, what it shows is the shadow of directions in hand.
            grow = misfit > _STALLED * self._earlier
            # With λ far below what is outside X, a rank that is too low would fit the noise.
            lowest = min(self.ridge, self._probe_values.max(initial=0.0) / _MOST_OUTSIDE)
            self.ridge = max(self.ridge * max(sigma / misfit, 1 / _FASTEST_FALL), lowest)
        elif not x.rank:
            self.ridge *= min(sigma / misfit, 1 - _SPARE)
        # A direction stays if Y would rise to about 1 along it once it was gone.
        keep = slopes + self._shares * x.s > (1 - _SPARE) * self.ridge
        keep[:1] = True
        added = self._rising(far) if grow else 0
        crowded = added >= _CROWDED * len(self._probe_values) > 0
        self._resize(keep, added)
        self._earlier = misfit
        self.in_float64 |= tol * sigma < Float32Floor.BURER_MONTEIRO * length(self.b)
        penalty = self._penalty(misfit, far, tol)
        descent = LBFGS(
            self.pattern, self.b if self.in_float64 else single(self.b), self.x, penalty
        )
        self.in_float64 |= not descent.run(
            _SHORT_ROUND if far or crowded or added > _PROBE or tol > LOOSE_TOL else _LONG_ROUND
        )
        at, m = descent.at, self.pattern.shape[0]
        self.x, self.rest, self.ridge = _product(at.factors[:m], at.factors[m:]), at.rest, at.ridge
        self._shares, self._barrier = descent.shares, penalty.barrier
        self._update_probe(
            max(_PROBE, _GROWTH * added if crowded and not far else added // _ADDED_A_PROBE)
        )

    def _penalty(self, misfit: float, far: bool, tol: float) -> Penalty:
        x, ridge = self.x, self.ridge
        barrier = min(
            _BARRIER_SHARE * tol * x.s.sum() / x.rank, _MOST_LIFT * ridge / self.pattern.share
        )
        if far:
            return Penalty(ridge, misfit, 0.0, barrier)
        # How far ‖r‖² gives when λ changes, to the accuracy of the descent's own scaling.
        give = 2 * ridge**2 * np.sum(x.s / (ridge + self.pattern.share * x.s))
        stiffness = float(np.clip(_STIFFNESS * misfit**2 / give, 1.0, _MOST_STIFFNESS))
        reach = _FASTEST_FALL ** (1 / stiffness)
        target = float(np.clip(self.sigma, misfit / reach, misfit * reach))
        return Penalty(ridge, target, stiffness, barrier)

    def _rising(self, far: bool) -> int:
        """How many of the probe's directions should join X."""
        values = self._probe_values
        if not np.any(values > self.ridge):
            return 0
        # The probe's values are too low, so those next in line will follow.
        count = int(np.count_nonzero(values > (1 - _SPARE) * self.ridge))
        clear = int(np.count_nonzero(values > _STANDS_OUT * values[-1]))
        return min(count, clear) if far and clear else count

    def _resize(self, keep: Array, count: int) -> None:
        x, ridge = self.x, self.ridge
        values, v = self._probe_values[:count], self._probe[:, :count]
        sizes = _FIRST_SIZE * np.maximum(values - ridge, _SPARE * ridge) / self.pattern.share
        self.x = Factors(
            np.hstack([x.u[:, keep], self._images[:, :count] / values]),
            np.concatenate([x.s[keep], sizes]),
            np.hstack([x.v[:, keep], v]),
        )
        self._probe = self._probe[:, count:]

    def _update_probe(self, width: int) -> None:
        """The top singular triplets of r across X, by Chebyshev steps from the last ones."""
        pattern, n = self.pattern, self.pattern.shape[1]
        rest, u, v = single(self.rest), single(self.x.u), single(self.x.v)
        width = min(width, n - self.x.rank)
        block = single(resized(self._probe, width, v.dtype, seed=self.x.rank))

        def across(basis: Array, z: Array) -> Array:
            return z - basis @ (basis.conj().T @ z)

        for last in (False, True):
            block = orthonormal(across(v, block))
            image = across(u, pattern.times(rest, block))
            squares, turn = ritz_pairs(gram(image))
            if last or width == n - self.x.rank or not squares[-1] > 0:
                break
            # Damp what lies under the block's values, but not by more than float32 can hold.
            half, before = 0.5 * max(squares[-1], _LEAST_DAMPED * squares[0]), block
            block = across(v, pattern.adjoint_times(rest, image)) / half - block
            for _ in range((_PROBE_DEGREE if width < _WIDE_PROBE else _WIDE_DEGREE) - 1):
                back = across(v, pattern.adjoint_times(rest, pattern.times(rest, block)))
                before, block = block, 2 * (back / half - block) - before
        self._probe, self._images = block @ turn, image @ turn
        self._probe_values = np.sqrt(double(squares))


def _product(left: Array, right: Array) -> Factors:
    """left·rightᴴ. The barrier keeps both of full rank, so Cholesky can stand in for QR."""
    left, right = double(left), double(right)
    first, second = (np.linalg.cholesky(gram(side)) for side in (left, right))
    u, s, vh = np.linalg.svd(first.conj().T @ second)
    u, v = np.linalg.solve(first.conj().T, u), np.linalg.solve(second.conj().T, vh.conj().T)
    return Factors(left @ u, s, right @ v)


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


class LBFGS:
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
        inner, along = np.zeros((2 * _MEMORY, 2 * _MEMORY)), np.zeros(2 * _MEMORY)
        kept: list[int] = []
        for _ in range(steps):
            weights, size = _two_loops(inner, along, kept)
            used = 2 * len(kept)
            step = weights[:used].astype(pairs.dtype) @ pairs[:used]
            step -= size * at.slope
            if (new := self._line_search(at, step)) is None:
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
                inner[i + 1] = inner[:, i + 1] = along - before
                inner[i, i + 1], inner[i + 1, i + 1] = step @ change, change @ change
            self.at = at = new
        return True

    def _line_search(self, at: _Trial, step: Array) -> _Trial | None:
        """Shorten the step, in place, until it descends."""
        rounding = _VALUE_ROUNDINGS * np.finfo(step.dtype).eps * abs(at.value)
        for _ in range(_TRIALS):
            moved = step.view(self.b.dtype).reshape(at.factors.shape) * self.scale
            moved += at.factors
            new = self._evaluate(moved)
            # Near the end F changes by less than its rounding, but its slope still tells.
            first, last = float(step @ at.slope), float(step @ new.slope)
            if new.value <= at.value + rounding and last <= -first:
                return new
            secant = first / (first - last) if last > first else _BLIND_CUT
            step *= max(_SHARPEST_CUT, min(_MILDEST_CUT, secant))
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
            square = double(gram(factors[side]))
            try:
                logs = np.log(np.linalg.cholesky(square).diagonal().real).sum()
                pull = np.eye(len(square)) - penalty.barrier * np.linalg.inv(square)
            except np.linalg.LinAlgError:
                logs, pull = -np.inf, square
            with np.errstate(all="ignore"):  # A thread does not inherit the driver's setting.
                np.matmul(factors[side], pull.astype(factors.dtype), out=slope[side])
                products[side] /= ridge
                slope[side] -= products[side]
                slope[side] *= self.scale[side]
            return float(0.5 * square.trace().real - penalty.barrier * logs)

        sides = slice(m), slice(m, None)
        threaded = self.pattern.compiled and factors.size >= _THREADS_FROM and cores() > 1
        value = sum(on_each(of_side, sides) if threaded else map(of_side, sides))
        value += misfit**2 / np.float64(ridge * (penalty.stiffness + 2))
        return _Trial(factors, rest, float(value), as_real(slope).ravel(), ridge)


def _two_loops(inner: Array, along: Array, kept: list[int]) -> tuple[Array, float]:
    """The L-BFGS step as weights·pairs − size·slope, from inner products alone."""
    weights, shares = np.zeros_like(along), {}
    if not kept:
        return weights, 0.5  # Both factors move, and each would do the whole job.
    for i in reversed(kept):
        shares[i] = (inner[i] @ weights - along[i]) / inner[i, i + 1]
        weights[i + 1] -= shares[i]
    size = inner[kept[-1], kept[-1] + 1] / inner[kept[-1] + 1, kept[-1] + 1]
    weights *= size
    for i in kept:
        back = inner[:, i + 1] @ weights - size * along[i + 1]
        weights[i] += shares[i] - back / inner[i, i + 1]
    return weights, float(size)
