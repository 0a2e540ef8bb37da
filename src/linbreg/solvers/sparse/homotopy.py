"""The lasso's path from x = 0, in float32: a start that leaves the active-set method one step.

On a support S with slopes s, let MᵀM be the inverse of G[S, S], and q = Ms. The kernel keeps the
rows [M·G[S, :] | M], whose sum with the weights q is the rate at which [g | −x] falls with λ. A
column joins in one pass over the rows, and leaves by Givens rotations, so no system is solved.

Each unknown of S has a slot in the right part. Every entry of [g | −x] must stay between λ·down and
λ·up, so that one search finds both the columns that join and those that leave.
"""

from typing import NamedTuple

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel, subroutine
from linbreg.linalg.simd import LANES, aligned_zeros, load_at, maximum, splat, store_at

_BLOCK = 4 * LANES  # entries that are summed side by side, to hide the latency of each sum
_OPEN = 1e15  # the limit on a side that has none
_LEAST_ROOM = 1e-20  # stands in for the distance to a limit that rounding has crossed
# Float32 gives up at this share of the first λ, and at a column with only this share of its square
# outside the span of the others.
_LEAST_PENALTY, _DEPENDENT = 1e-4, 1e-5
_STEPS_A_SLOT = 6  # a limit that ends any cycle


class _Columns(NamedTuple):
    """What a batch shares, for columns of length 1. Rows are padded to the width of [g | −x]."""

    G: Array
    up: Array
    down: Array
    unit: Array  # 1 over the column's length
    weight: float  # the unit of `up` and `down`
    first_slot: int


class _Workspace(NamedTuple):
    """The arrays that one problem after another works in."""

    rows: Array
    value: Array  # [g | −x]
    fall: Array  # its derivative by λ
    up: Array
    down: Array
    nearness: Array  # 1 over the fall of λ at which each entry meets a limit
    nearest: Array  # the largest of those in each lane
    q: Array
    owner: Array  # the unknown in each slot, or −1


class Homotopy:
    """For a whole Gram matrix of at most this rank, positive weights, and bounds that allow 0."""

    def __init__(self, G: Array, penalties: tuple[Array, Array, Array], rank: int) -> None:
        (weights, low, high), n, lengths = penalties, len(G), np.sqrt(G.diagonal())
        self.slots, first_slot = min(n, rank), _padded(n)
        self.width = first_slot + _padded(self.slots)
        unit = 1 / np.where(lengths > 0, lengths, 1.0)
        scaled = aligned_zeros((n, self.width))
        scaled[:, :n] = G * unit * unit[:, None]
        weight = float((weights * unit).min())
        slopes = np.minimum(weights * unit / weight, _OPEN)
        up, down = np.full(self.width, _OPEN, np.float32), np.full(self.width, -_OPEN, np.float32)
        up[:n], down[:n] = np.where(high > 0, slopes, _OPEN), -np.where(low < 0, slopes, _OPEN)
        self.columns = _Columns(scaled, up, down, unit, weight, first_slot)

    def follow(self, g: Array, x: Array, levels: Array) -> None:
        """Move each x from 0, where Aᵀb = g, until ‖r‖ = σ or float32 gives up.

        `levels` are as for `settle`, and their λ is updated. Of the bounds, x keeps only the signs.
        """
        rows, vectors = aligned_zeros((self.slots, self.width)), aligned_zeros((6, self.width))
        value, fall, up, down, nearness, nearest = vectors
        q, owner = np.empty(self.slots), np.empty(self.slots, np.int64)
        work = _Workspace(rows, value, fall, up, down, nearness, nearest, q, owner)
        _follow_each(self.columns, work, g, x, levels)


