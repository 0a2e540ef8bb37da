"""The windows that overlap a gap, and the tables for their Fourier transforms.

Each transform is unitary, so for any set of windows LᴴL is diagonal: it holds the sum of the
squared tapers at each sample. That is all that ADMM needs of L.
"""

from collections.abc import Iterator
from functools import lru_cache, reduce
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.ndimage
import scipy.sparse

from linbreg.linalg.arrays import Array, Matrix
from linbreg.linalg.simd import LANES, aligned_zeros
from linbreg.operators.windows import Window

_CACHED_ROWS = 128  # of 128 bytes


class Transform(NamedTuple):
    """For one shape of window, whose sides are powers of two. Its samples are counted flat."""

    taper: Array  # with the factor that makes the transform unitary
    offsets: Array  # in the grid, from the window's first sample
    spans: Array  # between the two samples of a butterfly, for each pass
    twiddles: Array
    passes: Array  # the first and last row and the pass of each piece of work, in order
    pairs: Array  # the place of each frequency, and that of its mirror image
    real: bool
    wide: bool  # whether a window has runs of `LANES` samples


class Layout:
    """Windows on a grid that is padded so that they reach half their size beyond the signal."""

    def __init__(self, gaps: Array, windows: tuple[Window, ...], planes: int, real: bool) -> None:
        self.windows, self.planes, self.real = windows, planes, real
        self.pads = [_padding(window, n) for window, n in zip(windows, gaps.shape, strict=True)]
        self.inside = tuple(
            slice(p[0], p[0] + n) for p, n in zip(self.pads, gaps.shape, strict=True)
        )
        touched: Any = np.pad(gaps, self.pads)
        self.grid = touched.shape
        for axis, (size, hop) in enumerate(windows):
            cells = np.logical_or.reduceat(touched, np.arange(0, self.grid[axis], hop), axis)
            touched = np.lib.stride_tricks.sliding_window_view(cells, size // hop, axis).any(
                axis=-1
            )
        self.touched = touched
        self.near = scipy.ndimage.maximum_filter(touched, 3)
        sizes = tuple(window.size for window in windows)
        offsets = np.ravel_multi_index(tuple(np.indices(sizes)), self.grid).ravel()
        self.transform = _transform(windows, real)._replace(offsets=offsets)

    @property
    def redundancy(self) -> float:
        """Coefficients for each sample of the signal, if every window were used."""
        count = self.touched.size * len(self.transform.pairs) * (1 if self.real else 2)
        return count / prod(side.stop - side.start for side in self.inside)

    def coverage(self) -> Array:
        """The diagonal of LᴴL, for the touched windows."""
        total = self.touched.astype(np.float32)
        for axis, (size, hop) in enumerate(self.windows):
            total, parts = np.moveaxis(total, axis, -1), _taper(size, hop).reshape(-1, hop) ** 2
            spread = np.zeros((*total.shape[:-1], self.grid[axis] // hop, hop), np.float32)
            for k, part in enumerate(parts):
                spread[..., k : k + total.shape[-1], :] += total[..., None] * part
            total = np.moveaxis(spread.reshape(*total.shape[:-1], -1), -1, axis)
        return total

    def starts(self, chosen: Array) -> Array:
        """Where each part of each lane begins. Spare lanes read a last plane of zeros."""
        places = (at * hop for at, (_, hop) in zip(np.nonzero(chosen), self.windows, strict=True))
        size = prod(self.grid)
        first = np.ravel_multi_index(tuple(places), self.grid)
        starts = first[:, None] + size * np.arange(self.planes)
        starts = np.append(starts, np.full(-starts.size % (2 * LANES), size * self.planes))
        return starts.reshape(-1, LANES, 2).swapaxes(1, 2).reshape(-1, 2 * LANES)

    def by_window(self, blocks: Array, count: int) -> Array:
        """From the axes block, frequency, side and lane, to window, component and coefficient."""
        components = self.planes if self.real else self.planes // 2
        width = blocks.shape[1] * (1 if self.real else 2)
        rows = blocks.transpose(0, 3, 2, 1).reshape(-1, width)
        return rows[: count * components].reshape(count, components, width)

    def by_block(self, rows: Array) -> Array:
        """The other way, with ones in the spare lanes."""
        width, sides = len(self.transform.pairs), 1 if self.real else 2
        shape = int(self.touched.sum()), self.planes // sides, width * sides
        rows = np.broadcast_to(rows, shape)
        flat = np.append(rows, np.ones(-rows.size % (2 * LANES * width), rows.dtype))
        blocks = flat.reshape(-1, LANES, 2, width).transpose(0, 3, 2, 1)
        aligned = aligned_zeros(blocks.shape)
        aligned[:] = blocks
        return aligned

    def neighbourhood(self) -> tuple[Array, Matrix]:
        """Each touched window's place among the near ones, and the mean over its neighbours."""
        number = np.full(self.near.shape, -1)
        number[self.near] = np.arange(np.count_nonzero(self.near))
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(number, 1, "edge"), [3] * number.ndim
        )
        around = around[self.touched].reshape(-1, 3**number.ndim)
        share = np.full(around.size, 1 / around.shape[1], np.float32)
        rows = np.arange(0, around.size + 1, around.shape[1])
        mean = scipy.sparse.csr_array(
            (share, around.ravel(), rows), (len(around), number.max() + 1)
        )
        return number[self.touched], mean


def _padding(window: Window, length: int) -> tuple[int, int]:
    size, hop = window
    before = 0 if hop == size else size // 2
    whole = max(size, -(-(length + 2 * before) // hop) * hop)
    return before, whole - length - before


def _taper(size: int, hop: int) -> Array:
    """The squares of the overlapping ones sum to 1."""
    sine = np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 * hop / size)
    return (sine if hop < size else np.ones(size)).astype(np.float32)


@lru_cache(maxsize=16)
def _transform(windows: tuple[Window, ...], real: bool) -> Transform:
    sizes = [window.size for window in windows]
    count, spans, twiddles, mirrors = prod(sizes), [], [], []
    for axis, size in enumerate(sizes):
        stride, order = prod(sizes[axis + 1 :]), np.zeros(1, int)
        while len(order) < size:
            half = size // (2 * len(order))
            angles = np.pi * (np.arange(count // 2) // stride) / half
            spans.append(half * stride)
            twiddles.append(np.column_stack([np.cos(angles), np.sin(angles)]))
            order = np.concatenate([2 * order, 2 * order + 1])
        mirrors.append(order[-order % size] * stride)  # Bit reversal is its own inverse.
    mirror = reduce(np.add.outer, mirrors).ravel()
    own = np.flatnonzero(np.arange(count) <= mirror)
    taper = reduce(np.multiply.outer, [_taper(*window) for window in windows]).ravel() / count**0.5
    pairs, turns = np.column_stack([own, mirror[own]]), np.array(twiddles, np.float32)
    passes, wide = np.array([*_passes(spans, 0, count, 0)]), sizes[-1] >= LANES
    return Transform(taper, np.empty(0), np.array(spans), turns, passes, pairs, real, wide)


def _passes(spans: list[int], first: int, last: int, turn: int) -> Iterator[tuple[int, int, int]]:
    """Depth first, so that the later passes over a piece find it in the fastest cache."""
    if last - first <= _CACHED_ROWS:
        yield from ((first, last, later) for later in range(turn, len(spans)))
    else:
        yield first, last, turn
        yield from _passes(spans, first, (first + last) // 2, turn + 1)
        yield from _passes(spans, (first + last) // 2, last, turn + 1)
