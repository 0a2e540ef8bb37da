"""The exact finish for a sparse solution: least squares on its support, then a certificate."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from linbreg.linalg.arrays import Array, Float32Floor, double
from linbreg.linalg.batch import dot, length, nonzeros
from linbreg.linalg.cholesky import GrowingGram
from linbreg.linalg.iterative import conjugate_gradients
from linbreg.operators.base import Operator
from linbreg.operators.dense import Mapped
from linbreg.operators.metric import Metric
from linbreg.regularizers.base import Guess
from linbreg.regularizers.box import Box

_MARGIN = 0.995  # where a column that broke |Aᴴy| ≤ 1 is pinned, so that its neighbours hold

_ALWAYS_FACTOR = 1 << 16  # elements in a block of sparse columns that is faster made dense
# The residual from which a polish is tried, for an x with fewer nonzeros a row than `_SPARSE` and
# for any other. An earlier try saves steps if it succeeds, and is wasted if not.
_TRY_SPARSE, _TRY_DENSE, _SPARSE = 0.1, 0.03, 0.4
_KEEP_ZEROS_UNDER = 0.45  # columns a row, under which those that came out as zero stay pinned
_TOL_SHARE = 0.3  # of `tol`, for each of the fit and the certificate
_NOISE = 30  # a value under this many relative residuals of a typical one counts as zero
_REDUCTION = 0.1  # of the residual in one solve, before new columns are considered
_EXACT_FALL, _LEAST_FALL = 1e-3, 0.7  # factors on the residual: no column is missing; none helps
_FEWEST_NEW, _GROWTH = 8, 4  # a round adds up to this many columns, or one for so many in use
_NEW_SCORE = 0.3  # of the best correlation; weaker columns are more often false than true
_FLOAT32_SLOPES = 1e-5  # the tolerance down to which Aᴴy in float32 can start a certificate
_MOST_CORRECTIONS = 12  # of y
# A correction is solved loosely while the error is large, since it will pin more columns anyway.
_LARGE_ERROR, _LOOSE_REDUCTION, _TIGHT_REDUCTION = 0.01, 0.05, 1e-3
# Columns a row that are worth fitting: by conjugate gradients, by a factor, and under `_FEW_ROWS`.
_ROOM_ITERATIVE, _ROOM_FACTORED, _ROOM_SMALL, _FEW_ROWS = 0.4, 0.8, 0.9, 200
# Conjugate gradients give up once the squared residual is this many times behind this rate a step.
# Slow steps mean a wrong support, on which more of them are wasted.
_CG_GRACE, _SLOWEST_CG_RATE, _MOST_CG_STEPS = 100, 0.8, 200


@dataclass(frozen=True)
class SupportFinish:
    weights: Array | float
    box: Box | None
    mu_factor = 1.0

    def worth_trying(self, x: Array, residual: Array, equations: int) -> Array:
        """Whether x shows most of its support. A sparser x does so at a larger residual."""
        if not (close := residual <= _TRY_SPARSE).any():
            return close
        return residual <= np.where(nonzeros(x) < _SPARSE * equations, _TRY_SPARSE, _TRY_DENSE)

    def __call__(self, guess: Guess) -> tuple[Array, Array] | None:
        found = _solve_on_support(guess, self.weights, self._dual_violation)
        return None if found and self.box and self.box.outside_by(found[0]).any() else found

    def _dual_violation(self, v: Array) -> Array:
        """Of v = Aᴴy: above 1 where an unknown at 0 ought to move."""
        v = v if self.box is None else v - self.box.pressing(v, np.zeros_like(v))
        return np.abs(v) / self.weights


def _solve_on_support(
    guess: Guess, weights: Array | float, dual_violation: Callable[[Array], Array]
) -> tuple[Array, Array] | None:
    """An x that fits b on few columns and the nearest y that could prove it, or None."""
    index = np.flatnonzero(guess.x[0] != 0)
    if not 0 < len(index) <= room(guess.A, guess.metric):
        return None
    try:
        support = support_of(guess.A, guess.metric, index, guess.A32)
        values = _fit(support, guess)
        if values is None or not values.any():
            return None
        x = support.spread(values)
        # Columns that came out as zero are the likeliest to break the certificate, so a factor
        # that has them is kept. But each one pinned leaves y less freedom.
        few = len(values) < _KEEP_ZEROS_UNDER * guess.metric.rank
        if not (few and isinstance(support, FactoredSupport)):
            support.keep(values != 0)
        return x, _certify(support, weights * np.sign(x[0]), dual_violation, guess)
    except np.linalg.LinAlgError:
        return None


def _fit(support: Support, guess: Guess) -> Array | None:
    """Values on a support, grown as needed, that fit b within the tolerance."""
    b = guess.metric.weigh(guess.b[0])
    size = length(b)
    goal = max(_TOL_SHARE * guess.tol, 1e-14) * size
    # With a factor at hand the exact answer costs little more than a good enough one.
    factored = isinstance(support, FactoredSupport)
    aim = min(goal, 1e-12 * size) if factored else goal
    values = guess.x[0, support.index]
    if support.in_float32 and aim < Float32Floor.SUPPORT_FIT * size:
        values, rest = _grow(support, guess, b, values, Float32Floor.SUPPORT_FIT * size)
        if length(rest) > max(goal, Float32Floor.SUPPORT_FIT * size):
            return None
        support.in_float32 = False
    values, rest = _grow(support, guess, b, values, aim)
    support.in_float32 = guess.A32 is not guess.A
    left = length(rest)
    if left > goal:
        return None
    # Drop what is only rounding or noise, since its signs would mislead y.
    sizes = np.abs(values)
    noise = sizes.max() * 1e-11 + _NOISE * left / size * np.sqrt(np.mean(sizes**2))
    for cut in (noise, 0.1 * noise):
        dropped = length(support.forward(np.where(sizes > cut, 0, values)))
        if dropped <= min(2 * goal, 10 * max(aim, left)):
            return np.where(sizes > cut, values, 0)
    return values


def _grow(
    support: Support, guess: Guess, b: Array, values: Array, aim: float
) -> tuple[Array, Array]:
    """Fit b, adding the columns most correlated with what is left while that helps."""
    rest = b - support.forward(values)
    left, needed = length(rest), np.inf
    while left > aim:
        change = support.solve(support.adjoint(rest), _REDUCTION)
        values, rest = values + change, rest - support.forward(change, in_float32=True)
        left, last = length(rest), left
        if not left < needed * last:
            break
        if left <= aim or left < _EXACT_FALL * last:  # Only rounding may have ended such a fall.
            needed = np.inf
            continue
        needed = _LEAST_FALL
        score = np.abs(guess.A32.adjoint(guess.metric.weigh_adjoint(rest)[None])[0])
        score[support.index] = 0
        wanted = max(_FEWEST_NEW, len(values) // _GROWTH)
        count = min(room(guess.A, guess.metric) - len(values), wanted)
        if count > 0:
            new = np.argpartition(score, -count)[-count:]
            new = new[score[new] > _NEW_SCORE * score.max()]
            support.add(new)
            values = np.concatenate([values, np.zeros(len(new))])
    return values, rest


def _certify(
    support: Support, slopes: Array, dual_violation: Callable[[Array], Array], guess: Guess
) -> Array:
    """Move y as little as possible until Aᴴy has these slopes, and is at most 1 where x is 0."""
    A, metric, y, v, tol = guess.A, guess.metric, guess.y, guess.v[0], _TOL_SHARE * guess.tol
    if guess.A32 is not A and guess.tol < _FLOAT32_SLOPES:
        v = A.adjoint(y)[0]
    on, last = np.flatnonzero(slopes), np.inf
    for _ in range(_MOST_CORRECTIONS):
        violation = dual_violation(v)
        violation[on] = 0
        error = max(violation.max() - 1, np.abs(v[on] / slopes[on] - 1).max())
        breaking = violation > 1 + tol
        breaking[support.index] = False
        new = np.flatnonzero(breaking) if last < np.inf else on[:0]
        if error <= tol or error > 2 * last or len(support.index) + len(new) > room(A, metric):
            break
        last = max(error, 0.5) if last == np.inf else error
        if len(new):
            support.add(new)
        target = np.where(slopes != 0, slopes, v / np.maximum(violation / _MARGIN, 1))
        miss = (target - v)[support.index]
        least = _LOOSE_REDUCTION if error > _LARGE_ERROR else _TIGHT_REDUCTION
        move = support.forward(support.solve(miss, max(_TOL_SHARE * tol / error, least)))
        move = metric.weigh_adjoint(move)[None]
        y, v = y + move, v + guess.A32.adjoint(move)[0]
    return y


class Support:
    """Solves by conjugate gradients, so it needs only products. B is the weighted columns."""

    def __init__(self, A: Operator, metric: Metric, index: Array, A32: Operator) -> None:
        self.A, self.metric, self.A32 = A, metric, A32
        self.in_float32 = A32 is not A  # Corrections still use `A32` when this is turned off.
        self.index = index[:0]
        self.add(index)

    def add(self, index: Array) -> None:
        self.index = np.concatenate([self.index, index])
        self._changed()

    def keep(self, mask: Array) -> None:
        self.index = self.index[mask]
        self._changed()

    def _changed(self) -> None:
        self._block = None if self.A.matrix is None else self.A.columns(self.index)
        # SciPy would build a sparse block's transpose anew for each product.
        self._transpose = None if self._block is None else self._block.T

    def spread(self, values: Array) -> Array:
        """The full x with these values on the support."""
        x = np.zeros((1, self.A.shape[1]), values.dtype)
        x[0, self.index] = values
        return x

    def forward(self, values: Array, in_float32: bool = False) -> Array:
        """B·values. `in_float32` allows single precision even when the support's own is double."""
        if self._block is None:
            return self._by_product(values, in_float32 or self.in_float32)
        return self.metric.weigh(self._block @ values)

    def _by_product(self, values: Array, in_float32: bool) -> Array:
        return self.metric.weigh(
            (self.A32 if in_float32 else self.A).forward(self.spread(values))[0]
        )

    def adjoint(self, r: Array) -> Array:
        """Bᴴ·r."""
        y = self.metric.weigh_adjoint(r)
        if self._transpose is None:
            return self.A32.adjoint(y[None])[0, self.index]
        return (self._transpose @ y.conj()).conj()

    def solve(self, rhs: Array, reduction: float) -> Array:
        """Solve BᴴB·z = rhs until its residual has fallen by this factor, or too slowly."""
        first = dot(rhs, rhs).item()
        iterates = conjugate_gradients(lambda z: self.adjoint(self.forward(z)), rhs)
        for step, (z, residual) in enumerate(iterates):
            size = dot(residual, residual).item()
            too_slow = step == _MOST_CG_STEPS or size > _CG_GRACE * first * _SLOWEST_CG_RATE**step
            if size <= reduction**2 * first or too_slow:
                return z
        return z


