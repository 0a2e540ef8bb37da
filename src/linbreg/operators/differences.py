"""The discrete gradient D: forward differences along each axis, and none across the edge."""

from functools import cached_property
from math import prod

import numpy as np
import scipy.fft

from linbreg.linalg.arrays import Array
from linbreg.operators.base import InFloat32, Operator
from linbreg.operators.bases import fft_options


class Differences(Operator):
    """Dx holds all the differences along the first axis, then all along the second, and so on."""

    dtype = np.dtype(float)
    frame = 0.0

    def __init__(self, grid: tuple[int, ...]) -> None:
        self.grid, self.shape = grid, (len(grid) * prod(grid), prod(grid))
        self.float32 = InFloat32(self)
        self.norm_squared = max(1.0, sum(2 + 2 * np.cos(np.pi / n) for n in grid))

    def times(self, x: Array) -> Array:
        signal = x.reshape(-1, *self.grid)
        slopes = np.empty((len(x), len(self.grid), *self.grid), x.dtype)
        for axis in range(len(self.grid)):
            head, tail, edge = _ends(axis)
            np.subtract(signal[tail], signal[head], out=slopes[:, axis][head])
            slopes[:, axis][edge] = 0
        return slopes.reshape(len(x), -1)

    def adjoint_times(self, y: Array) -> Array:
        slopes = y.reshape(len(y), len(self.grid), *self.grid)
        signal = np.zeros((len(y), *self.grid), y.dtype)
        for axis in range(len(self.grid)):
            head, tail, _ = _ends(axis)
            signal[tail] += slopes[:, axis][head]
            signal[head] -= slopes[:, axis][head]
        return signal.reshape(len(y), -1)

    def lift(self, e: Array) -> Array:
        """The smallest q with Dᵀq = e less its mean. The DCT diagonalises DᵀD."""
        options = fft_options(e) | {"axes": range(1, 1 + len(self.grid))}
        waves = scipy.fft.dctn(e.reshape(-1, *self.grid), **options) * self._inverse
        return self.times(scipy.fft.idctn(waves, overwrite_x=True, **options))

    @cached_property
    def _inverse(self) -> Array:
        waves = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in self.grid))
        spectrum = np.asarray(sum(waves))
        return 1 / np.where(spectrum > 0, spectrum, np.inf)


def _ends(axis: int) -> list[tuple[slice, ...]]:
    before = (slice(None),) * (1 + axis)
    return [(*before, part) for part in (slice(-1), slice(1, None), slice(-1, None))]
