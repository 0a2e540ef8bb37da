"""The exact finish for a low-rank matrix: least squares at its rank, then a certificate."""

from dataclasses import dataclass

import numpy as np

from linbreg.linalg.arrays import Array, double, single
from linbreg.linalg.batch import length, random_like
from linbreg.linalg.subspace import (
    gram,
    orthonormal,
)
from linbreg.regularizers.base import Guess
from linbreg.solvers.completion.als import ALS
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.pattern import Pattern

_FULLEST = 0.75  # degrees of freedom per known entry beyond which a fit says nothing
_GRAM_ENTRIES = 1e8


@dataclass(frozen=True)
class RankFinish:
    pattern: Pattern
    mu_factor = 0.1

    def worth_trying(self, x: Factors, residual: Array, equations: int) -> Array:
        return np.isfinite(residual)  # It finds the rank by itself.

    def __call__(self, guess: Guess) -> tuple[Factors, Array] | None:
        """A low-rank X that fits the entries and the nearest y that could prove it, or None."""
        b, x = guess.b[0], guess.x
        near = length(guess.A.forward(x)[0] - b) < 0.03 * length(b)
        if near and x.rank > _room(self.pattern):
            return None
        # Far from the answer, x has missed directions and taken up false ones: start clean.
        fit = ALS(self.pattern, b, x if near else x.first(0))
        if not _fit(fit, goal=max(0.2 * guess.tol, 1e-14) * length(b)):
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
        if not error < 0.9 * last:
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
        return fit.sweep(goal) <= 4 * goal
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
    width = 16
    while True:
        block = single(random_like(np.empty((n, min(width, n)), rest.dtype), seed=width))
        for _ in range(5):
            block = orthonormal(block)
            image = pattern.times(rest, block / by_col) / by_row
            values, turn = np.linalg.eigh(gram(image))
            back = pattern.adjoint_times(rest, image @ turn / by_row) / by_col
            block = back - 0.4 * min(edge**2, values[0] * 2) * (block @ turn)
        count = int(np.count_nonzero(values > (1.05 * edge) ** 2))
        if count < width - 3 or width >= min(n, most):
            return double(block * by_col)[:, ::-1][:, : max(0, min(count, most))]
        width *= 2


def _softened(sums: Array) -> Array:
    return sums + 0.1 * sums.mean()
