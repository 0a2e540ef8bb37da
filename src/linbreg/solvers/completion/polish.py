"""The exact finish for a low-rank matrix: alternating least squares, then a certificate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from linbreg.linalg.arrays import Array, double, single
from linbreg.linalg.batch import length, random_like
from linbreg.linalg.subspace import gram, orthonormal
from linbreg.regularizers.base import Guess
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.pattern import Pattern

_FULLEST = 0.75  # degrees of freedom per known entry beyond which a fit says nothing
_GRAM_ENTRIES = 1e8  # in all the normal equations, for their memory
_NEAR = 0.03  # the residual under which x is a better start than none
_TOL_SHARE = 0.2  # of `tol` for the fit, which leaves the rest to the certificate
_NARROWED_SLACK = 4  # on that goal, once false directions are dropped
_RANK_HELPS = 0.9  # the factor on the error that more rank must bring

_FIRST_WIDTH, _SPARE_WIDTH = 16, 3  # of the block that looks for more rank, and what must be noise
_POWER_SWEEPS, _SHIFT = 5, 0.4  # The shift centres the squares of noise on zero, for a faster rate.
_ABOVE_NOISE = 1.05  # a lower margin finds faint directions sooner, and false ones too
_SOFTENING = 0.1  # of the mean, added to each line's sum so that an empty one gets no huge weight

_SWEEPS = 200
_REFACTOR_ABOVE = 0.3  # of the first error; under it the factors hardly change
_DAMPING = 0.1  # the first ridge: more is safer for lines with few entries, and slower
_FIT_STALLS, _MULTIPLIERS_STALL = 0.93, 0.99  # factors on the error in one sweep
_MOST_COUPLING = 0.9  # keeps the over-relaxation well under 2, where it diverges


@dataclass(frozen=True)
class RankFinish:
    pattern: Pattern
    mu_factor = 0.1

    def worth_trying(self, x: Factors, residual: Array, equations: int) -> Array:
        return np.isfinite(residual)  # It finds the rank by itself.

    def __call__(self, guess: Guess) -> tuple[Factors, Array] | None:
        """A low-rank X that fits the entries and the nearest y that could prove it, or None."""
        b, x = guess.b[0], guess.x
        near = length(guess.A.forward(x)[0] - b) < _NEAR * length(b)
        if near and x.rank > _room(self.pattern):
            return None
        # Far from the answer, x has missed directions and taken up false ones: start clean.
        fit = ALS(self.pattern, b, x if near else x.first(0))
        if not _fit(fit, goal=max(_TOL_SHARE * guess.tol, 1e-14) * length(b)):
            return None
        return fit.x, fit.multipliers(guess.y[0] if near else 0 * b, guess.tol)[None]


def _room(pattern: Pattern) -> int:
    """The highest rank worth fitting: r(m + n − r) numbers describe a matrix of rank r."""
    total = sum(pattern.shape)
    rank = (total - np.sqrt(total**2 - 4 * _FULLEST * pattern.size)) / 2
    return int(min(rank, np.sqrt(_GRAM_ENTRIES / total)))


def _fit(fit: ALS, goal: float) -> bool:
    """Sweep at one rank; when that stalls, add the directions that stand out of the residual."""
    pattern, last = fit.pattern, np.inf
    while (error := fit.sweep(goal)) > goal:
        if not error < _RANK_HELPS * last:
            return False
        new = _standing_out(pattern, fit.rest, _room(pattern) - fit.x.rank)
        if not new.shape[1]:
            return False
        fit.widen(new)
        last = error
    # What the fit has squeezed to the size of its error was a false direction.
    rank = int(np.count_nonzero(fit.x.s > goal / np.sqrt(pattern.share)))
    if rank < fit.x.rank:
        fit.narrow(rank)
        return fit.sweep(goal) <= _NARROWED_SLACK * goal
    return True


def _standing_out(pattern: Pattern, rest: Array, most: int) -> Array:
    """The right singular vectors of the residual that rise above what noise would give."""
    m, n = pattern.shape
    # With rows and columns evened out, the singular values of noise end at 1 + √(n/m).
    rest = single(rest / np.abs(rest).max())
    squares, ones = np.abs(rest) ** 2, np.ones((n, 1), np.float32)
    by_row = np.sqrt(_softened(pattern.times(squares, ones)))
    by_col = np.sqrt(_softened(pattern.adjoint_times(squares, by_row**-2)) * n / m)
    by_row, edge = by_row * (m / n) ** 0.5, 1 + (n / m) ** 0.5
    width = _FIRST_WIDTH
    while True:
        block = single(random_like(np.empty((n, min(width, n)), rest.dtype), seed=width))
        for _ in range(_POWER_SWEEPS):
            block = orthonormal(block)
            image = pattern.times(rest, block / by_col) / by_row
            values, turn = np.linalg.eigh(gram(image))
            back = pattern.adjoint_times(rest, image @ turn / by_row) / by_col
            block = back - _SHIFT * min(edge**2, values[0] * 2) * (block @ turn)
        count = int(np.count_nonzero(values > (_ABOVE_NOISE * edge) ** 2))
        if count < width - _SPARE_WIDTH or width >= min(n, most):
            return double(block * by_col)[:, ::-1][:, : max(0, min(count, most))]
        width *= 2


def _softened(sums: Array) -> Array:
    return sums + _SOFTENING * sums.mean()


class ALS:
    """Fits left·rightᴴ to b. `rest` is what it leaves, and `x` is the fit after the last sweep."""

    def __init__(self, pattern: Pattern, b: Array, x: Factors) -> None:
        self.pattern, self.x = pattern, x
        self.sides = Side(pattern, True), Side(pattern, False)
        self.factors = [x.left, x.v.copy()]
        self.rest = b.copy()
        if x.rank:
            pattern.add_sample(self.rest, -x.left, x.v)

    def widen(self, directions: Array) -> None:
        """Add these directions to the row space."""
        x = self.x
        new = orthonormal(directions - x.v @ (x.v.conj().T @ directions))
        self.factors = [np.pad(x.left, ((0, 0), (0, new.shape[1]))), np.hstack([x.v, new])]

    def narrow(self, rank: int) -> None:
        self.pattern.add_sample(self.rest, self.x.left[:, rank:], self.x.v[:, rank:])
        self.x = self.x.first(rank)
        self.factors = [self.x.left, self.x.v.copy()]

    def sweep(self, goal: float) -> float:
        """Go on until the error is within goal, or stalls. Returns it."""
        errors = [length(self.rest)]
        factorised_at = errors[0]
        if not self.factors[0].size:
            return errors[0]
        for sweep in range(_SWEEPS):
            # The normal equations change as much as the factors do, so late sweeps reuse them.
            fresh = factorised_at > _REFACTOR_ABOVE * errors[0]
            factorised_at = errors[-1] if fresh else factorised_at
            stride = 1.0 if fresh else self._over_relaxation()
            for side, own, other in zip(self.sides, self.factors, self.factors[::-1], strict=True):
                if fresh:
                    # Damping the early steps keeps lines with few entries from running away.
                    side.factorise(other, _DAMPING * (errors[-1] / (errors[0] or 1.0)) ** 2)
                change = stride * side.solve(side.gather(self.rest, other))
                own += change
                side.add_sample(self.rest, -change, other)
            errors.append(length(self.rest))
            if errors[-1] <= goal or (sweep >= 2 and not errors[-1] < _FIT_STALLS * errors[-2]):
                break
        if np.isfinite(errors[-1]):
            self.x = Factors.of(*self.factors)
        return errors[-1] if np.isfinite(errors[-1]) else np.inf

    def multipliers(self, y: Array, tol: float) -> Array:
        """Move Y as little as possible until Y·V = U and Yᴴ·U = V, a side at a time.

        The equations are written for the fit's own factors, so that its factorisations serve.
        """
        x, (left, right) = self.x, self.factors
        turns = x.v.conj().T @ right, x.u.conj().T @ left
        steps = list(zip(self.sides, (x.u @ turns[0], x.v @ turns[1]), (right, left), strict=True))
        back = np.linalg.pinv(turns[1])
        y, last = y.copy(), np.inf
        for sweep in range(_SWEEPS):
            stride = self._over_relaxation() if sweep else 1.0
            for side, target, other in steps:
                miss = target - side.gather(y, other)
                side.add_sample(y, stride * side.solve(miss), other)
            # A miss within the factors changes ‖Y‖₂ by its size; one across them, by its square.
            miss = miss @ back
            within, across = np.linalg.norm(x.v.conj().T @ miss, 2), length(miss.ravel()) ** 2
            error = max(float(within), across)
            if error <= 0.5 * tol or (sweep > 5 and error > _MULTIPLIERS_STALL * last):
                break
            last = error
        return y

    def _over_relaxation(self) -> float:
        """Young's factor, for the coupling between the sides that this much data leaves."""
        freedom = self.factors[0].shape[1] * sum(self.pattern.shape)
        return float(2 / (1 + np.sqrt(1 - min(_MOST_COUPLING, 2 * freedom / self.pattern.size))))


