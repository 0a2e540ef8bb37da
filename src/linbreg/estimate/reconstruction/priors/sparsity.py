"""x has few nonzeros, or its DCT has, as in compressed sensing and in a field of stars."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import scipy.fft

from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.linear import Linear
from linbreg.estimate.reconstruction.priors.base import Errors, Prior
from linbreg.estimate.reconstruction.priors.penalised import Penalised
from linbreg.linalg.arrays import Array

_UNEXPLAINED = 0.5  # of the hidden values. If other priors leave so much, x may be no picture.
_SPIKY = 10.0  # the kurtosis of the baseline, which is 3 for noise


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    fold = holdout.folds[0]
    squares = np.abs(fold.baseline) ** 2
    unexplained = min(errors.values()) > _UNEXPLAINED * holdout.error(0 * holdout.truth)
    if len(fold.shape) == 2 or unexplained:
        yield [Sparse(), Sparse(in_dct=True)]
    elif np.mean(squares**2) > _SPIKY * np.mean(squares) ** 2:
        yield [Sparse()]


class _Orthonormal:
    norm_squared, steps, blind = 1.0, 1, False

    def __init__(self, shape: tuple[int, ...], in_dct: bool) -> None:
        self.shape, self.axes = shape, range(1, len(shape)) if in_dct else ()

    def times(self, x: Array) -> Array:
        x = scipy.fft.dctn(x, axes=self.axes, norm="ortho") if self.axes else x
        return x.reshape(len(x), 1, -1)

    def adjoint_times(self, p: Array) -> Array:
        x = p.reshape(self.shape)
        return scipy.fft.idctn(x, axes=self.axes, norm="ortho") if self.axes else x

    lift = times


@dataclass(frozen=True)
class Sparse(Penalised):
    level, curve = 0.3, 1e-2
    progress = 1.1  # The error stalls for a while before each small coefficient enters.

    in_dct: bool = False

    @property
    def words(self) -> str:
        return f"sparse in {'the DCT' if self.in_dct else 'its own samples'}"

    def transform(self, shape: tuple[int, ...]) -> _Orthonormal:
        return _Orthonormal(shape, self.in_dct)

    def origin(self, measurement: Measurement) -> Array | None:
        assert isinstance(measurement, Linear)
        return None if self.in_dct else np.asarray(measurement.zero)
