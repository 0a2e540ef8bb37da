"""The two maps of parallel MRI, both on the images of all coils: what is measured, and a frame."""

from math import prod

import numpy as np
import scipy.fft

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel
from linbreg.operators.base import InFloat32, Operator
from linbreg.operators.bases import Basis, fft_options
from linbreg.operators.haar import Haar


def centred_fft(a: Array, axes: tuple[int, ...] | None = None, inverse: bool = False) -> Array:
    """Along all axes but the first, unless they are named."""
    axes = tuple(range(1, a.ndim)) if axes is None else axes
    if not axes:
        return a
    transform = scipy.fft.ifftn if inverse else scipy.fft.fftn
    a = transform(scipy.fft.ifftshift(a, axes), axes=axes, overwrite_x=True, **fft_options(a))
    return scipy.fft.fftshift(a, axes)


class Spectra(Operator):
    """Images → the known samples of their Fourier transforms. Its rows are orthonormal.

    An axis that is measured whole needs no transform: `measured` undoes it in the data instead.
    The shifts of a centred FFT are moved into the data too.
    """

    dtype = np.dtype(complex)
    tight = 1.0

    def __init__(self, known: Array, padding: Basis) -> None:
        varies = [(known != known.take([0], axis)).any() for axis in range(known.ndim)]
        self.axes = tuple(axis for axis in range(1, known.ndim) if varies[axis]) or (1,)
        self.padding, self.index = padding, np.flatnonzero(scipy.fft.ifftshift(known, self.axes))
        self.shape = len(self.index), padding.size
        self.float32 = InFloat32(self)

    def measured(self, kspace: Array) -> Array:
        """b, from centred k-space that is zero where it is not known."""
        return self.times(self.padding.analyse(centred_fft(kspace, inverse=True))[None])

    def times(self, x: Array) -> Array:
        images = self.padding.synthesise(x)
        return scipy.fft.fftn(images, axes=self.axes, **fft_options(x)).take(self.index)[None]

    def adjoint_times(self, y: Array) -> Array:
        grid = np.zeros(self.padding.shape, y.dtype)
        grid.ravel()[self.index] = y[0]
        grid = scipy.fft.ifftn(grid, axes=self.axes, overwrite_x=True, **fft_options(grid))
        return self.padding.analyse(grid)[None]


class CoilFrame(Operator):
    """Coil images x → the wavelets of the images Sᴴx, then the part x − S·Sᴴx that the maps miss.

    The maps S, of shape (set, coil, *grid), are orthonormal at each point, so the frame is tight.
    """

    dtype = np.dtype(complex)
    frame = norm_squared = 1.0

    def __init__(self, maps: Array, levels: int) -> None:
        sets, coils, *grid = maps.shape
        self.haar = Haar(sets, tuple(grid), levels)
        self.maps = maps.reshape(sets, coils, -1)
        self.float32_maps = self.maps.astype(np.complex64)
        self.shape = self.haar.shape[0] + coils * prod(grid), coils * prod(grid)
        self.float32 = InFloat32(self)

    def _maps_like(self, a: Array) -> Array:
        return self.float32_maps if a.dtype == np.complex64 else self.maps

    def times(self, x: Array) -> Array:
        maps, out = self._maps_like(x), np.empty(self.shape[0], x.dtype)
        x, (bands, rest) = x.reshape(maps.shape[1:]), np.split(out, [self.haar.shape[0]])
        images = _combine(maps, x)
        _spread(maps, -images, x, rest.reshape(x.shape))
        self.haar.times(images, bands)
        return out[None]

    def adjoint_times(self, y: Array) -> Array:
        maps, (bands, rest) = self._maps_like(y), np.split(y[0], [self.haar.shape[0]])
        rest, out = rest.reshape(maps.shape[1:]), np.empty(maps.shape[1:], y.dtype)
        images = self.haar.adjoint_times(bands).reshape(len(maps), -1)
        _spread(maps, images - _combine(maps, rest), rest, out)
        return out.reshape(1, -1)


@kernel
def _combine(maps: Array, x: Array) -> Array:
    """Sᴴx."""
    images = np.zeros((len(maps), x.shape[1]), x.dtype)
    for s in range(len(maps)):
        for coil in range(len(x)):
            to, weight, seen = images[s], maps[s, coil], x[coil]
            for i in range(len(to)):
                to[i] += weight[i].conjugate() * seen[i]
    return images


@kernel
def _spread(maps: Array, images: Array, start: Array, out: Array) -> None:
    """out ← start + S·images."""
    for coil in range(len(out)):
        to, base, weight, image = out[coil], start[coil], maps[0, coil], images[0]
        for i in range(len(to)):
            to[i] = base[i] + weight[i] * image[i]
        for s in range(1, len(maps)):
            weight, image = maps[s, coil], images[s]
            for i in range(len(to)):
                to[i] += weight[i] * image[i]
