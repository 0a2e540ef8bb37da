"""Clipped peaks, by social shrinkage in windows (Siedenburg, Kowalski and Dörfler, 2014).

ℓ1 would press each peak down to its level. The empirical Wiener gain leaves large coefficients
alone, and its threshold falls slowly, so that the strongest waves shape the peaks first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.samples import Samples
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.linalg.arrays import Array
from linbreg.operators.windows import Window, Windows

# By the number of axes: the sizes of the windows, and how many lie over a sample along an axis.
_SIZES = {1: (128, 256, 512, 1024, 2048), 2: (16, 32), 3: (8,)}
_OVERLAP = {1: 4, 2: 2, 3: 2}
_SHORTEST = 4
# The test sees only low peaks, so it must show a large gain to overrule the usual size.
_USUAL, _LARGE_GAIN = (512, 16, 8), 0.9
_THRESHOLDS = np.geomspace(3.0, 0.01, 100).tolist()  # in standard units
_MOMENTUM = 0.945
_NEIGHBOURS = 3  # windows along each axis, whose mean energy sets a coefficient's gain
_NOISE_THRESHOLD = 1.5  # in the size that noise alone gives a coefficient


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    lengths = holdout.folds[0].shape[1:]
    if axes := sum(n > 2 for n in lengths):
        most = [max(2 * _SHORTEST, 1 << (n // 2).bit_length() - 1) if n > 2 else 1 for n in lengths]
        sizes = dict.fromkeys(tuple(min(size, limit) for limit in most) for size in _SIZES[axes])
        for sides in sizes:
            yield [Declipping(tuple(Window(n, max(1, n // _OVERLAP[axes])) for n in sides))]


@dataclass(frozen=True)
class Declipping(Prior):
    """The mean of three estimates: in these windows, and in those of half and twice the size."""

    windows: tuple[Window, ...]

    @property
    def words(self) -> str:
        sizes = " × ".join(str(window.size) for window in self.windows)
        return f"sparse in Fourier windows of about {sizes} (by social shrinkage)"

    def is_safe(self, errors: Errors) -> bool:
        def rank(prior: Declipping) -> float:
            size = max(window.size for window in prior.windows)
            return errors[prior] * (_LARGE_GAIN if size in _USUAL else 1)

        return self == min((prior for prior in errors if isinstance(prior, Declipping)), key=rank)

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        yield self._fit(fold, None)

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        return self._fit(measurement, job)

    def _fit(self, samples: Measurement, job: Job | None) -> Fit:
        assert isinstance(samples, Samples)
        keys = [(Declipping, windows) for windows in self._scales()]
        for key in (key for key in keys if key not in samples.shared):
            samples.shared[key] = _declipped(samples, key[1], job)
        return Fit(self, np.mean([samples.shared[key] for key in keys], axis=0))

    def _scales(self) -> list[tuple[Window, ...]]:
        return [
            tuple(
                Window(int(w.size * by), int(w.hop * by)) if w.size > 1 else w for w in self.windows
            )
            for by in (0.5, 1, 2)
        ]


def _declipped(samples: Samples, windows: tuple[Window, ...], job: Job | None = None) -> Array:
    lengths = samples.shape[1:]
    grid = tuple(window.padded(n) for window, n in zip(windows, lengths, strict=True))
    pads = [(0, 0), *((0, padded - n) for padded, n in zip(grid, lengths, strict=True))]
    inside = tuple(map(slice, samples.shape))
    ends = samples.ends or (np.array(-np.inf), np.array(np.inf))
    low, high = (
        np.pad(np.where(samples.known, samples.values, end).astype("f"), pads, constant_values=far)
        for end, far in zip(ends, (-np.inf, np.inf), strict=True)
    )
    L = Windows(grid, windows, samples.mixing, real=True)
    places = [1 + 2 * axis for axis, window in enumerate(windows) if window.size > 1]

    def shrunk(signal: Array, threshold: float) -> Array:
        z = L.times(signal.reshape(1, -1)).reshape(L.layout)
        energy = scipy.ndimage.uniform_filter(z.real**2 + z.imag**2, _NEIGHBOURS, axes=places)
        z *= 1 - threshold**2 / np.maximum(energy, threshold**2)
        return L.adjoint_times(z.reshape(1, -1)).reshape(signal.shape)

    x = ahead = np.pad(samples.baseline.astype("f"), pads).clip(low, high)
    for threshold in _THRESHOLDS:
        if job and not job.go_on():
            break
        x, last = shrunk(ahead, threshold).clip(low, high), x
        ahead = x + _MOMENTUM * (x - last)
    if not samples.noise:
        return x[inside]
    of_noise = float(samples.noise * np.sqrt(L.row_squares[0]))
    change = (shrunk(x, _NOISE_THRESHOLD * of_noise) - x)[inside]
    moved = np.sqrt(np.mean(change[samples.known] ** 2))
    return x[inside] + change * (samples.noise / max(moved, samples.noise))
