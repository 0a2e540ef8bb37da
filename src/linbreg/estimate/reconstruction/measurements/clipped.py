"""Samples of which some are known only to lie beyond a level. The test clips at a lower one.

Hiding samples at random would not do: a peak is harder than the rest, and its level is a clue.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linbreg.estimate.reconstruction.interpolation import LINEAR, interpolate
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples, hide
from linbreg.linalg.arrays import Array

_FEWEST, _MOST_SHARE = 30, 0.2  # of the known samples, to clip again on one side
# A hidden sample lies between the two levels, so it errs less than one that may lie anywhere
# beyond. Twice its error matched the truth on speech, a guitar and an ECG, with 2 to 30% clipped.
_UNBOUNDED = 2.0


@dataclass(frozen=True, eq=False)
class Clipped(Samples):
    """A clipped sample is not known, and has one finite end."""

    ends: tuple[Array, Array] = (np.array(-np.inf), np.array(np.inf))

    @cached_property
    def baseline(self) -> Array:
        return interpolate(self.values, self.known, LINEAR).clip(*self.ends)

    @property
    def beyond(self) -> Array:
        return np.isfinite(self.ends[0]) | np.isfinite(self.ends[1])

    def mixed(self, estimates: Sequence[Array], shares: Array) -> Array:
        return super().mixed([x.clip(*self.ends) for x in estimates], shares)


class ClippedHoldout(SampleHoldout):
    """If there are true gaps as well, it hides copies of those too."""

    folds: Sequence[Clipped]

    def __init__(self, tests: Sequence[tuple[Clipped, Clipped, Array]], units: Array) -> None:
        """Each test is a tile, the same clipped again, and all that is hidden in it."""
        super().__init__([(whole, hidden) for whole, _, hidden in tests], units)
        self.tiles, self.folds = [test[0] for test in tests], [test[1] for test in tests]
        self.channel_units = units
        for samples in (*self.tiles, *self.folds):
            vars(samples)["mixing"] = self.mixing

    def predict(self, fold: int, x: Array) -> Array:
        ends = self.folds[fold].ends
        return super().predict(fold, x if ends is None else x.clip(*ends))

    def notices(self, predicted: Array, share: float = 1.0) -> list[Warning]:
        """Its gaps are at the extremes on purpose."""
        return []

    def errors(self, tested: Sequence[Array], final: Sequence[Array]) -> tuple[float, float]:
        """To expect of a plan and of the baseline, from its estimates of the folds and the tiles.

        The highest peaks hold most of the error, and no hidden sample is as high. So this adds
        how far those peaks moved when the level was lowered.
        """
        parts: list[list[Array]] = [[], [], [], []]
        for whole, fold, guess, x in zip(self.tiles, self.folds, tested, final, strict=True):
            hidden, miss = whole.known & ~fold.known, guess - whole.values
            for part, difference, where in (
                (parts[0], miss, hidden & fold.beyond),
                (parts[1], miss, hidden & ~fold.beyond),
                (parts[2], guess - x, whole.beyond),
                (parts[3], whole.baseline - x, whole.wanted),
            ):
                part.append((difference * self.channel_units)[where])
        at_peaks, in_gaps, moved, gain = (_rms(np.concatenate(part)) for part in parts)
        share = sum(w.beyond.sum() for w in self.tiles) / sum(w.wanted.sum() for w in self.tiles)
        rmse = np.sqrt(share * (_UNBOUNDED * at_peaks + moved) ** 2 + (1 - share) * in_gaps**2)
        return float(rmse), float(np.hypot(rmse, gain))


def _rms(values: Array) -> float:
    return float(np.sqrt(values @ values / max(len(values), 1)))


def clip_again(
    tiles: Sequence[Clipped], units: Array, rng: np.random.Generator
) -> ClippedHoldout | None:
    """None if too little is known to hide any of it."""
    tests = [
        (tile, fold, tile.known & ~fold.known) for tile in tiles for fold in [_fold(tile, rng)]
    ]
    tests = [test for test in tests if test[2].any()]
    return ClippedHoldout(tests, units) if tests else None


def _fold(tile: Clipped, rng: np.random.Generator) -> Clipped:
    """About twice as many samples are clipped on each side."""
    known, ends = tile.known.copy(), (tile.ends[0].copy(), tile.ends[1].copy())
    for end, sign in zip(ends, (1, -1), strict=True):
        for values, seen, levels in zip(sign * tile.values, known, end, strict=True):
            clipped, ordered = np.isfinite(levels), np.sort(values[seen])[::-1]
            count = min(max(int(clipped.sum()), _FEWEST), int(_MOST_SHARE * len(ordered)))
            if clipped.any() and count:
                hidden = seen & (values > ordered[count])
                levels[clipped | hidden] = sign * ordered[count]
                seen &= ~hidden
    if (gaps := tile.wanted & ~tile.beyond).any():
        known &= ~hide(~gaps, rng)
    return Clipped(tile.values * known, known, tile.mixing, tile.noise, ends, tile.left)
