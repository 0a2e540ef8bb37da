"""The exact finish for a low-rank matrix: least squares at its rank, then a certificate."""

from typing import Any

import numpy as np

from linbreg.linalg.batch import Array, length, random_like
from linbreg.linalg.factors import Factors
from linbreg.linalg.partial_svd import orthonormal
from linbreg.linalg.pattern import Pattern
from linbreg.linalg.sides import Side
from linbreg.regularizers.base import Guess

_FULLEST = 0.75  # degrees of freedom per known entry beyond which a fit says nothing
_GRAM_ENTRIES = 1e8
_SWEEPS = 200


def solve_at_rank(pattern: Pattern, guess: Guess) -> tuple[Factors, Array] | None:
    """A low-rank X that fits the entries and the nearest y that could prove it, or None."""
    b, x = guess.b[0], guess.x
    near = length(guess.A.forward(x)[0] - b) < 0.03 * length(b)
    if near and x.rank > _room(pattern):
        return None
    goal = max(0.03 * guess.tol, 1e-14) * length(b)
    # Far from the answer, x has missed directions and taken up false ones: start clean.
    fitted = _fit(pattern, b, x if near else x.first(0), goal)
    if fitted is None:
        return None
    return fitted, _certify(pattern, fitted, guess.y[0] if near else 0 * b, guess.tol)[None]


def _room(pattern: Pattern) -> int:
    """The highest rank worth fitting: r(m + n − r) numbers describe a matrix of rank r."""
    total = sum(pattern.shape)
    rank = (total - np.sqrt(total**2 - 4 * _FULLEST * pattern.size)) / 2
    return int(min(rank, np.sqrt(_GRAM_ENTRIES / total)))


def _fit(pattern: Pattern, b: Array, x: Any, goal: float) -> Factors | None:
    """Sweep at one rank; when that stalls, add the directions that stand out of the residual."""
    rest = b - pattern.sample(x.left, x.v)
    left, right, last = x.left, x.v, np.inf
    while True:
        if right.shape[1]:
            x = _sweep(pattern, rest, left, right, goal)
        left_over = length(rest)
        if left_over <= goal:
            # What the fit has squeezed to the size of its error was a false direction.
            kept = x.first(np.count_nonzero(x.s > 3 * goal / np.sqrt(pattern.share)))
            if kept.rank < x.rank and length(b - pattern.sample(kept.left, kept.v)) > 10 * goal:
                return x
            return kept
        if not left_over < 0.9 * last:
            return None
        new = _standing_out(pattern, rest, _room(pattern) - x.rank)
        if not new.shape[1]:
            return None
        new = orthonormal(new - x.v @ (x.v.conj().T @ new))
        left, right = np.pad(x.left, ((0, 0), (0, new.shape[1]))), np.hstack([x.v, new])
        last = left_over


def _sweep(pattern: Pattern, rest: Array, left: Array, right: Array, goal: float) -> Factors:
    """Alternating least squares until it fits or stalls. Keeps the residual `rest` up to date."""
    sides, factors = (Side(pattern, True), Side(pattern, False)), [left.copy(), right.copy()]
    errors, factorised_at = [length(rest)], np.inf
    for sweep in range(_SWEEPS):
        # The normal equations change as much as the factors do, so late sweeps reuse them.
        fresh = factorised_at > 0.2 * errors[0]
        factorised_at = errors[-1] if fresh else factorised_at
        stride = 1.0 if fresh else _over(pattern, left)
        for own, side in enumerate(sides):
            other = factors[1 - own]
            if fresh:
                # Damping the early steps keeps lines with few entries from running away.
                side.factorise(other, 1e-10 + 0.1 * (errors[-1] / errors[0]) ** 2)
            change = stride * side.solve(side.gather(rest, other))
            factors[own] += change
            rest -= side.sample(change, other)
        errors.append(length(rest))
        if errors[-1] <= goal or (sweep >= 2 and not errors[-1] < 0.93 * errors[-2]):
            break
    return Factors.of(*factors)


def _over(pattern: Pattern, factor: Array) -> float:
    """Young's over-relaxation, for the coupling between the sides that this much data leaves."""
    coupling = min(0.9, 2 * factor.shape[1] * sum(pattern.shape) / pattern.size)
    return float(2 / (1 + np.sqrt(1 - coupling)))


def _standing_out(pattern: Pattern, rest: Array, most: int) -> Array:
    """The right singular vectors of the residual that rise above what noise would give."""
    m, n = pattern.shape
    # With rows and columns evened out, the singular values of noise end at 1 + √(n/m).
    squares, ones = np.abs(rest) ** 2, np.ones((max(m, n), 1))
    by_row = np.sqrt(_softened(pattern.times(squares, ones[:n])))
    by_col = np.sqrt(_softened(pattern.adjoint_times(squares, by_row**-2)) * n / m)
    by_row, edge = by_row * np.sqrt(m / n), 1 + np.sqrt(n / m)
    width = 16
    while True:
        block = random_like(np.empty((n, min(width, n)), rest.dtype), seed=width)
        for _ in range(5):
            block = orthonormal(block)
            image = pattern.times(rest, block / by_col) / by_row
            values, turn = np.linalg.eigh(image.conj().T @ image)
            back = pattern.adjoint_times(rest, image @ turn / by_row) / by_col
            block = back - 0.4 * min(edge**2, values[0] * 2) * (block @ turn)
        count = int(np.count_nonzero(values > (1.05 * edge) ** 2))
        if count < width - 3 or width >= min(n, most):
            return (block * by_col)[:, ::-1][:, : max(0, min(count, most))]
        width *= 2


def _softened(sums: Array) -> Array:
    return sums + 0.1 * sums.mean() + 1e-300


def _certify(pattern: Pattern, x: Factors, y: Array, tol: float) -> Array:
    """Move Y as little as possible until Y·V = U and Yᴴ·U = V, a side at a time."""
    steps = (Side(pattern, True), x.u, x.v), (Side(pattern, False), x.v, x.u)
    for side, _, other in steps:
        side.factorise(other)
    y, last = y.copy(), np.inf
    for sweep in range(_SWEEPS):
        for side, own, other in steps:
            miss = own - side.gather(y, other)
            y += side.sample(side.solve(miss) * (_over(pattern, x.u) if sweep else 1.0), other)
        # A miss within the factors changes ‖Y‖₂ by its size; one across them, by its square.
        error = max(np.abs(own.conj().T @ miss).sum(axis=1).max(), 10 * length(miss.ravel()) ** 2)
        if error <= 0.1 * tol or (sweep > 5 and error > 0.99 * last):
            break
        last = error
    return y
