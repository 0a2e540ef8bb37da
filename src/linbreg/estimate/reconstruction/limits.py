"""What the caller knows of a signal beside its samples: `bounds`, `clipped` and `max_gap`."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.ndimage

from linbreg.linalg.arrays import Array

Range = tuple[float, float]
Sigma = float | Literal["auto"]

EVERYTHING: Range = (-np.inf, np.inf)


class Tile(NamedTuple):
    """Part of a signal, with a first axis of channels."""

    values: Array
    known: Array  # exactly, so not where it is clipped
    sides: Array | None = None  # 1 where it is clipped from above, and −1 from below
    left: Array | None = None  # the gaps that stay missing

    @property
    def wanted(self) -> Array:
        """The missing and clipped samples that are to be estimated."""
        return ~self.known if self.left is None else ~(self.known | self.left)

    def part(self, place: tuple[slice, ...]) -> "Tile":
        values, known, sides, left = self
        return Tile(
            values[place], known[place], *(a if a is None else a[place] for a in (sides, left))
        )


@dataclass(frozen=True)
class Limits:
    bounds: Range | None = None
    clipped: Range | None = None
    max_gap: int | None = None

    def tile(self, values: Array, measured: Array, left: Array | None = None) -> Tile:
        if not self.clipped:
            return Tile(values, measured, None, left)
        sides = (
            (values >= self.clipped[1]).astype(np.int8) - (values <= self.clipped[0])
        ) * measured
        return Tile(values, measured & (sides == 0), sides, left)

    def ends(self, sides: Array) -> tuple[Array, Array]:
        """Between which the clipped samples lie. They are infinite for all others."""
        low, high = self.clipped or EVERYTHING
        return np.where(sides > 0, high, -np.inf), np.where(sides < 0, low, np.inf)

    def require_real(self, dtype: np.dtype) -> None:
        for name in ("bounds", "clipped"):
            if dtype.kind == "c" and getattr(self, name):
                raise ValueError(f"{name} applies only to real samples, and data is complex")


NO_LIMITS = Limits()


def too_wide(gaps: Array, max_gap: int, lengths: tuple[int, ...]) -> Array:
    """The gaps that hold a cube of side `max_gap` + 1. `lengths` are those of the whole signal.

    Such a gap counts with its ragged rim, but a thin one that only touches it is soon filled again.
    """
    sides = [1, *(max_gap + 1 if n > 1 else 1 for n in lengths)]
    if any(side > n for side, n in zip(sides, gaps.shape, strict=True)):
        return np.zeros(gaps.shape, bool)
    centres = scipy.ndimage.minimum_filter(gaps, sides, mode="constant")
    back = [side % 2 - 1 for side in sides]  # An even side has no middle.
    cubes = scipy.ndimage.maximum_filter(centres, sides, mode="constant", origin=back)
    if len(lengths) == 1 or not (max_gap and cubes.any()):
        return cubes
    links = scipy.ndimage.generate_binary_structure(len(lengths), 1)[None]
    return scipy.ndimage.binary_dilation(cubes, links, max_gap, gaps)


def read_limits(bounds: Any, clipped: Any, max_gap: Any) -> Limits:
    if max_gap is not None and (
        isinstance(max_gap, bool) or not isinstance(max_gap, Integral) or max_gap < 0
    ):
        raise ValueError(f"max_gap must be a whole number of samples, ≥ 0, not {max_gap!r}")
    widest = None if max_gap is None else int(max_gap)
    limits = Limits(_read_range(bounds, "bounds"), _read_range(clipped, "clipped"), widest)
    if limits.bounds and limits.clipped:
        (least, most), (low, high) = limits.bounds, limits.clipped
        if -np.inf < low < least or most < high < np.inf:
            raise ValueError(f"bounds={bounds!r} leave no room beyond clipped={clipped!r}")
    return limits


def _read_range(pair: Any, name: str) -> Range | None:
    """An open side is infinite. None if both are."""
    if pair is None:
        return None
    sides = list(pair) if np.iterable(pair) else []
    if len(sides) != 2 or not all(side is None or isinstance(side, Real) for side in sides):
        raise ValueError(f"{name} must be a pair (low, high), each a number or None, not {pair!r}")
    low, high = (end if s is None else float(s) for s, end in zip(sides, EVERYTHING, strict=True))
    if not (low < high or (name == "bounds" and low == high and np.isfinite(low))):
        raise ValueError(f"{name} must have its low below its high, not {pair!r}")
    return None if (low, high) == EVERYTHING else (low, high)