class FactoredSupport(Support):
    """Solves by a factorisation, which stays in single precision if it began so."""

    def __init__(self, A: Operator, metric: Metric, index: Array, A32: Operator) -> None:
        self._gram = GrowingGram(room(A, metric), metric.rank, A32.columns(index[:0]).dtype)
        super().__init__(A, metric, index, A32)

    def add(self, index: Array) -> None:
        block = self.A32.columns(index)
        block = block.toarray() if scipy.sparse.issparse(block) else block
        self._gram.add(self.metric.weigh(block.T))
        self.index = np.concatenate([self.index, index])

    def keep(self, mask: Array) -> None:
        if not mask.all():
            self._gram.keep(mask)
            self.index = self.index[mask]

    def forward(self, values: Array, in_float32: bool = False) -> Array:
        if self.A32 is not self.A and not (in_float32 or self.in_float32):
            return self._by_product(values, in_float32=False)
        rows = self._gram.rows
        return _in_type_of(rows, values, lambda z: z @ rows)

    def adjoint(self, r: Array) -> Array:
        rows = self._gram.rows
        return _in_type_of(rows, r, lambda z: (rows @ z.conj()).conj())

    def solve(self, rhs: Array, reduction: float) -> Array:
        return _in_type_of(self._gram.rows, rhs, self._gram.solve)


