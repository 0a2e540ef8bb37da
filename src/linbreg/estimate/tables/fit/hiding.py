"""Known cells to hide, in the pattern of the real gaps."""

from collections.abc import Iterator

import numpy as np

from linbreg.estimate.tables.fit.cells import Cells
from linbreg.linalg.arrays import Array

_SHARE, _MOST = 0.12, 100_000  # of the known cells, in one fold
_ENOUGH, _MOST_FOLDS = 1200, 3  # hidden cells in all folds
_EACH = 12  # hidden cells in a column, for its own error
_MOST_SHIFTS, _TRIES = 12, 3


def folds(cells: Cells, at_random: bool, rng: np.random.Generator) -> Iterator[Array]:
    """A flag for each known cell. Ratings are hidden at random, as the pairs asked for are."""
    known = cells.known
    fresh = np.ones(len(known.values), bool)
    wanted = min(_MOST, max(1, int(_SHARE * len(fresh))))
    for _ in range(_MOST_FOLDS):
        if at_random:
            hidden = fresh & (rng.random(len(fresh), np.float32) * fresh.sum() < wanted)
        else:
            hidden = _like_gaps(cells, fresh, wanted, rng)
        if hidden.any() and not hidden.all():
            yield hidden
        fresh = fresh & ~hidden
        if len(fresh) - fresh.sum() >= _ENOUGH:
            return


def _like_gaps(cells: Cells, fresh: Array, wanted: int, rng: np.random.Generator) -> Array:
    """Shift the gaps down the table. That keeps outages long, and columns missing together."""
    known, (height, width) = cells.known, cells.known.shape
    rows = known.rows
    if cells.times is not None:
        rows = np.argsort(np.argsort(cells.times, kind="stable")).astype(rows.dtype)[rows]
    counts, free = known.counts(1), np.zeros(known.shape, bool)
    gaps = np.repeat([counts > 0], height, axis=0)
    gaps[rows, known.cols], free[rows, known.cols] = False, fresh
    hidden = np.zeros_like(free)
    for _ in range(_MOST_SHIFTS * int(gaps.any())):
        moved = (np.roll(gaps, shift, axis=0) & free for shift in rng.integers(height, size=_TRIES))
        hidden |= max(moved, key=np.count_nonzero)
        if np.count_nonzero(hidden) >= wanted:
            break
    # Where that is too much, keep whole stretches of rows.
    stretch = np.arange(height) // min(_outage(gaps), max(1, height // 6))
    sizes = np.bincount(stretch, hidden.sum(axis=1))
    order = rng.permutation(len(sizes))
    hidden &= np.isin(stretch, order[np.cumsum(sizes[order]) - sizes[order] < wanted])[:, None]
    # Every column gets some cells to be judged by, and keeps half to learn from.
    lacking = np.minimum(_EACH, _SHARE * counts) - hidden.sum(axis=0)
    extra = free & (rng.random((height, width), np.float32) * counts < lacking)
    hidden |= extra
    hidden &= hidden.cumsum(axis=0, dtype=np.int32) <= counts // 2
    return hidden[rows, known.cols]


def _outage(gaps: Array) -> int:
    """Twice the length of the run of gaps that a typical gap lies in, or 1 if that is short."""
    edges = np.flatnonzero(np.diff(gaps.T, prepend=False, append=False))
    runs = edges[1::2] - edges[::2]
    typical = runs @ runs / max(runs.sum(), 1)
    return int(2 * typical) if typical > 3 else 1
