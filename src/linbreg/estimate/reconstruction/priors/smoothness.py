"""The plain estimates: the mean, a measurement's own baseline, and splines through samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from linbreg.estimate.reconstruction.interpolation import CUBIC, QUINTIC, interpolate, varying_axes
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.samples import Samples
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.linalg.arrays import Array

_TRULY_SMOOTH = 0.5  # the quintic's error beside the cubic's, under which it is trusted


def baselines(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    fold = holdout.folds[0]
    yield [Baseline(fold.baseline_words), *[Mean()] * isinstance(fold, Samples)]


def splines(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    if isinstance(fold := holdout.folds[0], Samples):
        scattered = len(varying_axes(fold.known)) > 1
        yield [Spline(CUBIC, scattered), *[Spline(QUINTIC, False)] * (not scattered)]


@dataclass(frozen=True)
class Baseline(Prior):
    plain = True
    name: str

    @property
    def words(self) -> str:
        return self.name

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        yield Fit(self, fold.baseline)


@dataclass(frozen=True)
class Mean(Prior):
    """It knows nothing. In standard units it is 0."""

    plain = True
    words = "the mean"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        yield Fit(self, 0 * start)


@dataclass(frozen=True)
class Spline(Prior):
    plain = True
    degree: int
    scattered: bool

    @property
    def words(self) -> str:
        kind = "thin-plate" if self.scattered else "cubic" if self.degree == CUBIC else "quintic"
        return f"a {kind} spline"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        yield Fit(self, interpolate(fold.values, fold.known, self.degree))

    def is_safe(self, errors: Errors) -> bool:
        """A quintic swings wildly in a long gap."""
        cubic = errors.get(Spline(CUBIC, False), 0.0)
        return self.degree == CUBIC or errors[self] <= _TRULY_SMOOTH * cubic
