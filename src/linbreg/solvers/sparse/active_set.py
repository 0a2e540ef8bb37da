"""The exact finish, compiled: an active-set method on the Gram matrix G of some real columns.

Each unknown is either held at a kink (0 or a bound), or moves on a stretch where J has the slope s.
For the moving ones, with g = Aᵀ(b − Ax), the best step and its λ have a closed form:

    Δ = G⁻¹(g − λs),    λ² = (σ² − ρ²) / sᵀG⁻¹s,    ρ² = ‖r‖² − gᵀG⁻¹g

A step that meets a kink stops there, and holds that unknown. After a whole step, the unknown with
the largest dual violation is released. The Cholesky factor L of G follows by one row at a time.
"""

from typing import NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel, subroutine

_BLOCKED = 1e150  # the slope of a direction that an unknown cannot take
_ENDLESS = 1e100  # a step this long has met no kink
_DEPENDENT = 1e-11  # the share of a column's square that must lie outside the others' span
_SLACK, _ROUNDING = 1e-9, 1e-14  # shares of λ and of g, under which a violation would only cycle
# λ falls in stages, since a jump would release unknowns that must be held again. It aims at this
# share of the largest violation, or of itself where there is none.
_FALL, _FREE_FALL = 0.5, 0.2
_STEPS_AN_UNKNOWN, _SPARE_STEPS = 10, 100  # a limit that ends any cycle

Triple = tuple[Array, Array, Array]


class _Workspace(NamedTuple):
    """The arrays that one problem after another works in."""

    # The first k entries belong to the moving unknowns.
    L: Array
    moving: Array  # their indices
    slope: Array  # s
    delta: Array  # Δ
    solved_g: Array  # L⁻¹g
    solved_slope: Array  # L⁻¹s
    solved_delta: Array  # LᵀΔ
    # These have an entry for every unknown.
    up: Array  # J's slope above a held unknown
    down: Array  # and below it
    violation: Array
    unit: Array  # 1 over the column's length
    # These have an entry for every row of A, where G is filled in on demand.
    rows: Array
    column: Array


@kernel
def settle(gram: Triple, penalties: Triple, state: Triple, levels: Array, rank: int) -> None:
    """Solve each problem of a batch, in place. G has at most this rank.

    `gram` is G, which of its rows are there, and the columns from which to fill in the others.
    G's diagonal is always there. `penalties` are the weights and bounds. `state` is x, its g, and
    room for G⁻¹s, at which x moves as λ falls, or empty rows if that is not wanted. A row of
    `levels` is λ, the least that it may become, σ, and ‖r‖².
    """
    (G, _, block), n = gram, len(gram[0])
    room = min(n, rank) + 1
    work = _Workspace(
        L=np.empty((room, room)),
        moving=np.empty(room, np.int64),
        slope=np.empty(room),
        delta=np.empty(room),
        solved_g=np.empty(room),
        solved_slope=np.empty(room),
        solved_delta=np.empty(room),
        up=np.empty(n),
        down=np.empty(n),
        violation=np.empty(n),
        unit=np.empty(n),
        rows=np.arange(len(block)),
        column=np.empty(len(block)),
    )
    for j in range(n):
        work.unit[j] = 1 / np.sqrt(G[j, j]) if G[j, j] > 0 else 0.0
    for problem in range(len(levels)):
        x, g, drift = state[0][problem], state[1][problem], state[2][problem]
        levels[problem, 0], k = _solve(gram, penalties, work, x, g, levels[problem])
        if len(drift):
            _fill_drift(work, k, drift)


@subroutine
def _solve(
    gram: Triple, penalties: Triple, work: _Workspace, x: Array, g: Array, levels: Array
) -> tuple[float, int]:
    """One problem. Returns its λ, and k, the number of moving unknowns."""
    (lam, floor, sigma, square), weights = levels, penalties[0]
    k, noise = _start(gram, penalties, work, x, g)
    target = max(floor, _FALL * lam)
    solved = 0  # the entries of L⁻¹g and L⁻¹s that hold from the last step
    stationary = False  # whether x is the best point on its stretches
    for _ in range(_STEPS_AN_UNKNOWN * len(x) + _SPARE_STEPS):
        new, way, dependent = -1, 1.0, False
        if stationary:
            new, way = _most_violated(work, g, lam, noise)
            if new < 0 and (lam > target or target <= floor):
                break
            aim = _FREE_FALL * lam if new < 0 else _FALL * abs(g[new]) / (weights[new] + 1e-300)
            target = max(floor, min(target, aim))
        if new >= 0:
            dependent = _extend_factor(gram, work, k, new)
            k = _release(work, k, new, way)
        if dependent:
            _exchange_step(work, k, way)
        else:
            lam, solved = _best_step(work, g, solved, k, sigma**2 - square, target), k
        reach, stop, kink = _ratio_test(penalties, work, x, k, _BLOCKED if dependent else 1.0)
        if reach > _ENDLESS:
            k -= 1
            continue
        square = _move(gram[0], work, x, g, k, reach, square)
        stationary = stop < 0
        if not stationary:
            x[work.moving[stop]] = kink
            _hold(penalties, work, x, work.moving[stop])
            k, solved = _drop(work, k, stop), 0
    return lam, k


