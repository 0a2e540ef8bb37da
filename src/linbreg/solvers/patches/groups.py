"""Stack the patches that resemble each reference patch, and shrink its singular values."""

from typing import NamedTuple

import numpy as np
import scipy.ndimage

from linbreg.linalg.arrays import Array
from linbreg.linalg.simd import LANES, aligned_zeros
from linbreg.runtime.threads import cores, on_each
from linbreg.solvers.patches import kernels


class Grouping(NamedTuple):
    """The first three are along each axis."""

    side: int  # of a patch
    stride: int  # between references
    reach: int  # of the search, either way
    members: int  # of a group; a multiple of 4


class PatchGroups:
    """For signals of one shape, with a first axis of channels whose details are unrelated.

    Only the references that touch a `wanted` sample get a group. The first channel finds it.
    """

    def __init__(self, wanted: Array, is_complex: bool, grouping: Grouping) -> None:
        self.shape, self.size, self.grouping = wanted.shape, wanted.size, grouping
        sides = [min(grouping.side, (n + 1) // 2) for n in self.shape]
        lasts = [n - side for n, side in zip(self.shape, sides, strict=True)]
        offsets = np.ravel_multi_index(tuple(np.indices(sides)), self.shape).ravel()
        self.offsets = np.append(offsets, offsets + self.size) if is_complex else offsets
        self.planes = 2 if is_complex else 1

        stride = [min(grouping.stride, side) for side in sides]
        lines = [np.append(np.arange(0, n, k), n) for n, k in zip(lasts, stride, strict=True)]
        origin = [-(side // 2) for side in sides]
        touching = scipy.ndimage.maximum_filter(wanted, sides, origin=origin)[np.ix_(*lines)]
        places = [line[at] for line, at in zip(lines, np.nonzero(touching), strict=True)]
        self.references = np.ravel_multi_index(tuple(places), self.shape)
        # Near an edge the search keeps its size, and shifts inward.
        widths = [min(2 * grouping.reach, last + 1) for last in lasts]
        boxes = zip(places, widths, lasts, strict=True)
        corners = [(at - width // 2).clip(0, last + 1 - width) for at, width, last in boxes]
        self.corners = np.ravel_multi_index(tuple(corners), self.shape)
        runs = np.ravel_multi_index(tuple(np.indices([*widths[:-1], 1])), self.shape).ravel()
        # The nearest rows come first, since they hold the best matches and spare later insertions.
        self.runs = runs[np.argsort(np.abs(runs - runs.mean()), kind="stable")]
        self.length = widths[-1]
        self.groups, self.share = np.empty(0), np.empty(0)

    def _grid(self, channel: Array) -> Array:
        """Flat, with room for the lanes that run past the end."""
        parts = (channel.real, channel.imag)[: self.planes]
        return np.concatenate([*map(np.ravel, parts), np.zeros(3 * LANES)], dtype=np.float32)

    def match(self, x: Array) -> None:
        grid, count = self._grid(x[0]), len(self.references)
        groups = np.empty((count, self.grouping.members), np.intp)

        def work(part: slice) -> None:
            search = self.corners[part], self.runs, self.length
            kernels.match(grid, self.offsets, self.references[part], search, groups[part])

        on_each(work, _parts(count))
        groups = np.resize(groups, (-(-count // LANES), LANES, groups.shape[1]))
        self.groups = np.ascontiguousarray(groups.swapaxes(1, 2), np.uintp)
        uses = np.zeros(len(grid), np.float32)
        kernels.count_uses(self.offsets.astype(np.uintp), self.groups.ravel(), uses)
        self.share = 1 / np.maximum(uses[: self.planes * self.size], 1)

    def denoised(self, x: Array, level: float) -> Array:
        """Each sample is the mean of its filtered copies, or stays as it is if it has none."""
        return x - np.array([self._noise(channel, level) for channel in x])

    def _noise(self, channel: Array, level: float) -> Array:
        grid, offsets = self._grid(channel), self.offsets.astype(np.uintp)

        def work(part: slice) -> Array:
            noise, sizes = np.zeros_like(grid), (self.grouping.members, len(offsets))
            patches, factor = (aligned_zeros((len(offsets), n, LANES)) for n in sizes)
            kernels.filter_groups(grid, offsets, self.groups[part], level, (patches, factor), noise)
            return noise[: len(self.share)]

        planes = (sum(on_each(work, _parts(len(self.groups)))) * self.share).reshape(
            -1, *self.shape
        )
        return planes[0] if self.planes == 1 else planes[0] + 1j * planes[1]


def _parts(count: int) -> list[slice]:
    step = max(1, -(-count // cores()))
    return [slice(start, start + step) for start in range(0, max(count, 1), step)]
