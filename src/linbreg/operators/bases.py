"""Bases in which a signal is sparse: each maps coefficients to a signal, with an exact adjoint."""

from copy import copy
from math import prod
from typing import Any

import numpy as np
import scipy.fft

from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import cores

_THREADS_FROM = 1 << 17  # samples; with fewer, waking a thread costs more than it saves


def fft_options(array: Array) -> dict[str, Any]:
    """An orthonormal transform, on the allowed cores once that pays."""
    return {"norm": "ortho", "workers": cores() if array.size >= _THREADS_FROM else 1}


class Basis:
    """The signal itself, which may be the corner of a larger, padded grid."""

    def __init__(self, shape: tuple[int, ...], padded: tuple[int, ...] | None = None) -> None:
        self.shape, self.padded = shape, padded or shape
        self.size, self.inside = prod(self.padded), tuple(slice(n) for n in shape)

    def synthesise(self, coefficients: Array) -> Array:
        return coefficients.reshape(self.padded)[self.inside]

    def analyse(self, signal: Array) -> Array:
        """The adjoint of `synthesise`."""
        if self.padded == self.shape:
            return signal.ravel()
        array = np.zeros(self.padded, signal.dtype)
        array[self.inside] = signal
        return array.ravel()

    def dual(self) -> "Basis":
        """The basis on the padded grid whose `analyse` inverts this one's `synthesise`."""
        return self


class Cosine(Basis):
    def synthesise(self, coefficients: Array) -> Array:
        return scipy.fft.idctn(coefficients.reshape(self.shape), **fft_options(coefficients))

    def analyse(self, signal: Array) -> Array:
        return scipy.fft.dctn(signal, **fft_options(signal)).ravel()


class Fourier(Basis):
    def synthesise(self, coefficients: Array) -> Array:
        return scipy.fft.ifftn(coefficients.reshape(self.shape), **fft_options(coefficients))

    def analyse(self, signal: Array) -> Array:
        return scipy.fft.fftn(signal, **fft_options(signal)).ravel()


class Wavelet(Basis):
    """Periodic wavelets on a grid padded until every level halves it; the padding is unknown."""

    def __init__(self, shape: tuple[int, ...], name: str) -> None:
        import pywt

        self.pywt, self.wavelet = pywt, pywt.Wavelet(name)
        # The adjoint correlates with the synthesis filters. For biorthogonal wavelets that is
        # not the usual analysis.
        low, high = self.wavelet.rec_lo, self.wavelet.rec_hi
        self.mirrored = pywt.Wavelet(filter_bank=(low[::-1], high[::-1], low, high))
        # Each axis is split as often as its length allows, so a thin axis does not hold the
        # others back. The cap keeps the padding under a quarter of the length.
        depths = [
            max(int(n > 1), min(pywt.dwt_max_level(n, len(low)), _depth_cap(n))) for n in shape
        ]
        self.axes = [
            tuple(axis for axis, depth in enumerate(depths) if depth > level)
            for level in range(max(depths))
        ]
        super().__init__(shape, tuple(n + -n % 2**d for n, d in zip(shape, depths, strict=True)))
        self.bands = self._lay_out()

    def _lay_out(self) -> list[dict[str, tuple[slice, ...]]]:
        """Where each band of each level sits in the array of coefficients."""
        levels, extent = [], list(self.padded)
        for axes in self.axes:
            bands = {"": tuple(slice(n) for n in extent)}
            for axis in axes:
                extent[axis] //= 2
                halves = {"a": slice(extent[axis]), "d": slice(extent[axis], 2 * extent[axis])}
                bands = {
                    key + letter: (*place[:axis], half, *place[axis + 1 :])
                    for key, place in bands.items()
                    for letter, half in halves.items()
                }
            levels.append(bands)
        return levels

    def synthesise(self, coefficients: Array) -> Array:
        array = coefficients.reshape(self.padded).copy()
        for axes, bands in zip(self.axes[::-1], self.bands[::-1], strict=True):
            parts = {key: array[place] for key, place in bands.items()}
            merged = self.pywt.idwtn(parts, self.wavelet, "periodization", axes)
            array[tuple(slice(n) for n in merged.shape)] = merged
        return array[self.inside]

    def analyse(self, signal: Array) -> Array:
        smooth = array = super().analyse(signal).reshape(self.padded).copy()
        for axes, bands in zip(self.axes, self.bands, strict=True):
            parts = self.pywt.dwtn(smooth, self.mirrored, "periodization", axes)
            for key, place in bands.items():
                array[place] = parts[key]
            smooth = parts["a" * len(axes)]
        return array.ravel()

    def dual(self) -> Basis:
        other, (*analysis, low, high) = copy(self), self.wavelet.filter_bank
        Basis.__init__(other, self.padded)
        other.mirrored = self.wavelet
        other.wavelet = self.pywt.Wavelet(
            filter_bank=[taps[::-1] for taps in (low, high, *analysis)]
        )
        return other


def _depth_cap(n: int) -> int:
    depth = n.bit_length() - 1
    while 4 * (-n % 2**depth) > n:
        depth -= 1
    return depth


def basis_named(name: str, shape: tuple[int, ...]) -> Basis:
    if name == "dct":
        return Cosine(shape)
    if name == "fourier":
        return Fourier(shape)
    import pywt

    if name not in pywt.wavelist(kind="discrete"):
        raise ValueError(
            "basis must be 'dct', 'fourier', 'tv' or the name of a discrete wavelet, such as "
            f"'haar', 'db4' or 'sym8', not {name!r}"
        )
    return Wavelet(shape, name)
