"""What the priors and the chooser ask of a measurement."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.operators.base import Operator
from linbreg.operators.bases import Basis

CLASSES = 12  # of depth in a gap, each twice as deep as the last


class Measurement:
    """b = Ax + noise, in units in which x is of about size 1."""

    shape: tuple[int, ...]  # of x
    noise: float = 0.0  # in one measured value, if the user gave it
    box: tuple[Array, Array] | None = None  # bounds on x that `prox` leaves to the prior
    weakest: float = 1e-6  # the strength of a prior under which `prox` is too inexact to follow
    baseline_words: str

    @cached_property
    def baseline(self) -> Array:
        """The plain estimate of x, which takes no prior. It is complex if x is."""
        raise NotImplementedError

    def equations(self, padding: Basis) -> tuple[Operator, Array]:
        """A and b for the solvers, where x is the corner of a padded grid."""
        raise NotImplementedError

    def prox(self, z: Array, weight: float) -> Array:
        """The x with the least ‖Ax − b‖² + weight·‖x − z‖², for a prior that can only denoise."""
        raise NotImplementedError

    def warm_prox(self, x: Array, z: Array) -> Callable[[Array, float], Array]:
        """`prox` for a run of nearby points, the last of which was z and gave about x."""
        return self.prox

    def gradient(self, x: Array) -> Array:
        """Aᴴ(Ax − b). This form holds if the rows of A are orthonormal."""
        return 2 * (x - self.prox(x, 1.0))

    def continued(self, x: Array) -> Array:
        """x without the false edge where the field of view ends, for a denoiser."""
        return x

    def mixed(self, estimates: Sequence[Array], shares: Array) -> Array:
        """`shares` has a column for each estimate, and a row for each class of depth."""
        return np.asarray(sum(float(s) * x for s, x in zip(shares[0], estimates, strict=True)))


class Holdout:
    """Copies of a measurement, each with other values hidden. Arrays run over all hidden values."""

    folds: Sequence[Measurement]  # what each copy still shows
    truth: Array
    weights: Array  # on squared errors, so that they speak for what was never measured
    doubt: float = 0.0  # how far chance may move an error, as a share of it

    @cached_property
    def classes(self) -> Array:
        """Of depth. Hidden values of different classes may get different mixes."""
        return np.zeros(len(self.truth), int)

    def predict(self, fold: int, x: Array) -> Array:
        """The hidden values of one fold, as they would be if x were the truth."""
        raise NotImplementedError

    def error(self, predicted: Array) -> float:
        """For comparing priors."""
        return float(np.sqrt(self.weights @ np.abs(predicted - self.truth) ** 2))

    def expected(self, predicted: Array) -> float:
        """The error to report."""
        return self.error(predicted)


def components(signals: Sequence[Array]) -> Array:
    """The rotation of the channels after which their details are unrelated, weakest first."""
    count = len(signals[0])
    if count == 1:
        return np.ones((1, 1))
    details = np.hstack([np.diff(signal).reshape(count, -1) for signal in signals])
    return np.linalg.eigh(details @ details.conj().T)[1].conj().T
