"""Iterative refinement: from a z that nearly solves M·z = rhs within a box, to one that does.

A small residual proves nothing, since the nearest solution may be far away or missing. So a point
counts only once each equation holds to within the rounding of its own terms. By the theorem of
Oettli and Prager it then solves, exactly, a system whose entries differ in their last bits alone.
M is A for a feasible point or a ray, and Aᴴ for multipliers or a Farkas certificate.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse

from linbreg.linalg import extended
from linbreg.linalg.arrays import Array, as_real, double, entries_of, is_single
from linbreg.linalg.batch import ROUNDING, random_like, ratio
from linbreg.operators.base import LARGEST_WRITTEN_OUT, Operator
from linbreg.operators.convert import explicit
from linbreg.operators.metric import row_metric
from linbreg.regularizers.box import Box

Solve = Callable[[Array], Array]

LAST_BITS = 2.0**-50  # the share by which an entry of the data may be off: a few roundings
_MOST_STEPS = 20
_CANCELLED = 1e-7  # an entry that a step shrinks to this share was noise around an exact 0
_NEGLIGIBLE = 1e-10  # and so may be one with this share of the largest
_NOISE = 100  # a slack within this many roundings of 0 is taken to be 0
_RIDGE = 1e-12  # singular values below it count as 0: a smaller one would chase rounding
_SHORTEST_COLUMN = 1e-4  # a longer floor lets small entries cross their bounds sooner
_SMALL_SVD = 30  # rows or columns up to which an SVD beats setting up a sparse factorisation
_DENSE = 0.2  # the share of nonzeros from which it does so at any size
_PROBES, _PROBE_MARGIN = 4, 30.0  # for the rounding of an operator, which is only estimated


class System(Protocol):
    """A real matrix M. Complex numbers are pairs of reals to it."""

    def residual(self, z: Array, low: Array, rhs: Array) -> tuple[Array, Array]:
        """M·(z + low) − rhs, and how much of it the rounding of the data could explain."""

    def sizes(self, z: Array) -> Array:
        """About how much each entry of z adds to M·z."""

    def least_squares(self, rounding: Array, rows: Array, room: Array) -> Solve:
        """Gives the step that cancels a residual in these rows, moving entries that have room."""


class Refined(NamedTuple):
    z: Array
    change: Array  # from the first z, with the digits that z cannot hold
    slack: Array  # the part of the residual that was allowed
    error: Array  # the rest of it
    rounding: Array

    @property
    def holds(self) -> bool:
        return bool(np.all(np.abs(self.error) <= self.rounding))


def refine(
    system: System,
    z: Array,
    rhs: Array,
    box: Box | None = None,
    slack: Box | None = None,
    prices: Array | None = None,
) -> Refined:
    """Move z within `box` until each entry of M·z − rhs is 0, or lies within `slack`.

    Entries at 0 or on a bound stay there. With `prices` it goes on below rounding, for as long as
    that helps and the priced error is above 1.
    """
    box = box or Box.open(len(z))
    first = box.clip(z)
    # Holding the tiny slacks at 0 from the start saves factorisations, but one may be real.
    noises = (np.inf,) if slack is None else (_NOISE, 0.0)
    slack, failures = slack or Box(0 * rhs, 0 * rhs), []
    for start in _starts(system, first, box):
        for noise in noises:
            found = _refine(system, start, rhs, box, slack, prices, noise)
            if found.holds:
                return found._replace(change=(start - first) + found.change)
            failures.append(found)
    return failures[0]


def _starts(system: System, z: Array, box: Box) -> Iterator[Array]:
    """z, and then z without its tiny entries. They may be noise, or the end of a long chain."""
    yield z
    sizes = system.sizes(z)
    cleaned = box.clip(np.where(sizes <= _NEGLIGIBLE * sizes.max(), 0.0, z))
    if (cleaned != z).any():
        yield cleaned


def _refine(
    system: System, z: Array, rhs: Array, box: Box, slack: Box, prices: Array | None, noise: float
) -> Refined:
    """An active-set method. A row that leaves its slack is held at 0, and so is an entry of z."""
    first = z
    low, held, fitted = np.zeros(len(z)), np.zeros(len(rhs), bool), np.zeros(len(rhs), bool)
    solve, last = None, np.inf
    for _ in range(_MOST_STEPS):
        residual, rounding = system.residual(z, low, rhs)
        excess, outside = ratio(np.abs(residual), rounding), slack.outside_by(residual) > 0
        error = residual * (outside | (excess <= 1))
        found = Refined(z, (z - first) + low, residual - error, error, rounding)
        if found.holds and (prices is None or np.abs(error) @ prices <= 1):
            break
        held |= outside | (excess <= noise)
        if (held & ~fitted & (excess > 1)).any():
            solve, last = None, np.inf
        size = float(np.linalg.norm(excess[held]))
        room = box.room(z)
        if not (0 < size < 0.5 * last and room.any()):
            break
        if solve is None:
            fitted = held & (rounding > 0)
            solve = system.least_squares(rounding, fitted, room)
        moved, low = extended.two_sum(z, low - solve(residual))
        z = box.clip(np.where(np.abs(moved) <= _CANCELLED * np.abs(z), 0.0, moved))
        stopped = box.room(z) == 0
        low[stopped], last = 0.0, size
        if (stopped & (room > 0)).any():
            solve, last = None, np.inf
    return found


class Systems(NamedTuple):
    forward: System
    adjoint: System


def systems(A: Operator, complex_b: bool = False, effort: int = 500) -> Systems:
    """A and Aᴴ. Where A is not stored, a step may take about `effort` products."""
    stored = explicit(A) if A.matrix is not None or min(A.shape) <= 4 * effort else None
    matrix = None if stored is None else stored.matrix
    if matrix is None or (isinstance(matrix, np.ndarray) and matrix.size > LARGEST_WRITTEN_OUT):
        return Systems(*(_Probed(A, adjoint, complex_b, effort) for adjoint in (False, True)))
    if complex_b:
        turn = np.array([[0.0, -1.0], [1.0, 0.0]])
        matrix = scipy.sparse.kron(matrix.real, np.eye(2)) + scipy.sparse.kron(matrix.imag, turn)
    rows, columns, values = entries_of(matrix)
    values = double(values)
    # An operator's entries were themselves computed, and rounded more often than data are.
    bits = LAST_BITS if A.matrix is not None else _rounding_of(A)
    return Systems(_Stored(rows, columns, values, bits), _Stored(columns, rows, values, bits))


def _rounding_of(A: Operator) -> float:
    return 2 * float(np.finfo(np.float32).eps) if is_single(A.dtype) else ROUNDING


class _Stored(NamedTuple):
    rows: Array
    columns: Array
    values: Array
    bits: float

    def residual(self, z: Array, low: Array, rhs: Array) -> tuple[Array, Array]:
        residual, terms = extended.residual(self.rows, self.values, z[self.columns], rhs)
        if low.any():
            residual += np.bincount(self.rows, self.values * low[self.columns], len(rhs))
        return residual, self.bits * terms

    def sizes(self, z: Array) -> Array:
        return np.abs(z) * np.bincount(self.columns, np.abs(self.values), len(z))

    def least_squares(self, rounding: Array, rows: Array, room: Array) -> Solve:
        """Rows count against their terms and entries against their room, so units drop out."""
        moving, weights = room > 0, self.bits / rounding[rows]
        used = rows[self.rows] & moving[self.columns]
        i, j = (np.cumsum(rows) - 1)[self.rows[used]], (np.cumsum(moving) - 1)[self.columns[used]]
        values, shape = self.values[used] * weights[i], (len(weights), int(moving.sum()))
        lengths = np.sqrt(np.bincount(j, values**2, shape[1]))
        scale = np.maximum(room[moving], ratio(_SHORTEST_COLUMN, lengths))
        solve = _ridge_solver(i, j, values * scale[j], shape)

        def step(residual: Array) -> Array:
            change = np.zeros(len(room))
            change[moving] = scale * solve(weights * residual[rows])
            return change

        return step


def _ridge_solver(i: Array, j: Array, values: Array, shape: tuple[int, int]) -> Solve:
    """Least squares with a tiny ridge, which copes with a matrix of any rank."""
    m, n = shape
    if min(shape) <= _SMALL_SVD or len(values) >= _DENSE * m * n:
        matrix = np.zeros(shape)
        matrix[i, j] = values
        u, s, vt = np.linalg.svd(matrix, full_matrices=False)
        return lambda r: (r @ u * (s / (s**2 + _RIDGE**2))) @ vt

    from scipy.sparse.linalg import splu

    diagonal = np.arange(m + n)
    ridge = np.where(diagonal < m, _RIDGE, -_RIDGE)
    places = np.concatenate([i, j + m, diagonal]), np.concatenate([j + m, i, diagonal])
    order, starts = np.lexsort(places), np.cumsum(np.bincount(places[1] + 1), dtype=np.intc)
    by_column = np.concatenate([values, values, ridge])[order], places[0][order].astype(np.intc)
    factors = splu(scipy.sparse.csc_array((*by_column, starts), (m + n, m + n)))
    return lambda r: factors.solve(np.concatenate([r, np.zeros(n)]))[m:]


class _Probed:
    """A or Aᴴ where only products are at hand, so that their rounding must be measured."""

    def __init__(self, A: Operator, adjoint: bool, complex_b: bool, effort: int) -> None:
        self.A, self.adjoint, self.effort = A, adjoint, effort
        self.kinds = [complex if c else float for c in (A.complex_domain(complex_b), complex_b)]
        self.weights = np.broadcast_to(row_metric(A).weights, A.shape[0]).repeat(1 + complex_b)

    def _times(self, z: Array, adjoint: bool) -> Array:
        product = self.A.adjoint if adjoint else self.A.forward
        image = product(np.ascontiguousarray(z).view(self.kinds[adjoint])[None])
        return as_real(image.astype(self.kinds[not adjoint], copy=False))[0]

    def residual(self, z: Array, low: Array, rhs: Array) -> tuple[Array, Array]:
        image = self._times(z, self.adjoint)
        terms, noise = np.abs(rhs), np.zeros(len(rhs))
        for seed in range(_PROBES):
            # Random signs keep the terms from cancelling. Another factor rounds them differently.
            terms = terms + np.abs(self._times(z * random_like(z, seed), self.adjoint))
            factor = np.sqrt(seed + 2.5)
            noise += np.abs(self._times(factor * z, self.adjoint) / factor - image)
        return image - rhs, _rounding_of(self.A) * terms + _PROBE_MARGIN * noise / _PROBES

    def sizes(self, z: Array) -> Array:
        return np.abs(z) / (self.weights if self.adjoint else 1.0)

    def least_squares(self, rounding: Array, rows: Array, room: Array) -> Solve:
        from scipy.sparse.linalg import LinearOperator, lsmr

        left = rows * (1.0 if self.adjoint else self.weights)
        right = (room > 0) * (self.weights if self.adjoint else 1.0)
        scaled = LinearOperator(
            (len(rows), len(room)),
            matvec=lambda u: left * self._times(right * u, self.adjoint),
            rmatvec=lambda r: right * self._times(left * r, not self.adjoint),
            dtype=float,
        )
        options = {"atol": 1e-2 * _CANCELLED, "btol": 1e-2 * _CANCELLED, "conlim": 0}
        return lambda r: right * lsmr(scaled, left * r, maxiter=self.effort, **options)[0]
