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

Pressure = Callable[[Array], Array]  # of Aᴴy: above 1 where an unknown at 0 ought to move
_ALWAYS_FACTOR = 1 << 16  # elements in a block of sparse columns that is quicker made dense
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
        if not (residual <= 0.1).any():
            return residual <= 0.1
        return residual <= np.where(nonzeros(x) < 0.4 * equations, 0.1, 0.03)

    def __call__(self, guess: Guess) -> tuple[Array, Array] | None:
        found = _solve_on_support(guess, self.weights, self._pressure)
        return None if found and self.box and self.box.outside_by(found[0]).any() else found

    def _pressure(self, v: Array) -> Array:
        v = v if self.box is None else v - self.box.pressing(v, np.zeros_like(v))
        return np.abs(v) / self.weights


def _solve_on_support(
    guess: Guess, weights: Array | float, dual_violation: Pressure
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
        few = len(values) < 0.45 * guess.metric.rank
        if not (few and isinstance(support, FactoredSupport)):
            support.keep(values != 0)
        return x, _certify(support, weights * np.sign(x[0]), dual_violation, guess)
    except np.linalg.LinAlgError:
        return None


def _fit(support: Support, guess: Guess) -> Array | None:
    """Values on a support, grown as needed, that fit b within the tolerance."""
    b = guess.metric.weigh(guess.b[0])
    size = length(b)
    goal = max(0.3 * guess.tol, 1e-14) * size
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
    noise = sizes.max() * 1e-11 + 30 * left / size * np.sqrt(np.mean(sizes**2))
    for cut in (noise, 0.1 * noise):
        if length(support.forward(np.where(sizes > cut, 0, values))) <= min(
            2 * goal, 10 * max(aim, left)
        ):
            return np.where(sizes > cut, values, 0)
    return values


def _grow(
    support: Support, guess: Guess, b: Array, values: Array, aim: float
) -> tuple[Array, Array]:
    """Fit b, adding the columns most correlated with what is left while that helps."""
    rest = b - support.forward(values)
    left, needed = length(rest), np.inf
    while left > aim:
        change = support.solve(support.adjoint(rest), 0.1)
        values, rest = values + change, rest - support.forward(change, in_float32=True)
        left, last = length(rest), left
        if not left < needed * last:
            break
        if left <= aim or left < 1e-3 * last:  # So large a fall may have ended only on rounding.
            needed = np.inf
            continue
        needed = 0.7
        score = np.abs(guess.A32.adjoint(guess.metric.weigh_adjoint(rest)[None])[0])
        score[support.index] = 0
        count = min(room(guess.A, guess.metric) - len(values), max(8, len(values) // 4))
        if count > 0:
            new = np.argpartition(score, -count)[-count:]
            new = new[score[new] > 0.3 * score.max()]
            support.add(new)
            values = np.concatenate([values, np.zeros(len(new))])
    return values, rest


def _certify(support: Support, slopes: Array, dual_violation: Pressure, guess: Guess) -> Array:
    """Move y as little as possible until Aᴴy has these slopes, and no pressure where x is 0."""
    A, metric, y, v, tol = guess.A, guess.metric, guess.y, guess.v[0], 0.3 * guess.tol
    if guess.A32 is not A and guess.tol < 1e-5:
        v = A.adjoint(y)[0]
    on, last = np.flatnonzero(slopes), np.inf
    for _ in range(12):
        strain = dual_violation(v)
        strain[on] = 0
        error = max(strain.max() - 1, np.abs(v[on] / slopes[on] - 1).max())
        breaking = strain > 1 + tol
        breaking[support.index] = False
        new = np.flatnonzero(breaking) if last < np.inf else on[:0]
        if error <= tol or error > 2 * last or len(support.index) + len(new) > room(A, metric):
            break
        last = max(error, 0.5) if last == np.inf else error
        if len(new):
            support.add(new)
        target = np.where(slopes != 0, slopes, v / np.maximum(strain / _MARGIN, 1))
        miss = (target - v)[support.index]
        move = support.forward(
            support.solve(miss, max(0.3 * tol / error, 0.05 if error > 0.01 else 1e-3))
        )
        move = metric.weigh_adjoint(move)[None]
        y, v = y + move, v + guess.A32.adjoint(move)[0]
    return y


class Support:
    """Solves by conjugate gradients, so it needs only products. B is the weighted columns."""

    def __init__(self, A: Operator, metric: Metric, index: Array, A32: Operator) -> None:
        self.A, self.metric, self.A32 = A, metric, A32
        self.in_float32 = A32 is not A  # Corrections stay `A32` when this is turned off.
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
    return int(np.ceil(m * ((0.9 if m < 200 else 0.8) if _can_factor(A) else 0.4)))


def support_of(A: Operator, metric: Metric, index: Array, A32: Operator) -> Support:
    """The faster solver for these columns."""
    return (FactoredSupport if _can_factor(A) else Support)(A, metric, index, A32)
