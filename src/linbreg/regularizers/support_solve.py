"""The exact finish for a sparse solution: least squares on its support, then a certificate."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import length, nonzeros
from linbreg.operators.support import FactoredSupport, Support, room, support_of
from linbreg.regularizers.base import Guess
from linbreg.regularizers.box import Box

_ROUGH_FLOOR = 2e-6  # the relative residual that single precision can reach
_MARGIN = 0.995  # where a column that broke |Aᴴy| ≤ 1 is pinned, so that its neighbours hold

Pressure = Callable[[Array], Array]  # of Aᴴy: above 1 where an unknown at 0 ought to move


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
    guess: Guess, weights: Array | float, pressure: Pressure
) -> tuple[Array, Array] | None:
    """An x that fits b on few columns and the nearest y that could prove it, or None."""
    index = np.flatnonzero(guess.x[0] != 0)
    if not 0 < len(index) <= room(guess.A, guess.metric):
        return None
    try:
        support = support_of(guess.A, guess.metric, index, guess.quick)
        values = _fit(support, guess)
        if values is None or not values.any():
            return None
        x = support.spread(values)
        # Columns that came out as zero are the likeliest to break the certificate, so a factor
        # that has them is kept. But each one pinned leaves y less freedom.
        few = len(values) < 0.45 * guess.metric.rank
        if not (few and isinstance(support, FactoredSupport)):
            support.keep(values != 0)
        return x, _certify(support, weights * np.sign(x[0]), pressure, guess)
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
    if support.rough and aim < _ROUGH_FLOOR * size:
        values, rest = _grow(support, guess, b, values, _ROUGH_FLOOR * size)
        if length(rest) > max(goal, _ROUGH_FLOOR * size):
            return None
        support.rough = False
    values, rest = _grow(support, guess, b, values, aim)
    support.rough = guess.quick is not guess.A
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
        values, rest = values + change, rest - support.forward(change, rough=True)
        left, last = length(rest), left
        if not left < needed * last:
            break
        if left <= aim or left < 1e-3 * last:  # So large a fall may have ended only on rounding.
            needed = np.inf
            continue
        needed = 0.7
        score = np.abs(guess.quick.adjoint(guess.metric.weigh_adjoint(rest)[None])[0])
        score[support.index] = 0
        count = min(room(guess.A, guess.metric) - len(values), max(8, len(values) // 4))
        if count > 0:
            new = np.argpartition(score, -count)[-count:]
            new = new[score[new] > 0.3 * score.max()]
            support.add(new)
            values = np.concatenate([values, np.zeros(len(new))])
    return values, rest


def _certify(support: Support, slopes: Array, pressure: Pressure, guess: Guess) -> Array:
    """Move y as little as possible until Aᴴy has these slopes, and no pressure where x is 0."""
    A, metric, y, v, tol = guess.A, guess.metric, guess.y, guess.v[0], 0.3 * guess.tol
    if guess.quick is not A and guess.tol < 1e-5:
        v = A.adjoint(y)[0]
    on, last = np.flatnonzero(slopes), np.inf
    for _ in range(12):
        strain = pressure(v)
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
        y, v = y + move, v + guess.quick.adjoint(move)[0]
    return y
