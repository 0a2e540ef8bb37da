"""Parallel rays through each slice. As in scikit-image's `radon`, a ray sums bilinear samples."""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.ndimage

from linbreg.estimate.reconstruction.measurements.linear import Map
from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel, subroutine

_BORDER = 4  # pixels of zeros round a slice, so that no sample of a ray needs a check
_REACH = 1.5  # A sample this far outside the circle touches none of its pixels.
# In the DCT's frequencies: the one that stands for 0, and where views part, beside their number.
_LOWEST, _OVERLAP = 0.7, 2.0
_PEAK = 1.3  # the gain of AᴴA at a frequency of 1, beside the number of detectors
_GOLDEN = (5**0.5 - 1) / 2


class Radon(Map):
    """The slices are the channels, and the data have the axes slice, detector and view."""

    baseline_words = "filtered back-projection"
    steps, weakest, often_nonnegative = 2, 0.02, True
    support: Array

    def __init__(self, angles: Array, detectors: int) -> None:
        self.angles, self.grid, self.scale = np.deg2rad(angles), (detectors, detectors), 1.0
        rows, columns = np.indices(self.grid, sparse=True)
        centre = detectors // 2
        self.support = (rows - centre) ** 2 + (columns - centre) ** 2 <= centre**2
        self.nearest = scipy.ndimage.distance_transform_edt(~self.support, None, False, True)

    def forward(self, x: Array) -> Array:
        if x.dtype.kind == "c":
            return self.forward(x.real) + 1j * self.forward(x.imag)
        padded = np.pad(x * self.support, [(0, 0), (_BORDER, _BORDER), (_BORDER, _BORDER)])
        views = np.zeros((len(x), len(self.angles), self.grid[0]), x.dtype)
        for image, out in zip(padded, views, strict=True):
            _project(image.ravel(), self.angles, out)
        return views.transpose(0, 2, 1)

    def adjoint(self, y: Array) -> Array:
        if y.dtype.kind == "c":
            return self.adjoint(y.real) + 1j * self.adjoint(y.imag)
        padded = np.zeros((len(y), *(n + 2 * _BORDER for n in self.grid)), y.dtype)
        for image, views in zip(padded, y, strict=True):
            _back_project(image.ravel(), self.angles, np.ascontiguousarray(views.T))
        return np.asarray(padded[:, _BORDER:-_BORDER, _BORDER:-_BORDER] * self.support)

    def preconditioner(self, like: Array) -> Callable[[Array, float], Array]:
        """AᴴA falls as 1/|frequency|, down to where the views no longer overlap."""
        n = self.grid[0]
        radius = np.hypot(*np.indices(self.grid, sparse=True))
        spectrum = 1 / np.minimum(np.maximum(radius, _LOWEST), _OVERLAP * len(self.angles))
        spectrum = (spectrum * _PEAK * n).astype(np.float32)

        def solve(r: Array, weight: float) -> Array:
            waves = scipy.fft.dctn(r * self.support, axes=(1, 2)) / (spectrum + weight)
            inside = scipy.fft.idctn(waves, axes=(1, 2), overwrite_x=True)
            return np.where(self.support, inside, r / weight)

        return solve

    def plain(self, b: Array, known: Array) -> Array:
        """With the ramp filter of Kak and Slaney. A dead detector takes its neighbours' values."""
        n, seen, b = self.grid[0], known.any(axis=1, keepdims=True), b.copy()
        for k, _, view in np.argwhere(seen & ~known.all(axis=1, keepdims=True)):
            live = np.flatnonzero(known[k, :, view])
            b[k, :, view] = np.interp(np.arange(n), live, b[k, live, view])
        size = scipy.fft.next_fast_len(2 * n)
        lags = np.minimum(np.arange(size), size - np.arange(size))
        taps = np.where(lags, -(lags % 2) / (np.pi * np.maximum(lags, 1)) ** 2, 0.25)
        waves = scipy.fft.fft(b, size, axis=1) * scipy.fft.fft(taps).real[:, None]
        filtered = scipy.fft.ifft(waves, axis=1)[:, :n]
        filtered = filtered if b.dtype.kind == "c" else filtered.real
        return self.adjoint(filtered * np.pi / np.maximum(seen.sum(axis=2, keepdims=True), 1))

    def visible(self, x: Array) -> Array:
        return np.where(self.support, x, 0)

    def continued(self, x: Array) -> Array:
        return np.asarray(x[:, *self.nearest])

    def groups(self, known: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Whole views, far apart, since a ray is too easily told from those beside it."""
        views = np.flatnonzero(known.any(axis=(0, 1)))
        views = views[np.argsort(self.angles[views] % np.pi)]
        spread = (rng.random() + _GOLDEN * np.arange(len(views))) % 1
        return np.arange(len(self.angles)), views[spread.argsort().argsort()]


@subroutine
def _span(n: int, step: int) -> tuple[int, int]:
    """The detectors whose rays are near the circle at this step along them."""
    centre = n // 2
    half = int(np.sqrt((centre + _REACH) ** 2 - (step - centre) ** 2))
    return max(0, centre - half), min(n, centre + half + 1)


@subroutine
def _locate(n: int, step: int, cos: float, sin: float, corners: Array, shares: Array) -> None:
    """For this step along each ray: the pixel above and left of it, and how far on it lies."""
    centre, width = n // 2, n + 2 * _BORDER
    left = centre + _BORDER + sin * (step - centre) - cos * centre
    top = centre + _BORDER + cos * (step - centre) + sin * centre
    for ray in range(n):
        across, down = left + cos * ray, top - sin * ray
        column, row = np.int32(across), np.int32(down)
        corners[ray] = row * width + column
        shares[0, ray], shares[1, ray] = across - column, down - row


@kernel
def _project(image: Array, angles: Array, views: Array) -> None:
    n = views.shape[1]
    corners, shares = np.empty(n, np.uint32), np.empty((2, n), image.dtype)
    one, width = np.uintp(1), np.uintp(n + 2 * _BORDER)
    for view in range(len(angles)):
        cos, sin = np.cos(angles[view]), np.sin(angles[view])
        for step in range(n):
            _locate(n, step, cos, sin, corners, shares)
            first, end = _span(n, step)
            for ray in range(np.uintp(first), np.uintp(end)):
                at, across = corners[ray], shares[0, ray]
                upper = image[at] + across * (image[at + one] - image[at])
                lower = image[at + width] + across * (image[at + width + one] - image[at + width])
                views[view, ray] += upper + shares[1, ray] * (lower - upper)


@kernel
def _back_project(image: Array, angles: Array, views: Array) -> None:
    n = views.shape[1]
    corners, shares = np.empty(n, np.uint32), np.empty((2, n), image.dtype)
    one, width = np.uintp(1), np.uintp(n + 2 * _BORDER)
    for view in range(len(angles)):
        cos, sin = np.cos(angles[view]), np.sin(angles[view])
        for step in range(n):
            _locate(n, step, cos, sin, corners, shares)
            first, end = _span(n, step)
            for ray in range(np.uintp(first), np.uintp(end)):
                at, across = corners[ray], shares[0, ray]
                lower = views[view, ray] * shares[1, ray]
                upper = views[view, ray] - lower
                image[at] += upper - across * upper
                image[at + one] += across * upper
                image[at + width] += lower - across * lower
                image[at + width + one] += across * lower