@subroutine
def _start(
    gram: Triple, penalties: Triple, work: _Workspace, x: Array, g: Array
) -> tuple[int, float]:
    """Release the independent unknowns that are not at a kink. Returns k, and g's rounding."""
    k, noise = 0, 0.0
    for j in range(len(x)):
        _hold(penalties, work, x, j)
        noise = max(noise, _ROUNDING * abs(g[j]) * work.unit[j])
        if work.up[j] == work.down[j] and not _extend_factor(gram, work, k, j):
            k = _release(work, k, j, 1.0)
    return k, noise


@subroutine
def _most_violated(work: _Workspace, g: Array, lam: float, noise: float) -> tuple[int, float]:
    """The held unknown that gains most from moving, or −1, and the sign of its move."""
    up, down, violation, unit = work.up, work.down, work.violation, work.unit
    new, most, level = -1, noise, lam * (1 + _SLACK)
    for j in range(len(g)):  # This loop vectorises, and the next cannot.
        violation[j] = max(g[j] - level * up[j], level * down[j] - g[j]) * unit[j]
    for j in range(len(g)):
        if violation[j] > most:
            new, most = j, violation[j]
    return new, 1.0 if new < 0 or g[new] > level * up[new] else -1.0


@subroutine
def _extend_factor(gram: Triple, work: _Workspace, k: int, new: int) -> bool:
    """Write row k of L for this column. Returns whether it depends on the moving ones."""
    G, ready, block = gram
    if not ready[new]:
        for i in range(len(block)):
            work.column[i] = -block[i, new]
        G[new], ready[new] = 0.0, True
        _subtract_rows(block, work.rows, work.column, len(block), G[new])
    row = work.L[k]
    for i in range(k):
        row[i] = G[new, work.moving[i]]
    rest = G[new, new] - _forward(work.L, 0, k, row)
    row[k] = np.sqrt(max(rest, 1e-300))
    return bool(rest <= _DEPENDENT * G[new, new] or k == len(row) - 1)


@subroutine
def _release(work: _Workspace, k: int, new: int, way: float) -> int:
    work.moving[k], work.slope[k] = new, work.up[new] if way > 0 else work.down[new]
    work.up[new], work.down[new] = _BLOCKED, -_BLOCKED
    return k + 1


@subroutine
def _exchange_step(work: _Workspace, k: int, way: float) -> None:
    """Δ along which the newest unknown takes the place of another, and leaves Ax as it is."""
    for i in range(k - 1):
        work.delta[i] = -way * work.L[k - 1, i]
    _backward(work.L, k - 1, work.delta)
    work.delta[k - 1] = way


@subroutine
def _best_step(
    work: _Workspace, g: Array, solved: int, k: int, spare: float, target: float
) -> float:
    """The closed form for Δ, given `spare` = σ² − ‖r‖². Returns its λ, at least the target."""
    for i in range(solved, k):
        work.solved_g[i], work.solved_slope[i] = g[work.moving[i]], work.slope[i]
    spare += _forward(work.L, solved, k, work.solved_g)
    steepness = _forward(work.L, solved, k, work.solved_slope)
    lam = max(target, np.sqrt(max(spare, 0.0) / steepness) if steepness > 0 else 0.0)
    for i in range(k):
        work.delta[i] = work.solved_delta[i] = work.solved_g[i] - lam * work.solved_slope[i]
    _backward(work.L, k, work.delta)
    return lam


