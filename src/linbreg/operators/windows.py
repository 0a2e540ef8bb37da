"""A tight frame of windowed Fourier transforms, on a periodic grid of one or more axes."""

from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
import scipy.fft

from linbreg.linalg.arrays import Array, as_real
from linbreg.operators.base import InFloat32, Operator

_LONGEST_PRODUCT = 64  # Up to this length, a matrix product is faster than an FFT.


class Window(NamedTuple):
    """Along one axis. With `hop` equal to `size` it is square and alone; otherwise it is a sine."""

    size: int
    hop: int

    def padded(self, length: int) -> int:
        """Room for the signal, and enough more that no window has much of both its ends."""
        if self.hop == self.size:
            return length if self.size == 1 else self.size
        return max(self.size, -(-(length + self.size // 2) // self.hop) * self.hop)


class Windows(Operator):
    """Each axis of x becomes two in Lx: the window's position, and the frequency.

    x has a first axis of channels, which `mixing`, an orthogonal matrix, turns into components.
    A real x keeps half of the frequencies of its last windowed axis.
    """

    dtype = np.dtype(complex)
    frame = norm_squared = 1.0

    def __init__(
        self, grid: tuple[int, ...], windows: tuple[Window, ...], mixing: Array, real: bool
    ) -> None:
        self.grid, self.windows, self.mixing, self.real = grid, windows, mixing, real
        self.axes = [axis for axis, window in enumerate(windows) if window.size > 1][::-1]
        self.layout = [len(mixing)]
        for axis, (length, (size, hop)) in enumerate(zip(grid, windows, strict=True)):
            self.layout += [length // hop, size // 2 + 1 if real and axis == self.axes[0] else size]
        self.shape = prod(self.layout), len(mixing) * prod(grid)
        self.row_squares = np.array([self.shape[1] / self.shape[0]])
        self.float32 = InFloat32(self)

    def complex_domain(self, complex_b: bool) -> bool:
        return not self.real

    def times(self, x: Array) -> Array:
        from linbreg.operators.window_kernels import cut

        a = _mixed(self.mixing, x)
        for axis in self.axes:
            (size, hop), run = self.windows[axis], prod(self.layout[3 + 2 * axis :])
            lines, kind = as_real(a.reshape(-1, self.grid[axis] * run)), a.dtype
            wide = lines.shape[1] // self.grid[axis]
            parts = cut(lines, _taper(size, hop, wide, lines.dtype), hop * wide)
            a = _spectra(parts.view(kind).reshape(-1, size, run))
        return a.reshape(1, -1)

    def adjoint_times(self, y: Array) -> Array:
        from linbreg.operators.window_kernels import overlap

        a = y
        for axis in self.axes[::-1]:
            (size, hop), run = self.windows[axis], prod(self.layout[3 + 2 * axis :])
            a = a.reshape(-1, self.layout[2 + 2 * axis], run)
            a = _from_spectra(a, size, self.real and axis == self.axes[0])
            parts = as_real(a.reshape(-1, self.grid[axis] // hop, size * run))
            wide = parts.shape[2] // size
            a = overlap(parts, _taper(size, hop, wide, parts.dtype), hop * wide).view(a.dtype)
        return _mixed(self.mixing.T.conj(), a).reshape(1, -1)


def _mixed(mixing: Array, x: Array) -> Array:
    return x if len(mixing) == 1 else mixing.astype(x.dtype) @ x.reshape(len(mixing), -1)


def _taper(size: int, hop: int, run: int, dtype: np.dtype) -> Array:
    """The squares of the overlapping ones sum to 1."""
    return np.repeat(_sine(size, hop, dtype), run)


@cache
def _sine(size: int, hop: int, dtype: np.dtype) -> Array:
    sine = np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 * hop / size)
    return (sine if hop < size else np.ones(size)).astype(dtype)


@cache
def _halves(size: int, dtype: np.dtype) -> Array:
    """A real signal's inner frequencies each stand for their mirror image too."""
    return np.sqrt(np.r_[1, np.full(size // 2 - 1, 2), 1]).astype(dtype)[:, None]


@cache
def _fourier(size: int, dtype: np.dtype) -> Array:
    matrix = scipy.fft.fft(np.eye(size), norm="ortho")
    if dtype.kind != "c":
        matrix = matrix[: size // 2 + 1] * _halves(size, np.dtype(float))
    return matrix.astype(np.result_type(dtype, np.complex64))


def _spectra(parts: Array) -> Array:
    """The orthonormal transform along the middle axis."""
    size, run, real = *parts.shape[1:], parts.dtype.kind != "c"
    if size > _LONGEST_PRODUCT or (real and run > 1):
        if not real:
            return scipy.fft.fft(parts, axis=1, norm="ortho", overwrite_x=True)
        spectra = scipy.fft.rfft(parts, axis=1, norm="ortho")
        spectra *= _halves(size, parts.dtype)
        return spectra
    matrix = _fourier(size, parts.dtype)
    if real:
        return (parts[..., 0] @ as_real(matrix.T)).view(matrix.dtype)
    return matrix @ parts if run > 1 else parts[..., 0] @ matrix


def _from_spectra(spectra: Array, size: int, real: bool) -> Array:
    run, kind = spectra.shape[2], spectra.real.dtype if real else spectra.dtype
    if size > _LONGEST_PRODUCT or (real and run > 1):
        if not real:
            return scipy.fft.ifft(spectra, axis=1, norm="ortho")
        return scipy.fft.irfft(spectra * (1 / _halves(size, kind)), size, 1, "ortho", True)
    matrix = _fourier(size, kind)
    if real:
        return as_real(spectra[..., 0]) @ as_real(matrix.T).T
    return matrix.conj() @ spectra if run > 1 else spectra[..., 0] @ matrix.conj()
