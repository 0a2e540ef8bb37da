"""A large signal as overlapping blocks, so that memory stays near its size.

A signal is cut into tiles. Each is solved with a halo of its neighbours, of which nothing is kept.
One pass over the tiles gives the signal's units, its gaps and a coarse copy of it. A block cannot
see across a gap that is wider than its halo, so the middle of such a gap is filled in the coarse
copy, on which all blocks agree, and then counts as known.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise, product
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.ndimage

from linbreg.checks import require_in_range
from linbreg.estimate.reconstruction.constraints import Extremes
from linbreg.estimate.reconstruction.interpolation import LINEAR, interpolate
from linbreg.estimate.reconstruction.limits import Tile
from linbreg.estimate.reconstruction.measurements.samples import hide
from linbreg.linalg.arrays import Array, double

Place = tuple[slice, ...]  # with the axis of channels first

WHOLE_UP_TO = 150_000  # samples in a channel
_TILE = {1: 1 << 16, 2: 1 << 16, 3: 1 << 17}  # samples, by the number of axes
_CELLS = 8  # along a tile
_HALO = 2  # cells
_SAMPLED = 3  # tiles on which the model is chosen
_ROUNDING = 1e-14  # A spread below this share of the mean is that of a constant.


class Block(NamedTuple):
    outer: Place  # the tile with its halo
    inner: Place  # the tile
    within: Place  # the tile, counted from the corner of `outer`


@dataclass(frozen=True)
class Tiling:
    """Each field has an entry for each axis but that of the channels."""

    sides: tuple[tuple[int, ...], ...]  # of the tiles
    cell: tuple[int, ...]  # A tile is made of cells, which are the samples of a coarse copy.

    @classmethod
    def of(cls, lengths: tuple[int, ...]) -> "Tiling":
        """Tiles as near to cubes as the short axes allow. The last along an axis takes the rest."""
        sides = [(length,) for length in lengths]
        cell = [max(1, length // _CELLS) for length in lengths]
        room = float(_TILE[len(lengths)])
        for done, axis in enumerate(np.argsort(lengths) if prod(lengths) > WHOLE_UP_TO else ()):
            step = round(room ** (1 / (len(lengths) - done)) / _CELLS)
            side = step * _CELLS
            if others := max(0, round(lengths[axis] / side) - 1):
                sides[axis], cell[axis] = (*[side] * others, lengths[axis] - others * side), step
            room /= sides[axis][0]
        return cls(tuple(sides), tuple(cell))

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(map(len, self.sides))

    @property
    def halo(self) -> tuple[int, ...]:
        return tuple(_HALO * c * (n > 1) for c, n in zip(self.cell, self.counts, strict=True))

    def blocks(self) -> list[Block]:
        """In the order of `np.ndindex(counts)`."""
        by_axis = [[(slice(None),) * 3]]
        for sides, halo in zip(self.sides, self.halo, strict=True):
            cuts = np.cumsum([0, *sides]).tolist()
            by_axis.append([_spans(*ends, halo, cuts[-1]) for ends in pairwise(cuts)])
        return [Block(*zip(*spans, strict=True)) for spans in product(*by_axis)]


def about(inner: Place, margins: list[int], shape: tuple[int, ...]) -> Block:
    """The block that reaches so far beyond `inner`, as far as an array of this shape allows."""
    axes = zip(inner[1:], margins, shape[1:], strict=True)
    spans = [_spans(span.start, span.stop, margin, length) for span, margin, length in axes]
    return Block(*zip((slice(None),) * 3, *spans, strict=True))


def _spans(start: int, stop: int, margin: int, length: int) -> tuple[slice, slice, slice]:
    first = max(0, start - margin)
    outer = slice(first, min(length, stop + margin))
    return outer, slice(start, stop), slice(start - first, stop - first)


@dataclass(frozen=True)
class Standard:
    """Each channel less its mean, over its spread."""

    mean: Array
    unit: Array

    def inward(self, values: Array, known: Array) -> Array:
        return np.ascontiguousarray((np.where(known, values, self.mean) - self.mean) / self.unit)

    def outward(self, signal: Array) -> Array:
        return signal * self.unit + self.mean


class Tally:
    """The sums of one tile: over each of its cells, and over each channel."""

    def __init__(self, tile: Tile, cell: tuple[int, ...]) -> None:
        values, known = tile.values, tile.known
        axes = tuple(range(1, known.ndim))
        seen = double(np.where(known, values, 0))
        self.largest = float(np.abs(seen).max())
        require_in_range(max(self.largest, 1.0), "data")  # before it is squared
        self.sums, self.counts = _by_cell(seen, cell), _by_cell(known.astype(np.int32), cell)
        self.missing = _by_cell(tile.wanted.astype(np.int32), cell)
        self.clipped, self.left = (0 if a is None else np.count_nonzero(a) for a in tile[2:])
        self.extremes = None if values.dtype.kind == "c" else Extremes(values, known)
        self.count = self.counts.sum(axes, keepdims=True)
        self.mean = self.sums.sum(axes, keepdims=True) / np.maximum(self.count, 1)
        self.squares = (np.abs(seen - self.mean) ** 2).sum(axes, keepdims=True, where=known)


def _by_cell(values: Array, cell: tuple[int, ...]) -> Array:
    for axis, step in enumerate(cell, 1):
        values = np.add.reduceat(values, np.arange(0, values.shape[axis], step), axis)
    return values


@dataclass(frozen=True)
class Backdrop:
    """The part of the coarse copy that lies behind one block, in standard units."""

    levels: Array
    deep: Array  # the cells that are far from every known sample
    cell: tuple[int, ...]
    corner: tuple[int, ...]  # of the block, in samples from that of `levels`

    def pin(self, values: Array, known: Array) -> tuple[Array, Array]:
        """The block, with the middles of its wide gaps known."""
        levels, deep = self.levels, self.deep
        for axis, (step, start) in enumerate(zip(self.cell, self.corner, strict=True), 1):
            places = start + np.arange(known.shape[axis])
            deep = deep.take(places // step, axis)
            below, share = np.divmod((places + 0.5) / step - 0.5, 1)
            low, high = (levels.take(below.astype(int) + k, axis, mode="clip") for k in (0, 1))
            levels = low + (high - low) * share.reshape(-1, *[1] * (known.ndim - 1 - axis))
        return np.where(deep, levels, values), known | deep


class WideGaps(NamedTuple):
    """Each has an entry for each channel."""

    wide: Array  # the number of samples in gaps that no block can see across
    missing: Array  # the number in all gaps
    error: Array  # to expect in the wide ones

    def pooled(self) -> "WideGaps":
        """All channels as one."""
        wide = self.wide.sum(keepdims=True)
        error = np.sqrt(self.wide @ self.error**2 / np.maximum(wide, 1))
        return WideGaps(wide, self.missing.sum(keepdims=True), error)

    @property
    def share(self) -> Array:
        return self.wide / np.maximum(self.missing, 1)

    def overall(self, others: Array) -> Array:
        """The errors in all gaps, from a row for each channel of those in the narrow ones."""
        share = self.share[:, None]
        return np.hypot(np.sqrt(1 - share) * others, np.sqrt(share) * self.error[:, None])


class Survey:
    """The tallies of all tiles, put together."""

    def __init__(self, tiling: Tiling, tallies: list[Tally]) -> None:
        self.tiling, self.tallies = tiling, tallies
        count = np.sum([t.count for t in tallies], axis=0)
        self.clipped, self.left = sum(t.clipped for t in tallies), sum(t.left for t in tallies)
        if self.clipped and not count.all():
            raise ValueError("clipped leaves a channel no known sample: all are at or past a level")
        if not count.any():
            raise ValueError("data has no measured entry: all are NaN, masked or not sampled")
        for channel in np.flatnonzero(count == 0):
            raise ValueError(f"channel {channel} of data has no measured entry: leave it out")
        require_in_range(max(t.largest for t in tallies), "data")
        mean = sum(t.count * t.mean for t in tallies) / count
        squares = sum(t.squares + t.count * np.abs(t.mean - mean) ** 2 for t in tallies)
        unit = np.sqrt(squares / count)
        unit[unit <= _ROUNDING * np.abs(mean)] = 0
        self.standard = Standard(mean, np.where(unit > 0, unit, unit.max() or 1.0))
        self.known, self._spread = count.ravel(), unit.ravel()
        self.gappy = [bool(t.missing.any()) for t in tallies]
        self._counts = self._joined("counts")
        self._filled = self._counts > 0
        reach = [1, *(3 if n > 1 else 0 for n in tiling.counts)]
        uncut = tuple(axis for axis, size in enumerate(reach) if not size)
        near = self._filled.any(uncut, keepdims=True)
        near = scipy.ndimage.maximum_filter(near, np.maximum(reach, 1), mode="nearest")
        self._deep = np.broadcast_to(~near, self._filled.shape)

    def sampled(self, rng: np.random.Generator) -> list[int]:
        """A few tiles with gaps that can be learnt from, one from each stretch of them."""
        worth = np.cumsum(
            [(t.missing[t.counts > 0].sum() + 1e-6) * t.count.sum() for t in self.tallies]
        )
        marks = (np.arange(_SAMPLED) + rng.random(_SAMPLED)) / _SAMPLED * worth[-1]
        return np.unique(np.searchsorted(worth, marks)).tolist()

    def backdrop(self, place: Place) -> Backdrop | None:
        """None if no gap here is wide."""
        axes = list(zip(place[1:], self.tiling.cell, strict=True))
        cells = [slice(max(0, s.start // step - 1), s.stop // step + 2) for s, step in axes]
        if not (deep := self._deep[:, *cells]).any():
            return None
        corner = (s.start - own.start * step for (s, step), own in zip(axes, cells, strict=True))
        return Backdrop(self._bridged[:, *cells], deep, self.tiling.cell, tuple(corner))

    def wide_gaps(self, rng: np.random.Generator) -> WideGaps:
        """Their error is the detail that cells lack, and the coarse copy's miss on hidden cells."""

        def total(cells: Array) -> Array:
            return cells.reshape(len(cells), -1).sum(axis=1)

        missing = self._joined("missing")
        wide = total(missing * ~self._filled) * (total(self._deep) > 0)
        if not wide.any():
            return WideGaps(wide, total(missing), np.zeros(len(wide)))
        rim = np.zeros(self._deep.shape, bool)
        for axis in np.flatnonzero(np.array(self.tiling.counts) > 1):
            rim.swapaxes(0, axis + 1)[[0, -1]] = True
        # A gap at the rim is much harder, so one is hidden there only if a real one is there.
        hidden = hide(self._filled, rng) & (~rim | self._deep[rim].any())
        left = self._filled & ~hidden
        guess = interpolate(self._levels * left, left, LINEAR)
        miss = total(hidden * np.abs(guess - self._levels) ** 2) / np.maximum(total(hidden), 1)
        detail = 1 - total(self._counts * np.abs(self._levels) ** 2) / total(self._counts)
        return WideGaps(wide, total(missing), self._spread * np.sqrt(detail.clip(0) + miss))

    @cached_property
    def _levels(self) -> Array:
        means = self._joined("sums") / np.maximum(self._counts, 1)
        return self.standard.inward(means, self._filled)

    @cached_property
    def _bridged(self) -> Array:
        return interpolate(self._levels, self._filled, LINEAR)

    def _joined(self, name: str) -> Array:
        grid = np.empty(self.tiling.counts, object)
        for index, tally in zip(np.ndindex(grid.shape), self.tallies, strict=True):
            grid[index] = getattr(tally, name)
        return np.block(grid.tolist())