@subroutine
def _ratio_test(
    penalties: Triple, work: _Workspace, x: Array, k: int, reach: float
) -> tuple[float, int, float]:
    """The share of Δ up to the first kink, the place of the unknown there or −1, and the kink."""
    (_, low, high), slope, delta = penalties, work.slope, work.delta
    stop, kink = -1, 0.0
    for i in range(k):
        j = work.moving[i]
        if delta[i] > 0:
            end = min(high[j], 0.0) if slope[i] < 0 else high[j]
        else:
            end = max(low[j], 0.0) if slope[i] > 0 else low[j]
        if delta[i] != 0 and (end - x[j]) / delta[i] < reach:
            reach, stop, kink = max(0.0, (end - x[j]) / delta[i]), i, end
    return reach, stop, kink


@subroutine
def _move(
    G: Array, work: _Workspace, x: Array, g: Array, k: int, reach: float, square: float
) -> float:
    """Take this share of Δ. `square` is ‖r‖², and its new value is returned."""
    moving, delta = work.moving, work.delta
    for i in range(k):
        delta[i] *= reach
        x[moving[i]] += delta[i]
        square -= delta[i] * g[moving[i]]
        work.solved_g[i] -= work.solved_delta[i]
    _subtract_rows(G, moving, delta, k, g)
    for i in range(k):
        square -= delta[i] * g[moving[i]]
    return square


@subroutine
def _hold(penalties: Triple, work: _Workspace, x: Array, j: int) -> None:
    """Note the slopes of J on both sides of x[j]."""
    w, low, high = penalties
    work.up[j] = _BLOCKED if x[j] >= high[j] else w[j] if x[j] >= 0 else -w[j]
    work.down[j] = -_BLOCKED if x[j] <= low[j] else w[j] if x[j] > 0 else -w[j]


@subroutine
def _drop(work: _Workspace, k: int, place: int) -> int:
    """Take an unknown out of the moving ones. L⁻¹g and LᵀΔ no longer hold, and lend their room."""
    _remove(work.L, k, place, work.solved_g, work.solved_delta)
    for i in range(place, k - 1):
        work.moving[i], work.slope[i] = work.moving[i + 1], work.slope[i + 1]
    return k - 1


@subroutine
def _fill_drift(work: _Workspace, k: int, drift: Array) -> None:
    """G⁻¹s, with zeros for the held unknowns. It overwrites s."""
    _forward(work.L, 0, k, work.slope)
    _backward(work.L, k, work.slope)
    drift[:] = 0
    for i in range(k):
        drift[work.moving[i]] = work.slope[i]


@subroutine
def _forward(L: Array, done: int, k: int, a: Array) -> float:
    """a ← L⁻¹a, where the first entries are done. Returns its square."""
    for i in range(done, k):
        row, total = L[i], a[i]
        for j in range(i):
            total -= row[j] * a[j]
        a[i] = total / row[i]
    square = 0.0
    for i in range(k):
        square += a[i] ** 2
    return square


@subroutine
def _backward(L: Array, k: int, a: Array) -> None:
    """a ← L⁻ᵀa."""
    for i in range(k - 1, -1, -1):
        row = L[i]
        value = a[i] = a[i] / row[i]
        for j in range(i):
            a[j] -= value * row[j]


@subroutine
def _remove(L: Array, k: int, place: int, cosines: Array, sines: Array) -> None:
    """Take a row out of the factor. Givens rotations make the later ones triangular again."""
    for i in range(place, k - 1):
        row, old = L[i], L[i + 1]
        for j in range(place):
            row[j] = old[j]
        carry = old[place]
        for j in range(place, i):
            row[j] = cosines[j] * carry + sines[j] * old[j + 1]
            carry = cosines[j] * old[j + 1] - sines[j] * carry
        row[i] = np.sqrt(carry**2 + old[i + 1] ** 2)
        cosines[i], sines[i] = carry / row[i], old[i + 1] / row[i]


@subroutine
def _subtract_rows(G: Array, rows: Array, amounts: Array, k: int, g: Array) -> None:
    """Four at a time, so that g is stored a quarter as often."""
    whole = k // 4 * 4
    for i in range(0, whole, 4):
        a, b, c, d = G[rows[i]], G[rows[i + 1]], G[rows[i + 2]], G[rows[i + 3]]
        p, q, r, s = amounts[i], amounts[i + 1], amounts[i + 2], amounts[i + 3]
        for j in range(len(g)):
            g[j] -= p * a[j] + q * b[j] + r * c[j] + s * d[j]
    for i in range(whole, k):
        a, p = G[rows[i]], amounts[i]
        for j in range(len(g)):
            g[j] -= p * a[j]