class Side:
    """The rows or the columns of a pattern. Each has its own small system of normal equations."""

    def __init__(self, pattern: Pattern, of_rows: bool) -> None:
        self.pattern, self.of_rows = pattern, of_rows
        self.gather = pattern.times if of_rows else pattern.adjoint_times
        self._inverses: Array = np.empty(0)
        self._units: Array = np.empty(0)

    def add_sample(self, values: Array, own: Array, other: Array) -> None:
        self.pattern.add_sample(values, *((own, other) if self.of_rows else (other, own)))

    def factorise(self, other: Array, ridge: float) -> None:
        """Invert Σ otherⱼᴴ·otherⱼ over each line's entries, with a ridge relative to its size.

        Single precision is enough, since later sweeps correct whatever a solve leaves.
        """
        width = other.shape[1]
        self._units = np.sqrt(np.mean(np.abs(other) ** 2, axis=0)) + 1e-150
        other = single(other / self._units)
        i, j = np.triu_indices(width)
        upper = self.gather(
            np.ones(self.pattern.size, np.float32), other.conj()[:, i] * other[:, j]
        )
        place = np.empty((width, width), int)
        place[i, j] = place[j, i] = np.arange(len(i))
        grams = upper.take(place.ravel(), axis=1).reshape(-1, width, width)
        if grams.dtype.kind == "c":
            grams[:, j, i] = grams[:, j, i].conj()
        diagonal = np.einsum("nii->ni", grams)
        diagonal += ridge * self.pattern.size / len(grams) + 1e-5 * diagonal + 1e-6
        if self.pattern.compiled:
            from linbreg.solvers.completion.pattern_kernels import invert

            invert(grams)
            self._inverses = grams
        else:
            self._inverses = np.linalg.inv(grams)

    def solve(self, rhs: Array) -> Array:
        """The change of this factor that changes `gather(values, other)` by rhs."""
        rhs = rhs / self._units
        size = np.abs(rhs).max() or 1.0
        change = np.einsum("ni,nij->nj", single(rhs / size), self._inverses)
        return change * (size / self._units)
