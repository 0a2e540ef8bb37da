"""The exact finish, compiled: an active-set method on the Gram matrix G of some real columns.

Each unknown is either held at a kink (0 or a bound), or moves on a stretch where J has the slope s.
For the moving ones, with g = Aᵀ(b − Ax), the best step and its λ have a closed form:

    Δ = G⁻¹(g − λs),    λ² = (σ² − ρ²) / sᵀG⁻¹s,    ρ² = ‖r‖² − gᵀG⁻¹g

A step that meets a kink stops there, and holds that unknown. After a whole step, the unknown that
presses hardest is set moving. The Cholesky factor of G follows by one row at a time.
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel

_BLOCKED = 1e150  # the slope of a direction that an unknown cannot take
_DEPENDENT = 1e-11  # the share of a column's square that must lie outside the others' span


@kernel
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


@kernel
def _backward(L: Array, k: int, a: Array) -> None:
    """a ← L⁻ᵀa."""
    for i in range(k - 1, -1, -1):
        row = L[i]
        value = a[i] = a[i] / row[i]
        for j in range(i):
            a[j] -= value * row[j]


@kernel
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


@kernel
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


@kernel
def _hold(j: int, x: Array, w: Array, low: Array, high: Array, up: Array, down: Array) -> None:
    """Note the slopes of J on both sides of x[j]."""
    up[j] = _BLOCKED if x[j] >= high[j] else w[j] if x[j] >= 0 else -w[j]
    down[j] = -_BLOCKED if x[j] <= low[j] else w[j] if x[j] > 0 else -w[j]


@kernel
def settle(
    gram: tuple[Array, Array, Array],
    penalties: tuple[Array, Array, Array],
    state: tuple[Array, Array, Array],
    levels: Array,
    rank: int,
) -> None:
    """Solve each problem of a batch, in place. G has at most this rank.

    `gram` is G, which of its rows are there, and the columns from which to fill in the others.
    G's diagonal is always there. `penalties` are the weights and bounds. `state` is x, its g, and
    room for G⁻¹s, at which x moves as λ falls. A row of `levels` is λ, the least that it may
    become, σ, and ‖r‖².
    """
    (G, ready, block), (w, low, high), n = gram, penalties, len(gram[0])
    lines, entries = np.arange(len(block)), np.empty(len(block))
    room = min(n, rank) + 1
    L, moving = np.empty((room, room)), np.empty(room, np.int64)
    slope, delta, spare = np.empty(room), np.empty(room), np.empty(room)
    pull, lean = np.empty(room), np.empty(room)
    up, down, press, unit = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    for j in range(n):
        unit[j] = 1 / np.sqrt(G[j, j]) if G[j, j] > 0 else 0.0
    for problem in range(len(levels)):
        x, g, drift = state[0][problem], state[1][problem], state[2][problem]
        lam, floor, sigma, square = levels[problem]
        target, k, known, queue, noise = max(floor, 0.5 * lam), 0, 0, 0, 0.0
        for j in range(n):
            _hold(j, x, w, low, high, up, down)
            noise = max(noise, 1e-14 * abs(g[j]) * unit[j])
        whole = False  # whether x is the best point on its stretches
        for _ in range(10 * n + 100):
            # First the unknowns that start on a stretch, and later the one that presses hardest.
            while queue < n and up[queue] != down[queue]:
                queue += 1
            new, starting, way = queue, queue < n, 1.0
            queue += 1
            if not starting:
                new, most = -1, noise
                if whole:
                    tight = lam * (1 + 1e-9)
                    for j in range(n):
                        press[j] = max(g[j] - tight * up[j], tight * down[j] - g[j]) * unit[j]
                    for j in range(n):
                        if press[j] > most:
                            new, most = j, press[j]
                    if new < 0 and (lam > target or target <= floor):
                        break
                    way = 1.0 if new < 0 or g[new] > tight * up[new] else -1.0
                    level = 0.2 * lam if new < 0 else 0.5 * abs(g[new]) / (w[new] + 1e-300)
                    target = max(floor, min(target, level))
            reach = 1.0
            if new >= 0:
                if not ready[new]:
                    for i in range(len(block)):
                        entries[i] = -block[i, new]
                    G[new], ready[new] = 0.0, True
                    _subtract_rows(block, lines, entries, len(block), G[new])
                row = L[k]
                for i in range(k):
                    row[i] = G[new, moving[i]]
                rest = G[new, new] - _forward(L, 0, k, row)
                dependent = rest <= _DEPENDENT * G[new, new] or k == room - 1
                if starting and dependent:
                    continue
                moving[k], slope[k] = new, up[new] if way > 0 else down[new]
                up[new], down[new] = _BLOCKED, -_BLOCKED
                row[k] = np.sqrt(max(rest, 1e-300))
                if (
                    dependent
                ):  # It takes the place of another, along a line that leaves Ax as it is.
                    for i in range(k):
                        delta[i] = -way * row[i]
                    _backward(L, k, delta)
                    delta[k], reach = way, _BLOCKED
                k += 1
                if starting:
                    continue
            if reach == 1:
                # L⁻¹g and L⁻¹s hold from the last step, unless it changed the factor's old rows.
                for i in range(known, k):
                    pull[i], lean[i] = g[moving[i]], slope[i]
                room_left = sigma**2 - square + _forward(L, known, k, pull)
                steep, known = _forward(L, known, k, lean), k
                lam = max(target, np.sqrt(max(room_left, 0.0) / steep) if steep > 0 else 0.0)
                for i in range(k):
                    delta[i] = pull[i] - lam * lean[i]
                    spare[i] = delta[i]
                _backward(L, k, delta)

            stop, kink = -1, 0.0
            for i in range(k):
                j = moving[i]
                if delta[i] > 0:
                    end = min(high[j], 0.0) if slope[i] < 0 else high[j]
                else:
                    end = max(low[j], 0.0) if slope[i] > 0 else low[j]
                if delta[i] != 0 and (end - x[j]) / delta[i] < reach:
                    reach, stop, kink = max(0.0, (end - x[j]) / delta[i]), i, end
            if reach > 1e100:
                k -= 1
                continue
            for i in range(k):
                delta[i] *= reach
                x[moving[i]] += delta[i]
                square -= delta[i] * g[moving[i]]
                pull[i] -= spare[i]
            _subtract_rows(G, moving, delta, k, g)
            for i in range(k):
                square -= delta[i] * g[moving[i]]
            whole = stop < 0
            if not whole:
                x[moving[stop]] = kink
                _hold(moving[stop], x, w, low, high, up, down)
                _remove(L, k, stop, pull, spare)
                k, known = k - 1, 0
                for i in range(stop, k):
                    moving[i], slope[i] = moving[i + 1], slope[i + 1]

        for i in range(k):
            lean[i] = slope[i]
        _forward(L, 0, k, lean)
        _backward(L, k, lean)
        for j in range(n):
            drift[j] = 0
        for i in range(k):
            drift[moving[i]] = lean[i]
        levels[problem, 0] = lam
