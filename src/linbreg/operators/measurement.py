"""Some samples of a signal, or of its Fourier transform, as a map from its coefficients."""

import numpy as np
import scipy.fft

from linbreg.linalg.arrays import Array
from linbreg.operators.base import InFloat32, Operator
from linbreg.operators.bases import Basis, Fourier, fft_options


class Sampled(Operator):
    """coefficients → signal → (centred FFT) → the entries under the mask."""

    def __init__(self, basis: Basis, mask: Array, fourier: bool, real: bool) -> None:
        self.basis, self.grid, self.fourier, self.real = basis, mask.shape, fourier, real
        self.index = np.flatnonzero(mask)
        self.shape = (len(self.index), basis.size)
        self.dtype = np.dtype(float if real and not fourier else complex)
        self.float32 = InFloat32(self)
        if fourier:
            # Both shifts of a centred FFT, folded into where each sample sits and its phase.
            position = np.unravel_index(self.index, self.grid)
            frequency = [(k - n // 2) % n for k, n in zip(position, self.grid, strict=True)]
            turns = sum(k * (n // 2) % n / n for k, n in zip(frequency, self.grid, strict=True))
            self.index = np.ravel_multi_index(frequency, self.grid)
            self.phase = np.exp(2j * np.pi * turns)

    def complex_domain(self, complex_b: bool) -> bool:
        return not self.real or isinstance(self.basis, Fourier)

    def signal(self, x: Array) -> Array:
        signal = self.basis.synthesise(x[0])
        return signal.real if self.real else signal

    def times(self, x: Array) -> Array:
        signal = self.signal(x)
        if self.fourier:
            return scipy.fft.fftn(signal, **fft_options(signal)).take(self.index)[None] * self.phase
        return signal.take(self.index)[None]

    def adjoint_times(self, y: Array) -> Array:
        grid = np.zeros(self.grid, y.dtype)
        grid.ravel()[self.index] = y[0] * self.phase.conj() if self.fourier else y[0]
        if self.fourier:
            grid = scipy.fft.ifftn(grid, overwrite_x=True, **fft_options(grid))
        return self.basis.analyse(grid.real if self.real else grid)[None]


class Coefficients(Operator):
    """A real signal on a basis's padded grid → its coefficients."""

    def __init__(self, basis: Basis) -> None:
        self.dual, self.shape = basis.dual(), (basis.size, basis.size)
        self.dtype = np.dtype(complex if isinstance(basis, Fourier) else float)

    def times(self, x: Array) -> Array:
        return self.dual.analyse(x.reshape(self.dual.padded))[None]

    def adjoint_times(self, y: Array) -> Array:
        return self.dual.synthesise(y[0]).real.reshape(1, -1)

    def complex_domain(self, complex_b: bool) -> bool:
        return False
