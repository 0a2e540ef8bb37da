"""The values that counts and scales can take, so that `discrete=True` gives one of them."""

from dataclasses import dataclass

import numpy as np

from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array

_MOST_POINTS = 11  # on a scale, as from 0 to 10
_LEAST_CELLS = 8  # to tell a scale from a count, and two for each of its points
_OWN_SCALE = 30  # ratings, from which an item is judged apart from the others
_EXACT = 2.0**51  # Below it, float64 holds every half.


@dataclass(frozen=True)
class Steps:
    """Column j takes origin[j] + k·step[j] from low[j] to high[j]; any value if step[j] is 0."""

    origin: Array
    step: Array
    low: Array
    high: Array

    def nearest(self, values: Array, cols: Array) -> Array:
        origin, step = self.origin[cols], self.step[cols]
        rounded = origin + step * np.rint((values - origin) / np.where(step > 0, step, 1))
        return np.where(step > 0, np.clip(rounded, self.low[cols], self.high[cols]), values)


def find_steps(known: Entries, ratings: bool) -> Steps:
    """The codes of a category count from 0 with none left out, so they keep their values."""
    own = _steps(known.cols, known.values, known.shape[1])
    if ratings:
        shared = _steps(np.zeros_like(known.cols), known.values, 1)
        own = np.where(known.counts(1) < _OWN_SCALE, shared, own)
    return Steps(*own)


def extremes(groups: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The least and greatest value of each group: inf and −inf if it has none."""
    low, high = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(low, groups, values)
    np.maximum.at(high, groups, values)
    return low, high


def _steps(groups: Array, values: Array, count: int) -> Array:
    def none(flags: Array) -> Array:
        return (np.bincount(groups[flags], minlength=count) == 0) & (cells > 0)

    cells = np.bincount(groups, minlength=count)
    whole = none(values % 1 != 0)
    halves = none((values % 0.5 != 0) | (np.abs(values) > _EXACT))
    low, high = (np.where(cells > 0, end, 0) for end in extremes(groups, values, count))
    # A scale's step divides all its intervals: half a star, or 25 in 0, 25, 50, 75 and 100.
    judged, divisor = halves[groups], np.zeros(count, np.int64)
    above = 2 * (values[judged] - low[groups[judged]])
    np.gcd.at(divisor, groups[judged], above.astype(np.int64))
    step = np.where(divisor > 0, divisor / 2, 1.0)
    points = (high - low) / step + 1
    scale = halves & (points <= _MOST_POINTS) & (cells >= np.maximum(_LEAST_CELLS, 2 * points))
    scale |= whole & (low >= 0) & (high <= 1)
    # A count is never negative, and is not 0 if it never was.
    least = np.where(low >= 0, np.minimum(low, 1), -np.inf)
    counts = np.broadcast_arrays(0.0, whole, least, np.inf)
    return np.where(scale, [low, step, low, high], counts)
