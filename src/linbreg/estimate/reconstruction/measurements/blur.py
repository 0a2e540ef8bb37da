"""A convolution. The unknowns reach as far beyond the frame as light can come from."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.ndimage

from linbreg.estimate.reconstruction.measurements.linear import Map
from linbreg.linalg.arrays import Array, is_single, single

_LOW_PASS = 0.5  # the sum of a psf beside that of its sizes, from which the data look like x


class Convolution(Map):
    steps, weakest = 2, 1e-3

    def __init__(self, psf: Array, frame: tuple[int, ...], is_complex: bool) -> None:
        if psf.ndim != len(frame):
            hint = ": name the axis of colours as channel_axis" * (psf.ndim == len(frame) - 1)
            raise ValueError(f"psf is {psf.ndim}-D, but the data are {len(frame)}-D{hint}")
        if any(size > n for size, n in zip(psf.shape, frame, strict=True)):
            raise ValueError(
                f"psf has shape {psf.shape}, which is larger than the image's {frame}: crop it"
            )
        self.scale = float(np.abs(psf).sum())
        psf = psf / self.scale
        self.total = psf.sum() if abs(psf.sum()) >= _LOW_PASS else None
        if self.total is not None:
            self.baseline_words = "the blurred data"
        self.pads = [(0, 0), *((size - 1 - size // 2, size // 2) for size in psf.shape)]
        self.grid = tuple(n + size - 1 for size, n in zip(psf.shape, frame, strict=True))
        self.frame, self.is_complex = frame, is_complex
        self.sizes = [scipy.fft.next_fast_len(n, real=True) for n in self.grid]
        # With its last entry at the origin, the psf puts the data in the corner of the grid.
        placed = np.pad(psf, [(0, n - size) for size, n in zip(psf.shape, self.sizes, strict=True)])
        placed = np.roll(placed, [1 - size for size in psf.shape], range(psf.ndim))
        response = (scipy.fft.fftn if is_complex else scipy.fft.rfftn)(placed)
        self.responses = {False: response, True: single(response)}
        self.conjugates = {key: each.conj() for key, each in self.responses.items()}
        self.spectrum = single(np.abs(response) ** 2 / np.linalg.norm(psf) ** 2)

    def _filtered(self, x: Array, response: Array, shape: tuple[int, ...]) -> Array:
        fft = scipy.fft
        there, back = (fft.fftn, fft.ifftn) if self.is_complex else (fft.rfftn, fft.irfftn)
        waves = there(x, self.sizes)
        waves *= response
        return np.asarray(back(waves, self.sizes, overwrite_x=True)[:, *map(slice, shape)])

    def forward(self, x: Array) -> Array:
        return self._filtered(x, self.responses[is_single(x.dtype)], self.frame)

    def adjoint(self, y: Array) -> Array:
        return self._filtered(y, self.conjugates[is_single(y.dtype)], self.grid)

    def preconditioner(self, like: Array) -> Callable[[Array, float], Array]:
        return lambda r, weight: self._filtered(r, 1 / (self.spectrum + weight), self.grid)

    def plain(self, b: Array, known: Array) -> Array | None:
        if self.total is None:
            return None
        return self.extended(np.array(list(map(_nearest, b, known))) / self.total)

    def visible(self, x: Array) -> Array:
        sides = zip(self.pads[1:], self.frame, strict=True)
        return x[:, *(slice(before, before + n) for (before, _), n in sides)]

    def extended(self, x: Array) -> Array:
        return np.pad(x, self.pads, "edge")


def _nearest(values: Array, known: Array) -> Array:
    if known.all():
        return values
    places = scipy.ndimage.distance_transform_edt(~known, None, False, True)
    return np.asarray(values[tuple(places)])
