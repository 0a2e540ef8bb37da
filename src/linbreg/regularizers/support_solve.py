"""The exact finish for a sparse solution: least squares on its support, then a certificate."""

from collections.abc import Callable

import numpy as np

from linbreg.linalg.batch import Array, length
from linbreg.operators.support import FactoredSupport, Support, room, support_of
from linbreg.regularizers.base import Guess

_ROUGH_FLOOR = 2e-6  # the relative residual that single precision can reach
_MARGIN = 0.97  # where a column that broke |Aᴴy| ≤ 1 is pinned, so that its neighbours hold


Pressure = Callable[[Array], Array]  # of Aᴴy: above 1 where an unknown at 0 ought to move


def solve_on_support(
    guess: Guess, weights: Array, pressure: Pressure
) -> tuple[Array, Array] | None:
    """An x that fits b on few columns and the nearest y that could prove it, or None."""
    index = np.flatnonzero(guess.x[0] != 0)
    if not 0 < len(index) <= room(guess.A, guess.metric):
        return None
    try:
        support = support_of(guess.A, guess.metric, index, guess.rough)
        values = _fit(support, guess)
        if values is None:
            return None
        slopes = weights[support.index] * values / np.abs(values)
        return support.spread(values), _certify(support, slopes, pressure, guess)
    except np.linalg.LinAlgError:
        return None


def _fit(support: Support, guess: Guess) -> Array | None:
    """Values on a support, grown and pruned, that fit b within the tolerance."""
    b = guess.metric.weigh(guess.b[0])
    size = length(b)
    goal = max(0.3 * guess.tol, 1e-14) * size
    # With a factor at hand the exact answer costs little more than a good enough one.
    aim = min(goal, 1e-12 * size) if isinstance(support, FactoredSupport) else goal
    values = guess.x[0, support.index]
    while True:
        floor = max(aim, _ROUGH_FLOOR * size) if support.rough else aim
        values, left = _grow(support, guess, b, values, floor)
        if left > max(goal, floor):
            return None
        values = _prune(support, values, left / size, max(floor, 2 * left))
        if not len(values):
            return None
        if floor == aim:
            return values + support.solve(support.adjoint(b - support.forward(values)), 0.1)
        support.set_rough(False)


def _grow(
    support: Support, guess: Guess, b: Array, values: Array, aim: float
) -> tuple[Array, float]:
    """Fit b, adding the columns most correlated with what is left while that helps."""
    rest = b - support.forward(values)
    left, needed = length(rest), np.inf
    while left > aim:
        reduction = min(0.1, max(0.02, 0.3 * aim / left))
        values = values + support.solve(support.adjoint(rest), reduction)
        rest = b - support.forward(values)
        left, last = length(rest), left
        if not left < needed * last:
            break
        if left <= aim or left < 1e-3 * last:  # So large a fall may have ended only on rounding.
            needed = np.inf
            continue
        needed = 0.7
        score = np.abs(guess.A.adjoint(guess.metric.weigh_adjoint(rest)[None], guess.rough)[0])
        score[support.index] = 0
        count = min(room(guess.A, guess.metric) - len(values), max(8, len(values) // 4))
        if count > 0:
            new = np.argpartition(score, -count)[-count:]
            new = new[score[new] > 0.3 * score.max()]
            support.add(new)
            values = np.concatenate([values, np.zeros(len(new))])
    return values, left


def _prune(support: Support, values: Array, error: float, allowed: float) -> Array:
    """Remove values that are only rounding or noise, since their signs would mislead y."""
    sizes = np.abs(values)
    noise = sizes.max() * 1e-11 + 30 * error * np.sqrt(np.mean(sizes**2))
    for cut in (noise, 0.1 * noise, 0.0):
        if length(support.forward(np.where(sizes > cut, 0, values))) <= 5 * allowed:
            break
    support.keep(sizes > cut)
    return values[sizes > cut]


def _certify(support: Support, slopes: Array, pressure: Pressure, guess: Guess) -> Array:
    """Move y as little as possible until Aᴴy = sign(x) on the support and |Aᴴy| ≤ 1 off it."""
    A, metric, y, v = guess.A, guess.metric, guess.y, guess.v[0]
    support.set_rough(guess.rough)
    if guess.rough and guess.tol < 1e-5:
        v = A.adjoint(y)[0]
    target, last = slopes, np.inf
    for _ in range(12):
        miss = target - v[support.index]
        reduction = max(0.1 * guess.tol / (np.abs(miss / target).max() or 1.0), 1e-3)
        move = metric.weigh_adjoint(support.forward(support.solve(miss, reduction)))[None]
        y, v = y + move, v + A.adjoint(move, guess.rough)[0]
        excess = pressure(v) - 1
        excess[support.index] = 0
        error = max(excess.max(), np.abs(v[support.index] / target - 1).max())
        new = np.flatnonzero(excess > 0.3 * guess.tol)
        if (
            error <= 0.3 * guess.tol
            or error > 2 * last
            or len(target) + len(new) > room(guess.A, guess.metric)
        ):
            break
        last = error
        if len(new):
            support.add(new)
            target = np.concatenate([target, _MARGIN * v[new] / (1 + excess[new])])
    return y
