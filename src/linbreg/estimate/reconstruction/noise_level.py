"""The noise in one sample, for `sigma="auto"`.

Both estimates here err upward, since each takes some signal for noise. So the lesser is used.
"""

from collections.abc import Callable, Sequence

import numpy as np

from linbreg.linalg.arrays import Array

_ORDERS = 2, 4  # of the differences
_AGREE = 0.95  # White noise gives both orders the same level, to this share.
_MOST_DIFFERENCES = 20_000  # of a tile, along an axis
_MEDIAN_SIZE = {"f": 0.6745, "c": np.sqrt(np.log(2))}  # of real and complex noise of level 1


def level_of(noise: Array) -> float:
    """From the median size, which a few edges or spikes do not move."""
    return float(np.median(np.abs(noise)) / _MEDIAN_SIZE[noise.dtype.kind])


def noise_level(tiles: Sequence[tuple[Array, Array]], misses: Callable[[], Array]) -> float:
    """Of the quietest channel. `misses` are a model's on hidden samples, and cost a fit."""
    low, high = (_by_differences(tiles, order) for order in _ORDERS)
    level = min(low, high)
    if not np.isfinite(level):
        return 0.0
    if level < _AGREE * max(low, high) and len(missed := misses()):
        return min(level, level_of(missed))
    return level


def _by_differences(tiles: Sequence[tuple[Array, Array]], order: int) -> float:
    levels = [np.inf]
    for channel, axis in np.ndindex(len(tiles[0][0]), tiles[0][0].ndim - 1):
        parts = [_differences(x[channel], known[channel], axis, order) for x, known in tiles]
        if len(found := np.concatenate(parts)) > order:
            levels.append(level_of(found))
    return min(levels)


def _differences(values: Array, known: Array, axis: int, order: int) -> Array:
    """Divided differences of neighbouring known samples, scaled so that noise keeps its level."""
    values, known = np.moveaxis(values, axis, -1), np.moveaxis(known, axis, -1)
    flat = np.flatnonzero(known)
    starts = np.arange(0, len(flat) - order, 1 + len(flat) // _MOST_DIFFERENCES)
    places = flat[starts[:, None] + np.arange(order + 1)]
    lines, samples = places // known.shape[-1], values.ravel()[places]
    # A stretch that is exactly flat, such as silence, shows nothing of the noise elsewhere.
    used = (lines[:, 0] == lines[:, -1]) & (samples != samples[:, :1]).any(axis=1)
    apart = places[used, :, None] - places[used, None, :] + np.eye(order + 1)
    weights = 1 / apart.prod(axis=2)
    return (weights * samples[used]).sum(axis=1) / np.linalg.norm(weights, axis=1)
