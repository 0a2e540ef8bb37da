"""What all of many known samples obey, the estimates obey: a sign, a floor or ceiling, a direction.

Each tile is summed up by itself, so that the rules of a large signal need no second pass.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from linbreg.estimate.reconstruction.limits import EVERYTHING, Limits
from linbreg.linalg.arrays import Array

_MANY = 50  # known samples of a channel, from which a sign or a plateau is no accident
_PLATEAU, _FEWEST_RESTING = 0.02, 10  # the share and number of them that rest on a floor or ceiling
_MANY_STEPS = 20  # all in one direction


class Extremes:
    """Of the known samples of one real tile. The last axis of each array is that of channels."""

    def __init__(self, values: Array, known: Array) -> None:
        axes = tuple(range(1, known.ndim))
        low = values.min(axes, where=known, initial=np.inf, keepdims=True)
        high = values.max(axes, where=known, initial=-np.inf, keepdims=True)
        self.ends = np.array([low.ravel(), high.ravel()], float)
        # A wave may touch its highest known value in every period, but it does not rest there.
        at_ends = (known & (values == end) for end in (low, high))
        self.resting = np.array([(at[..., 1:] & at[..., :-1]).sum(axes) for at in at_ends])
        self.steps = np.zeros((2, len(known)), int)  # down, and up
        self.outermost = np.full((2, 2, len(known)), np.nan)  # place and value; first and last
        for k in np.flatnonzero(known.any(axis=1)) if known.ndim == 2 else ():
            places = np.flatnonzero(known[k])
            steps = np.diff(values[k, places])
            self.steps[:, k] = np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)
            self.outermost[..., k] = places[[0, -1]], values[k, places[[0, -1]]]


@dataclass(frozen=True)
class Constraints:
    """Each array has an entry for each channel, in the data's units."""

    low: Array
    high: Array
    direction: Array  # 1 if it only rises, −1 if it only falls, and else 0
    knots: tuple[Array, ...]  # the places and values of each tile's first and last known sample
    seams: Array  # the values at which a monotone channel enters and leaves this tile

    def of_tile(self, span: slice, length: int) -> "Constraints":
        """Tiles that share a gap agree on a value between them, so that no step goes back."""
        seams, start, stop = self.seams.copy(), span.start, span.stop
        for k in np.flatnonzero(self.direction):
            between = np.interp([start - 0.5, stop - 0.5], *self.knots[k])
            seams[k] = np.where([start > 0, stop < length], between, seams[k])
        return replace(self, knots=(), seams=seams)

    def impose(self, signal: Array, known: Array, channels: Iterable[int]) -> None:
        """In place. Known samples that obey them do not change."""
        for k in channels:
            channel = signal[k]
            if sign := int(self.direction[k]):
                channel[:] = sign * _rising(sign * channel, known[k], *(sign * self.seams[k]))
            channel.clip(self.low[k], self.high[k], out=channel)


def _rising(signal: Array, known: Array, first: float, last: float) -> Array:
    def highest_so_far(values: Array) -> Array:
        return np.maximum.accumulate(values)

    def lowest_to_come(values: Array) -> Array:
        return np.minimum.accumulate(values[::-1])[::-1]

    floor = highest_so_far(np.where(known, signal, first))
    signal = signal.clip(floor, lowest_to_come(np.where(known, signal, last)))
    return (highest_so_far(signal) + lowest_to_come(signal)) / 2


def constraints_of(
    tiles: list[Extremes], counts: Array, lengths: tuple[int, ...], limits: Limits
) -> Constraints:
    """`counts` has the known samples of each channel, and `lengths` the tiles' along one axis."""
    ends, resting = np.array([t.ends for t in tiles]), np.array([t.resting for t in tiles])
    extremes = np.array([ends[:, 0].min(axis=0), ends[:, 1].max(axis=0)])
    resting = (resting * (ends == extremes)).sum(axis=0)
    plateau = resting >= np.maximum(_PLATEAU * counts, _FEWEST_RESTING)
    signed = np.array([extremes[0] >= 0, extremes[1] <= 0])
    unbounded = np.array(EVERYTHING)[:, None]
    sides = np.where(plateau, extremes, np.where(signed, 0.0, unbounded))
    # The known samples say nothing of a side on which the signal was clipped.
    unclipped = np.isinf(limits.clipped or EVERYTHING)[:, None]
    sides = np.where((counts >= _MANY) & unclipped, sides, unbounded)
    given = np.array(limits.bounds or EVERYTHING)[:, None]
    low, high = np.where(np.isfinite(given), given, sides.clip(*given))

    direction, knots = np.zeros(len(counts), int), []
    for k in range(len(counts)) if any(t.steps.any() for t in tiles) else ():
        places, values = np.hstack([t.outermost[..., k] for t in tiles])
        places = places + np.cumsum([0, *lengths[:-1]]).repeat(2)
        knots.append(np.array([places, values])[:, ~np.isnan(values)])
        across = np.diff(knots[k][1])[1::2]  # from one tile to the next
        down, up = sum(t.steps[:, k] for t in tiles) + np.sum([across < 0, across > 0], axis=1)
        if min(down, up) == 0 and max(down, up) >= _MANY_STEPS and not limits.clipped:
            direction[k] = 1 if up else -1
    seams = np.where(direction[:, None] < 0, EVERYTHING[::-1], EVERYTHING)
    return Constraints(low, high, direction, tuple(knots), seams)


def require_within(tiles: list[Extremes], limits: Limits) -> None:
    """For known samples that are to come back unchanged."""
    low, high = limits.bounds or EVERYTHING
    least, most = min(t.ends[0].min() for t in tiles), max(t.ends[1].max() for t in tiles)
    with np.errstate(over="ignore"):  # A float32 sample that sits on a bound is rounded.
        outside = least < min(low, float(np.float32(low))) or most > max(
            high, float(np.float32(high))
        )
    if outside:
        raise ValueError(
            f"the known samples run from {least:g} to {most:g}, outside the bounds {low:g} to "
            f"{high:g}: widen the bounds, or give sigma so that those samples may change"
        )