def _padded(count: int) -> int:
    return -(-count // _BLOCK) * _BLOCK


@kernel
def _follow_each(columns: _Columns, work: _Workspace, g: Array, x: Array, levels: Array) -> None:
    for problem in range(len(levels)):
        first, sigma, square = levels[problem, 0], levels[problem, 2], levels[problem, 3]
        scale = first * columns.weight  # In these units λ starts at 1.
        excess = (square - sigma**2) / scale**2
        if 0 < excess < np.inf:
            _reset(columns, work, g[problem], scale)
            levels[problem, 0] = first * _follow(columns, work, excess)
            _read_slots(columns, work, x[problem], scale)


@subroutine
def _follow(columns: _Columns, work: _Workspace, excess: float) -> float:
    """One problem, whose ‖r‖² exceeds σ² by this much. Returns the last λ."""
    lam, k, steepness = 1.0, 0, 0.0  # ‖r‖² falls by ‖q‖², the steepness, times λ²'s fall.
    for _ in range(_STEPS_A_SLOT * len(work.owner)):
        entry = _next_event(work, lam)
        end = np.sqrt(max(lam**2 - excess / steepness, _LEAST_PENALTY**2))
        event = lam - 1 / work.nearness[entry] if work.nearness[entry] > 0 else 0.0
        lower = max(end, event)
        _add(work.value, lower - lam, work.fall)
        lam, excess = lower, excess - (lam**2 - lower**2) * steepness
        if not event > end:
            break
        if entry >= columns.first_slot:
            _leave(columns, work, k, entry)
            k, steepness = k - 1, steepness - work.q[k - 1] ** 2
        elif k < len(work.owner) and _join(columns, work, k, entry):
            k, steepness = k + 1, steepness + work.q[k] ** 2
        else:
            break
    return lam


@subroutine
def _reset(columns: _Columns, work: _Workspace, g: Array, scale: float) -> None:
    for j in range(len(work.value)):
        work.value[j] = work.fall[j] = 0.0
        work.up[j], work.down[j] = columns.up[j], columns.down[j]
    for j in range(len(g)):
        work.value[j] = g[j] * columns.unit[j] / scale
    for slot in range(len(work.owner)):
        work.owner[slot] = -1


@subroutine
def _next_event(work: _Workspace, lam: float) -> int:
    """The entry that meets a limit first as λ falls."""
    level, least, nearest = splat(lam), splat(_LEAST_ROOM), splat(0.0)
    for j in range(0, len(work.value), LANES):
        value, fall = load_at(work.value, j), load_at(work.fall, j)
        up, down = load_at(work.up, j), load_at(work.down, j)
        above = (up - fall) / maximum(level * up - value, least)
        below = (fall - down) / maximum(value - level * down, least)
        nearness = maximum(above, below)
        store_at(work.nearness, j, nearness)
        nearest = maximum(nearness, nearest)
    store_at(work.nearest, 0, nearest)
    lane = _largest(work.nearest, 0, LANES, 1)
    return _largest(work.nearness, lane, len(work.value), LANES)


@subroutine
def _largest(values: Array, start: int, stop: int, step: int) -> int:
    place, most = start, values[start]
    for j in range(start, stop, step):
        value = values[np.uint64(j)]  # An unsigned index needs no test for counting from the end.
        place, most = (j, value) if value > most else (place, most)
    return place


@subroutine
def _join(columns: _Columns, work: _Workspace, k: int, new: int) -> bool:
    """Give this column a slot and row k. False if it depends on the others."""
    rest = 1.0
    for i in range(k):
        rest -= work.rows[i, new] ** 2
    if not rest > _DEPENDENT:
        return False
    slot, factor = 0, 1 / np.sqrt(rest)
    while work.owner[slot] >= 0:
        slot += 1
    entry, rising = columns.first_slot + slot, work.value[new] > 0
    work.q[k] = ((work.up[new] if rising else work.down[new]) - work.fall[new]) * factor
    _orthogonalise(columns.G[new], work.rows, k, new, factor)
    work.rows[k, entry] = factor
    _add(work.fall, work.q[k], work.rows[k])
    work.owner[slot], work.up[new], work.down[new] = new, _OPEN, -_OPEN
    work.up[entry], work.down[entry] = (0.0, -_OPEN) if rising else (_OPEN, 0.0)
    return True


@subroutine
def _orthogonalise(products: Array, rows: Array, k: int, new: int, factor: float) -> None:
    """Row k: a column's products with all others, less the part that the earlier rows explain."""
    width, scale = len(products), splat(factor)
    for j in range(0, width, _BLOCK):
        a, b = load_at(products, j), load_at(products, j + LANES)
        c, d = load_at(products, j + 2 * LANES), load_at(products, j + 3 * LANES)
        for i in range(k):
            share, at = splat(rows[i, np.uint64(new)]), i * width + j
            a, b = a - share * load_at(rows, at), b - share * load_at(rows, at + LANES)
            c = c - share * load_at(rows, at + 2 * LANES)
            d = d - share * load_at(rows, at + 3 * LANES)
        at = k * width + j
        store_at(rows, at, scale * a)
        store_at(rows, at + LANES, scale * b)
        store_at(rows, at + 2 * LANES, scale * c)
        store_at(rows, at + 3 * LANES, scale * d)


@subroutine
def _leave(columns: _Columns, work: _Workspace, k: int, entry: int) -> None:
    """Rotate all that the rows hold of this slot into the last, and take that one away."""
    rows, q, slot = work.rows, work.q, entry - columns.first_slot
    for i in range(k - 1):
        if rows[i, entry] != 0:
            size = np.sqrt(rows[i, entry] ** 2 + rows[i + 1, entry] ** 2)
            cosine, sine = rows[i + 1, entry] / size, rows[i, entry] / size
            _rotate(rows[i], rows[i + 1], cosine, sine)
            q[i], q[i + 1] = cosine * q[i] - sine * q[i + 1], sine * q[i] + cosine * q[i + 1]
            rows[i, entry] = 0.0
    _add(work.fall, -q[k - 1], rows[k - 1])
    old, work.owner[slot] = work.owner[slot], -1
    work.up[old], work.down[old] = columns.up[old], columns.down[old]
    work.up[entry], work.down[entry] = _OPEN, -_OPEN
    work.value[entry] = work.fall[entry] = 0.0


@subroutine
def _rotate(first: Array, second: Array, cosine: float, sine: float) -> None:
    c, s = splat(cosine), splat(sine)
    for j in range(0, len(first), LANES):
        a, b = load_at(first, j), load_at(second, j)
        store_at(first, j, c * a - s * b)
        store_at(second, j, s * a + c * b)


@subroutine
def _add(total: Array, amount: float, vector: Array) -> None:
    for j in range(0, len(total), LANES):
        store_at(total, j, load_at(total, j) + splat(amount) * load_at(vector, j))


@subroutine
def _read_slots(columns: _Columns, work: _Workspace, x: Array, scale: float) -> None:
    for slot in range(len(work.owner)):
        j, value = work.owner[slot], work.value[columns.first_slot + slot]
        if j >= 0 and np.isfinite(value):
            x[j] = -value * scale * columns.unit[j]
