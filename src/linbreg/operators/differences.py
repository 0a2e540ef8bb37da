"""The discrete gradient D: forward differences along each axis, and none across the edge."""

import numpy as np
import scipy.fft

from linbreg.linalg.batch import Array


class Differences:
    """Acts on real arrays with a last axis of channels: one, or a real and an imaginary part."""

    def __init__(self, grid: tuple[int, ...]) -> None:
        self.axes = tuple(range(len(grid)))
        waves = np.ix_(*(2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in grid))
        spectrum = np.asarray(sum(waves))[..., None]
        self._inverse = 1 / np.where(spectrum > 0, spectrum, np.inf)

    def forward(self, signal: Array) -> Array:
        slopes = np.zeros((len(self.axes), *signal.shape), signal.dtype)
        for axis in self.axes:
            head, tail = _ends(axis)
            np.subtract(signal[tail], signal[head], out=slopes[axis][head])
        return slopes

    def adjoint(self, slopes: Array) -> Array:
        signal = np.zeros(slopes.shape[1:], slopes.dtype)
        for axis in self.axes:
            head, tail = _ends(axis)
            signal[tail] += slopes[axis][head]
            signal[head] -= slopes[axis][head]
        return signal

    def lift(self, signal: Array) -> Array:
        """The smallest q with Dᵀq = signal less its mean. The DCT diagonalises DᵀD."""
        waves = scipy.fft.dctn(signal, axes=self.axes) * self._inverse
        return self.forward(scipy.fft.idctn(waves, axes=self.axes, overwrite_x=True))


def _ends(axis: int) -> tuple[tuple[slice, ...], tuple[slice, ...]]:
    before = (slice(None),) * axis
    return (*before, slice(-1)), (*before, slice(1, None))
