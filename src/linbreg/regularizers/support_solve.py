"""The exact finish for a sparse solution: least squares on its support, then a certificate."""

import numpy as np

from linbreg.linalg.batch import Array
from linbreg.operators.support import FactoredSupport, Support, can_factor, support_of
from linbreg.regularizers.base import Guess

_FULLEST = 0.9  # columns per equation beyond which a fit says nothing
_FULLEST_ITERATIVE = 0.4  # beyond which conjugate gradients are no faster than the method
_MARGIN = 0.97  # where a column that broke |Aᴴy| ≤ 1 is pinned, so that its neighbours hold


def solve_on_support(guess: Guess) -> tuple[Array, Array] | None:
    """An x that fits b on few columns and the nearest y that could prove it, or None."""
    index = np.flatnonzero(guess.x[0] != 0)
    if not 0 < len(index) <= _room(guess):
        return None
    try:
        support = support_of(guess.A, guess.metric, index, guess.rough)
        values = _fit(support, guess)
        if values is None:
            return None
        return support.spread(values), _certify(support, values / np.abs(values), guess)
    except np.linalg.LinAlgError:
        return None


def _room(guess: Guess) -> int:
    rank, unknowns = guess.metric.rank, guess.A.shape[1]
    fullest = _FULLEST if can_factor(guess.A, rank) else _FULLEST_ITERATIVE
    return unknowns if unknowns <= rank else int(np.ceil(fullest * rank))


def _fit(support: Support, guess: Guess) -> Array | None:
    """Fit b, adding the columns most correlated with what is left. Drops those not needed."""
    A, metric = guess.A, guess.metric
    b = metric.weigh(guess.b[0])
    goal = max(0.3 * guess.tol, 1e-14) * np.linalg.norm(b)
    # With a factor at hand the exact answer costs little more than a good enough one.
    aim = min(goal, 1e-11 * np.linalg.norm(b)) if isinstance(support, FactoredSupport) else goal
    values = guess.x[0, support.index]
    rest = b - support.forward(values)
    last = np.linalg.norm(rest) * (1.6 if isinstance(support, FactoredSupport) else 1.0)
    while True:
        reduction = min(0.1, max(0.02, 0.3 * goal / (np.linalg.norm(rest) or goal)))
        values = values + support.solve(support.adjoint(rest), reduction)
        rest = b - support.forward(values)
        left = np.linalg.norm(rest)
        if left <= aim or not left < 0.6 * last:
            break
        last = left
        score = np.abs(A.adjoint(metric.weigh_adjoint(rest)[None], guess.rough)[0])
        score[support.index] = 0
        count = min(_room(guess) - len(values), max(8, len(values) // 3))
        if count > 0:
            new = np.argpartition(score, -count)[-count:]
            new = new[score[new] > 0.3 * score.max()]
            support.add(new)
            values = np.concatenate([values, np.zeros(len(new))])
    return _prune(support, values, b, left, max(aim, min(goal, 3 * left))) if left <= goal else None


def _prune(support: Support, values: Array, b: Array, left: float, goal: float) -> Array | None:
    """Remove values that are only rounding or noise, since their signs would mislead y."""
    sizes = np.abs(values)
    noise = sizes.max() * 1e-11 + 10 * left / np.linalg.norm(b) * np.sqrt(np.mean(sizes**2))
    for cut in (noise, 0.1 * noise, 0.0):
        if np.linalg.norm(support.forward(np.where(sizes > cut, 0, values))) <= goal:
            break
    if not (sizes > cut).any():
        return None
    support.keep(sizes > cut)
    values = values[sizes > cut]
    return values + support.solve(support.adjoint(b - support.forward(values)), 0.1)


def _certify(support: Support, signs: Array, guess: Guess) -> Array:
    """Move y as little as possible until Aᴴy = sign(x) on the support and |Aᴴy| ≤ 1 off it."""
    A, metric, y, v = guess.A, guess.metric, guess.y, guess.v[0]
    if guess.rough and guess.tol < 1e-5:
        v = A.adjoint(y)[0]
    target, last = signs, np.inf
    for _ in range(12):
        miss = target - v[support.index]
        reduction = max(0.1 * guess.tol / (np.abs(miss).max() or 1.0), 1e-3)
        move = metric.weigh_adjoint(support.forward(support.solve(miss, reduction)))[None]
        y, v = y + move, v + A.adjoint(move, guess.rough)[0]
        excess = np.abs(v) - 1
        excess[support.index] = 0
        error = max(excess.max(), np.abs(target - v[support.index]).max())
        new = np.flatnonzero(excess > 0.3 * guess.tol)
        if error <= 0.3 * guess.tol or error > 2 * last or len(target) + len(new) > _room(guess):
            break
        last = error
        if len(new):
            support.add(new)
            target = np.concatenate([target, _MARGIN * v[new] / np.abs(v[new])])
    return y
