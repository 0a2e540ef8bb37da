"""Compiled coordinate descent on  λ·J(x) + ‖r‖²/2,  which steers λ until ‖r‖ = σ.

Column j of A is data[starts[j]:starts[j + 1]], in the rows `index` gives, or in all of them if
`index` is empty. Group g is the columns members[firsts[g]:firsts[g + 1]].
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel, subroutine

_WAKE_EVERY = 4  # epochs between two looks at the groups that are zero
# The share of the estimated change of λ² that is taken. It is damped whenever the miss changes sign
# and keeps this much of its size. A higher gain arrives sooner, but oscillates.
_FIRST_GAIN, _DAMPING, _RINGING = 0.5, 0.6, 0.7
_MOST_RISE, _MOST_FALL = 2.0, 0.25  # factors on λ² in one epoch, which x can still follow
_LEAST_FREEDOM = 0.1  # the share of the rows taken to be unused, which keeps the slope finite
# Steps are lengthened by this much of the share of the rows in use. The more columns share the
# rows, the more their steps undo one another. Any factor under 2 still descends.
_OVER_RELAXATION = 0.7


@subroutine
def _correlate(data: Array, index: Array, first: int, last: int, r: Array) -> complex:
    column, total = data[first:last], r.dtype.type(0)
    if len(index):
        rows = index[first:last]
        for i in range(len(column)):
            total += column[i].conjugate() * r[rows[i]]
    else:
        for i in range(len(column)):
            total += column[i].conjugate() * r[i]
    return total


@subroutine
def _subtract(data: Array, index: Array, first: int, last: int, amount: complex, r: Array) -> None:
    column, factor = data[first:last], r.dtype.type(amount)
    if len(index):
        rows = index[first:last]
        for i in range(len(column)):
            r[rows[i]] -= factor * column[i]
    else:
        for i in range(len(column)):
            r[i] -= factor * column[i]


@kernel
def gather(columns: tuple[Array, Array, Array], wanted: Array) -> tuple[Array, Array, Array]:
    """Some sparse columns, side by side in memory."""
    data, index, starts = columns
    new_starts = np.zeros(len(wanted) + 1, starts.dtype)
    for k, j in enumerate(wanted):
        new_starts[k + 1] = new_starts[k] + starts[j + 1] - starts[j]
    room = new_starts[-1] + 1  # An empty index would mean dense columns.
    new_data, new_index = np.zeros(room, data.dtype), np.zeros(room, index.dtype)
    for k, j in enumerate(wanted):
        for i in range(starts[j + 1] - starts[j]):
            new_data[new_starts[k] + i] = data[starts[j] + i]
            new_index[new_starts[k] + i] = index[starts[j] + i]
    return new_data, new_index, new_starts


@kernel
def descend(
    columns: tuple[Array, Array, Array],
    groups: tuple[Array, Array, Array, Array],
    box: tuple[Array, Array],
    chosen: Array,
    x: Array,
    r: Array,
    levels: tuple[float, float, float],
    goal: float,
    epochs: int,
) -> tuple[float, float]:
    """Change x and r = b − Ax on the chosen groups. Returns λ and the error that is left.

    `groups` ends with each one's weight and its stiffness, which is filled in here on first use.
    `levels` are λ, the least that it may become, and σ.
    """
    (data, index, starts), (members, firsts, weights, stiffness), (low, high) = columns, groups, box
    lam, floor, sigma = levels
    widest, mean = 1, 1e-300
    for g in chosen:
        widest, mean = max(widest, firsts[g + 1] - firsts[g]), mean + weights[g] / len(chosen)
    new, alone = np.zeros(widest, x.dtype), np.zeros(len(r), r.dtype)
    for g in chosen:
        if stiffness[g] > 0:
            continue
        for j in members[firsts[g] : firsts[g + 1]]:  # Gershgorin's bound on ‖A_g‖².
            _subtract(data, index, starts[j], starts[j + 1], 1.0, alone)
            total = 1e-300
            for k in members[firsts[g] : firsts[g + 1]]:
                total += abs(_correlate(data, index, starts[k], starts[k + 1], alone))
            _subtract(data, index, starts[j], starts[j + 1], -1.0, alone)
            stiffness[g] = max(stiffness[g], total)

    error, gain, last_miss, wake = np.inf, _FIRST_GAIN, 0.0, True
    relaxation = 1.0
    for epoch in range(epochs):
        error, spread, count = 0.0, 0.0, 0
        for g in chosen:
            first, size = firsts[g], firsts[g + 1] - firsts[g]
            if not wake and x[members[first]] == 0 and x[members[first + size - 1]] == 0:
                continue
            step, length = relaxation / stiffness[g], 0.0
            for k in range(size):
                j = members[first + k]
                new[k] = x[j] + step * _correlate(data, index, starts[j], starts[j + 1], r)
                length += abs(new[k]) ** 2
            length = abs(new[0]) if size == 1 else np.sqrt(length)
            keep = max(0.0, 1 - lam * weights[g] * step / (length + 1e-300))
            moved = 0.0
            for k in range(size):
                j, value = members[first + k], keep * new[k]
                if len(low):
                    value = min(max(value.real, low[j]), high[j])
                if value != x[j]:
                    change = value - x[j]
                    _subtract(data, index, starts[j], starts[j + 1], change, r)
                    moved += abs(change) ** 2
                    x[j] = value
            error = max(error, np.sqrt(moved) / (step * lam * (weights[g] or mean)))
            if keep > 0 and (moved > 0 or not len(low)):
                spread, count = spread + weights[g] ** 2 * step, count + size

        # On one support ‖r‖² = ρ² + λ²·sᵀG⁻¹s. `spread` estimates that slope from G's diagonal.
        square = abs(_correlate(r, index[:0], 0, len(r), r))
        freedom = max(_LEAST_FREEDOM, 1 - count / len(r))
        slope = min(square, lam**2 * spread / (relaxation * freedom))
        relaxation = 1 + _OVER_RELAXATION * (1 - freedom)
        miss = (sigma**2 - square) / (slope + 1e-6 * square + 1e-300)
        if miss * last_miss < 0 and abs(miss) > _RINGING * abs(last_miss):
            gain *= _DAMPING
        last, last_miss = lam, miss
        lam = max(floor, lam * np.sqrt(min(_MOST_RISE, max(_MOST_FALL, 1 + gain * miss))))
        error = max(error, abs(lam / last - 1) / gain)
        if wake and error <= goal:
            break
        wake = error <= goal or (epoch + 1) % _WAKE_EVERY == 0 or epoch < 2
    return lam, error
