"""Each small patch of x is sparse in the DCT. Shrinking them all is a denoiser."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import scipy.fft

from linbreg.estimate.reconstruction.measurements.base import Holdout, components
from linbreg.estimate.reconstruction.measurements.linear import Linear
from linbreg.estimate.reconstruction.priors.base import Errors, Prior
from linbreg.estimate.reconstruction.priors.plug_and_play import Denoise, PlugAndPlay
from linbreg.linalg.arrays import Array

_PATCHES = {1: (32, 1), 2: (8, 2), 3: (4, 2)}  # by the number of axes: the side, and the hop
_THRESHOLD = 2.0  # levels, at which a coefficient is halved
_MOST_MIXED = 8  # channels


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    if isinstance(fold := holdout.folds[0], Linear):
        side, hop = _PATCHES[len(fold.shape) - 1]
        if max(fold.shape[1:]) >= side:
            yield [SlidingDCT(side, hop)]


@dataclass(frozen=True)
class SlidingDCT(PlugAndPlay):
    side: int
    hop: int

    @property
    def words(self) -> str:
        return f"sparse in a sliding DCT of {self.side}"

    def denoiser(self, start: Array) -> Denoise:
        """Each call moves the patches, so that in turn they lie at every offset."""
        calls, mixing = count(), components([start]) if 1 < len(start) <= _MOST_MIXED else None

        def denoise(x: Array, level: float) -> Array:
            hops = (self.hop,) * (x.ndim - 1)
            offsets = np.unravel_index(next(calls) % np.prod(hops), hops)
            x = x if mixing is None else np.tensordot(mixing, x, 1)
            x = np.array([self._shrunk(each, _THRESHOLD * level, offsets) for each in x])
            return x if mixing is None else np.tensordot(mixing.conj().T, x, 1)

        return denoise

    def _shrunk(self, x: Array, threshold: float, offsets: Sequence[np.intp]) -> Array:
        side, hop, shape = self.side, self.hop, x.shape
        dct = scipy.fft.dct(np.eye(side, dtype=x.real.dtype), axis=0, norm="ortho")
        pads = [
            (side - 1 + k, side + -(n + k - 1) % hop) for k, n in zip(offsets, shape, strict=True)
        ]
        x = np.pad(x, pads, "symmetric")
        padded = x.shape

        def taps(axis: int) -> list[tuple[Any, ...]]:
            """For an axis counted from the end, the samples at each place in their patches."""
            last = padded[axis] - side + 1
            return [
                (..., slice(k, last + k, hop), *[slice(None)] * (-1 - axis)) for k in range(side)
            ]

        axes = range(-1, -1 - len(shape), -1)
        for axis in axes:
            x = np.tensordot(dct, np.stack([x[tap] for tap in taps(axis)]), 1)
        means = x[(0,) * len(shape)].copy()
        gain = np.abs(x) if x.dtype.kind == "c" else x.copy()
        gain *= gain
        gain *= gain
        x *= gain
        gain += threshold**4
        x /= gain
        x[(0,) * len(shape)] = means
        for axis in reversed(axes):
            parts = np.tensordot(dct.T * (hop / side), x, 1)
            sizes = list(parts.shape[1:])
            sizes[axis] = padded[axis]
            x = np.zeros(sizes, parts.dtype)
            for tap, part in zip(taps(axis), parts, strict=True):
                x[tap] += part
        return x[
            tuple(slice(before, before + n) for (before, _), n in zip(pads, shape, strict=True))
        ]