def _in_type_of(matrix: Array, vector: Array, product: Callable[[Array], Array]) -> Array:
    """Cast the vector to the matrix's type; NumPy would cast the matrix."""
    if vector.dtype.kind == "c" and matrix.dtype.kind != "c":
        real, imaginary = (_in_type_of(matrix, z, product) for z in (vector.real, vector.imag))
        return real + 1j * imaginary
    return double(product(vector.astype(matrix.dtype, copy=False)))


def _can_factor(A: Operator) -> bool:
    """Whether a factorisation beats conjugate gradients."""
    if A.matrix is None or isinstance(A, Mapped):
        return False
    return isinstance(A.matrix, np.ndarray) or A.shape[0] * min(A.shape) <= _ALWAYS_FACTOR


def room(A: Operator, metric: Metric) -> int:
    """The most columns worth fitting."""
    m, n = metric.rank, A.shape[1]
    if n <= m:
        return n
    # Nearly m columns fit anything, and conjugate gradients slow down long before that.
    factored = _ROOM_SMALL if m < _FEW_ROWS else _ROOM_FACTORED
    return int(np.ceil(m * (factored if _can_factor(A) else _ROOM_ITERATIVE)))


def support_of(A: Operator, metric: Metric, index: Array, A32: Operator) -> Support:
    """The faster solver for these columns."""
    return (FactoredSupport if _can_factor(A) else Support)(A, metric, index, A32)
