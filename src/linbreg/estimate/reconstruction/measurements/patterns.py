"""What makes gaps unlike the known samples: even spacing, the signal's ends and its extremes."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy.ndimage
from scipy.special import comb, gammaincc

from linbreg.linalg.arrays import Array

_REGULAR = 0.3  # the mean cosine of the spacings' phases, from which they share a step
_FEWEST_SPACINGS = 4  # on a line
_LOOKED_AT = 1 << 13  # samples that are enough to judge a pattern by
_HIGH_ORDER = 8  # of a difference that passes little but the highest frequencies
_SAMPLES_AN_ORDER = 6  # on a line. A longer difference would see only its middle.
_FULL_RATE, _FEW_COLUMNS = 0.6, 16  # the share of such a column that is known; the most others
_NEARBY = 129  # the least width about a gap whose samples its rim is compared with
_BY_CHANCE = 3e-3  # how seldom gaps at random places may seem to sit at one kind of extreme
_FAR_OUT = 1.4  # the least mean of −log(share of samples further out). By chance it is 1.


@dataclass(frozen=True)
class Lattice:
    """One channel's known samples lie on it, but for some loss or jitter."""

    steps: tuple[int, ...]  # along each axis
    known: Array

    @classmethod
    def of(cls, known: Array) -> "Lattice | None":
        steps = tuple(_step_along(known, axis) for axis in range(known.ndim))
        return cls(steps, known) if max(steps) > 1 else None

    def thinned(self, parity: int) -> Array:
        """The samples to hide so that every second line of the lattice is left."""
        hidden = np.zeros(self.known.shape, bool)
        for axis in (axis for axis, step in enumerate(self.steps) if step > 1):
            lines, step = np.moveaxis(self.known, axis, -1), self.steps[axis]
            places = np.flatnonzero(lines.reshape(-1, lines.shape[-1]).any(axis=0))
            if staggered := np.median(np.diff(places)) < step / 1.5:
                numbers = places // step
            else:  # Counting steps follows a clock that drifts.
                numbers = np.cumsum(np.rint(np.diff(places, prepend=places[0]) / step))
            np.moveaxis(hidden, axis, -1)[..., places[numbers % 2 != parity]] = True
            if staggered:
                break
        return hidden & self.known

    def power(self, values: Array, order: int = _HIGH_ORDER) -> float:
        """That of white noise whose differences of this order are as large as the samples'."""
        powers = []
        for axis in (axis for axis, step in enumerate(self.steps) if step > 1):
            seen = np.moveaxis(self.known, axis, -1)
            lines = np.nonzero(seen.reshape(-1, seen.shape[-1]))[0]
            order = min(order, max(2, np.bincount(lines).max() // _SAMPLES_AN_ORDER))
            differences = np.diff(np.moveaxis(values, axis, -1)[seen], order)
            whole = differences[lines[order:] == lines[:-order]]
            squares = np.mean(np.abs(whole) ** 2) if len(whole) else np.var(values[self.known])
            powers.append(squares / (comb(2 * order, order) if len(whole) else 1))
        return float(np.mean(powers))


def step_of(flags: Array, axis: int) -> int:
    """The step of which most spacings of the flags are nearly multiples, or else 1."""
    lines = np.moveaxis(flags, axis, -1).reshape(-1, flags.shape[axis])
    lines = lines[lines.any(axis=1)]
    line, place = np.nonzero(lines[:: 1 + lines.size // (2 * _LOOKED_AT)])
    spacings = np.diff(place)[np.diff(line) == 0]
    if not len(spacings) or len(spacings) < _FEWEST_SPACINGS * (line[-1] + 1):
        return 1
    sizes, counts = np.unique(spacings, return_counts=True)
    low, middle = np.quantile(spacings, [0.1, 0.5], method="lower")
    if middle < 2:
        return 1
    steps = np.arange(max(2, low), middle + 1)[:: 1 + (middle - low) // 64]
    fit = np.cos(2 * np.pi * sizes / steps[:, None]) @ counts / len(spacings)
    # A few spacings fit one of many steps by chance.
    needed = max(_REGULAR, min(0.95, 2.5 / np.sqrt(len(spacings))))
    return int(steps[fit.argmax()]) if fit.max() > needed else 1


def _step_along(known: Array, axis: int) -> int:
    """Loss may leave each line too few samples to show a step that all of them together show."""
    others = tuple(other for other in range(known.ndim) if other != axis)
    if (step := step_of(known, axis)) > 1:
        return step
    flags = np.asarray(known.any(others))
    return max(step_of(flags, 0) if others else 1, _jittered_step(np.flatnonzero(flags)))


def _jittered_step(places: Array) -> int:
    """The step if all places keep within a quarter of it of a lattice, or else 1.

    Jitter counts twice in a spacing, so the spacings alone may not show it.
    """
    if len(places) <= _FEWEST_SPACINGS:
        return 1
    step = round(float(np.ptp(places)) / (len(places) - 1))
    return step if 2 * np.ptp(places - step * np.arange(len(places))) < step else 1


def has_slower_lines(known: Array) -> bool:
    """Whether one channel is like a table in which a few columns are logged at a lower rate."""
    if known.ndim != 2:
        return False
    lines = known.T if len(known) >= known.shape[1] else known
    shares = lines.mean(axis=1)
    sparse = lines[(shares > 0) & (shares < _FULL_RATE)]
    is_table = len(sparse) <= _FEW_COLUMNS and shares.max() >= _FULL_RATE
    return bool(is_table and any(step_of(line, 0) > 1 for line in sparse))


def are_periodic(gaps: Array) -> bool:
    """Whether one channel's gaps begin at even intervals, wherever they occur."""
    return any(step_of(gaps & ~np.roll(gaps, 1, axis), axis) > 1 for axis in range(gaps.ndim))


def is_aliased(cosines: Array, known: Array) -> bool:
    """Whether a flagged DCT coefficient is of a frequency that a periodic mask cannot resolve."""
    for axis, length in enumerate(known.shape):
        lines = np.moveaxis(known, axis, -1).reshape(-1, length)
        lines = lines[lines.any(axis=1) & ~lines.all(axis=1)]
        if (step := _common_step(lines)) > 1:
            resolved = 1 / step
        elif _common_step(lines[:, :-1] & ~lines[:, 1:]) > 1:
            resolved = lines.mean()
        else:
            continue
        if np.moveaxis(cosines, axis, 0)[int(np.ceil(resolved * length)) :].any():
            return True
    return False


def _common_step(lines: Array) -> int:
    line, place = np.nonzero(lines)
    spacings = np.diff(place)[np.diff(line) == 0]
    return int(np.gcd.reduce(spacings)) if len(spacings) >= _FEWEST_SPACINGS else 1


def beyond_ends(known: Array) -> Array:
    """The samples outside the box about each channel's known ones, which are extrapolated."""
    outside, axes = np.zeros(known.shape, bool), range(1, known.ndim)
    for axis in axes:
        seen = known.any(tuple(other for other in axes if other != axis), keepdims=True)
        count = seen.cumsum(axis)
        outside |= (count == 0) | ((count == count.max(axis, keepdims=True)) & ~seen)
    return outside


def sit_at_extremes(values: Array, known: Array, gaps: int) -> bool:
    """Whether one channel is unusually far out beside its gaps, or heads there as it meets them."""
    values = np.abs(values) if np.iscomplexobj(values) else values
    # A signal that drifts may be high throughout the stretch that has gaps.
    near = scipy.ndimage.maximum_filter(~known, [max(_NEARBY, n // 8) for n in known.shape])
    lasts, heading, at_gap = [], [], []
    for axis, way in product(range(known.ndim), (1, -1)):
        x, seen, own = (np.moveaxis(each, axis, 0)[::way] for each in (values, known, near))
        # A stride keeps the cost low, but not at the few samples beside the gaps.
        some = slice(None, None, 1 + known.size // _LOOKED_AT)
        lasts.append(x[:-1][seen[:-1] & ~seen[1:]])
        pairs = seen[:-2] & seen[1:-1] & own[2:]
        rim = pairs & ~seen[2:]
        at_gap.append(2 * x[1:-1][rim] - x[:-2][rim])
        heading.append(2 * x[1:-1][pairs][some] - x[:-2][pairs][some])
    last, ahead = np.concatenate(lasts), np.concatenate(at_gap)
    return _are_far_out(last, values[known & near], gaps) or _are_far_out(
        ahead, np.concatenate(heading), min(gaps, len(ahead))
    )


def _are_far_out(rim: Array, values: Array, gaps: int) -> bool:
    """Whether those beside so many gaps lie further out among all `values` than by chance."""
    if not (len(rim) and len(values)):
        return False
    rim, values = (np.sort(each[:: 1 + len(each) // _LOOKED_AT]) for each in (rim, values))
    below = (values.searchsorted(rim, "left") + values.searchsorted(rim, "right") + 1) / 2
    below /= len(values) + 1
    scores = [-np.log(tail).mean() for tail in (below, 1 - below, 1 - np.abs(2 * below - 1))]
    return bool(max(scores) > _FAR_OUT and gammaincc(gaps, gaps * max(scores)) < _BY_CHANCE)
