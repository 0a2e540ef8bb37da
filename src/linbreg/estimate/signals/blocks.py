"""Overlapping blocks, so that time grows in step with the signal and memory stays near its size."""

from collections.abc import Iterator
from itertools import product
from math import prod
from typing import NamedTuple

import numpy as np

from linbreg.estimate.signals.choose import Plan
from linbreg.estimate.signals.frames import Recipe
from linbreg.linalg.arrays import Array

Place = tuple[slice, ...]

WHOLE_UP_TO = 150_000  # samples in a channel
_BLOCK = {1: 1 << 16, 2: 1 << 16, 3: 1 << 17}  # samples, by the number of axes
_SAMPLED = 3  # blocks on which the model is chosen


class Block(NamedTuple):
    outer: Place  # what is solved
    inner: Place  # what is kept of that
    within: Place  # the same, counted from the corner of `outer`


def block_shape(lengths: tuple[int, ...]) -> tuple[int, ...]:
    """As near to a cube as the short axes allow."""
    if prod(lengths) <= WHOLE_UP_TO:
        return lengths
    shape, room = list(lengths), float(_BLOCK[len(lengths)])
    for done, axis in enumerate(np.argsort(lengths)):
        side = round(room ** (1 / (len(lengths) - done)))
        shape[axis] = lengths[axis] if lengths[axis] <= 1.3 * side else side
        room /= shape[axis]
    return tuple(shape)


def sampled(known: Array, rng: np.random.Generator) -> Iterator[Place]:
    """A few blocks about missing samples, one from each stretch of them."""
    lengths = known.shape[1:]
    shape = block_shape(lengths)
    blocks = [block.outer for block in _tiling(lengths, shape, [0] * len(shape))]
    share = np.array([1 - known[outer].mean() for outer in blocks])
    worth = np.cumsum(np.where(share < 1, share, 0.0) + 1e-12)
    marks = (np.arange(_SAMPLED) + rng.random(_SAMPLED)) / _SAMPLED * worth[-1]
    yield from (blocks[i] for i in np.unique(np.searchsorted(worth, marks)))


def blocks_for(lengths: tuple[int, ...], plan: Plan) -> list[Block]:
    """Each keeps clear of its edges by half a window, where the window would lack neighbours."""
    shape = block_shape(lengths)
    windows = [part.windows for part in plan.parts if isinstance(part, Recipe)]
    margins = [
        min(side // 4, max([16, *(each[axis].size * 3 // 4 for each in windows)]))
        for axis, side in enumerate(shape)
    ]
    return list(_tiling(lengths, shape, margins))


def _tiling(
    lengths: tuple[int, ...], shape: tuple[int, ...], margins: list[int]
) -> Iterator[Block]:
    by_axis = [[(slice(None),) * 3]]
    for length, side, margin in zip(lengths, shape, margins, strict=True):
        count = -(-(length - 2 * margin) // (side - 2 * margin)) if side < length else 1
        core = -(-(length - 2 * margin) // count)
        side = min(length, core + 2 * margin)
        spans = []
        for k in range(count):
            start = min(k * core, length - side)
            first, last = (
                (k * core + margin) * (k > 0),
                length if k == count - 1 else (k + 1) * core + margin,
            )
            spans.append(
                (slice(start, start + side), slice(first, last), slice(first - start, last - start))
            )
        by_axis.append(spans)
    return (Block(*zip(*spans, strict=True)) for spans in product(*by_axis))
