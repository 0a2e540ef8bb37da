"""Overlapping blocks, so that time grows in step with the signal and memory stays near its size.

A signal is cut into tiles. Each is solved with a halo of its neighbours, of which nothing is kept.
"""

from dataclasses import dataclass
from itertools import pairwise, product
from math import prod
from typing import NamedTuple

import numpy as np

Place = tuple[slice, ...]  # with the axis of channels first

WHOLE_UP_TO = 150_000  # samples in a channel
_TILE = {1: 1 << 16, 2: 1 << 16, 3: 1 << 17}  # samples, by the number of axes
_CELLS = 8  # along a tile
_HALO = 2  # cells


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
