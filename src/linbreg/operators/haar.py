"""Undecimated Haar wavelets: a tight frame on a periodic grid of any size."""

from math import prod

import numpy as np

from linbreg.linalg.arrays import Array, as_real
from linbreg.linalg.compiler import kernel
from linbreg.operators.base import InFloat32, Operator


class Haar(Operator):
    """(image, *grid) → (band, image, *grid). Bands run from fine to coarse; the last is smooth."""

    dtype = np.dtype(complex)
    frame = norm_squared = 1.0

    def __init__(self, images: int, grid: tuple[int, ...], levels: int) -> None:
        self.grid, self.levels, self.size = grid, levels, images * prod(grid)
        self.details = 2 ** len(grid) - 1  # bands of each level
        self.layout = (levels * self.details + 1, images, *grid)
        self.shape = prod(self.layout), self.size
        self.float32 = InFloat32(self)

    def times(self, x: Array, out: Array | None = None) -> Array:
        out = np.empty(self.shape[0], x.dtype) if out is None else out
        bands, smooth = as_real(out).reshape(self.layout[0], -1), as_real(x).reshape(1, -1)
        for level in range(self.levels):
            for axis in range(len(self.grid)):
                if axis < len(self.grid) - 1:
                    parts = np.empty((2 * len(smooth), smooth.shape[1]), smooth.dtype)
                else:
                    parts = bands[level * self.details :][: self.details + 1]
                _split(smooth, parts, *self._run(level, axis))
                smooth = parts
            smooth = smooth[-1:].copy()
        return out[None]

    def adjoint_times(self, y: Array) -> Array:
        bands = as_real(y).reshape(self.layout[0], -1)
        smooth = bands[-1]
        for level in reversed(range(self.levels)):
            parts = bands[level * self.details :][: self.details + 1]
            for axis in reversed(range(len(self.grid))):
                parts = _merge(parts, smooth, *self._run(level, axis))
                smooth = parts[-1]
        return smooth.view(y.dtype)[None]

    def _run(self, level: int, axis: int) -> tuple[int, int]:
        """In reals: the period along this axis, and how far apart the two taps are."""
        stride = 2 * prod(self.grid[axis + 1 :])
        return self.grid[axis] * stride, 2**level % self.grid[axis] * stride


@kernel
def _split(bands: Array, parts: Array, period: int, apart: int) -> None:
    """Each band becomes two: half the difference of the taps, and their mean."""
    half = bands.dtype.type(0.5)
    for k in range(len(bands)):
        for start in range(0, bands.shape[1], period):
            wrap, end = start + period - apart, start + period
            for first, last, other in ((start, wrap, start + apart), (wrap, end, start)):
                a, b = bands[k, first:last], bands[k, other:]
                high, low = parts[2 * k, first:], parts[2 * k + 1, first:]
                for i in range(len(a)):
                    high[i], low[i] = half * (a[i] - b[i]), half * (a[i] + b[i])


@kernel
def _merge(parts: Array, smooth: Array, period: int, apart: int) -> Array:
    """The adjoint of `_split`, with `smooth` in place of the last part."""
    bands, half = np.empty((len(parts) // 2, parts.shape[1]), parts.dtype), parts.dtype.type(0.5)
    for k in range(len(bands)):
        high, low = parts[2 * k], parts[2 * k + 1] if k < len(bands) - 1 else smooth
        for start in range(0, bands.shape[1], period):
            wrap, end = start + apart, start + period
            for first, last, other in ((start, wrap, end - apart), (wrap, end, start)):
                to, a, b = bands[k, first:last], low[first:], high[first:]
                c, d = low[other:], high[other:]
                for i in range(len(to)):
                    to[i] = half * (a[i] + b[i] + c[i] - d[i])
    return bands
