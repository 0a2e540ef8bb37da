"""The plain estimates: the mean, a measurement's own baseline, and splines through samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from linbreg.estimate.reconstruction.interpolation import (
    CUBIC,
    LINEAR,
    QUINTIC,
    interpolate,
    varying_axes,
)
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.linalg.arrays import Array

_TRULY_SMOOTH = 0.5  # the quintic's error beside the cubic's, under which it is trusted
_HEDGE = 0.35  # the share of linear interpolation that removes most of a cubic's overshoot
_NEAR_END = 12  # known samples that tell how far a spline may be followed beyond them


def baselines(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    fold = holdout.folds[0]
    yield [Baseline(fold.baseline_words), *[Mean()] * isinstance(fold, Samples)]


def splines(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    if isinstance(fold := holdout.folds[0], Samples):
        scattered = len(varying_axes(fold.known)) > 1
        priors: list[Prior] = [
            Spline(CUBIC, scattered),
            *[Spline(QUINTIC, False)] * (not scattered),
        ]
        if isinstance(holdout, SampleHoldout) and holdout.is_wider:
            if not scattered:
                priors.append(Separable(_HEDGE))
            elif holdout.is_coarser:
                priors += [Separable(share) for share in (0.0, _HEDGE, 1.0)]
        yield priors


@dataclass(frozen=True)
class Baseline(Prior):
    plain = interpolates = True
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
    plain = interpolates = True
    degree: int
    scattered: bool
    linear_share = 0.0

    @property
    def words(self) -> str:
        kind = "thin-plate" if self.scattered else "cubic" if self.degree == CUBIC else "quintic"
        return f"a {kind} spline"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        yield Fit(self, _spline(fold.values, fold.known, self.degree))

    def is_safe(self, errors: Errors) -> bool:
        """A quintic swings wildly in a long gap."""
        cubic = errors.get(Spline(CUBIC, False), 0.0)
        return self.degree == CUBIC or errors[self] <= _TRULY_SMOOTH * cubic


@dataclass(frozen=True)
class Separable(Prior):
    """A spline along one axis after another, the densest first. It suits lattices."""

    plain = interpolates = True
    linear_share: float = 0.0

    @property
    def words(self) -> str:
        kinds = {0.0: "a cubic spline", 1.0: "linear interpolation"}
        return kinds.get(self.linear_share, "a damped cubic spline") + " along each axis"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        x = fold.values.copy()
        for channel, known, lattice in zip(x, fold.known, fold.lattices, strict=True):
            known = known.copy()
            for axis in np.argsort(lattice.steps if lattice else [1] * known.ndim, kind="stable"):
                self._fill(*(np.moveaxis(each[None], axis + 1, -1) for each in (channel, known)))
        yield Fit(self, x)

    def _fill(self, lines: Array, known: Array) -> None:
        """In place, each line of which something is known. Lines with one mask share a solve."""
        groups = defaultdict(list)
        for index in np.argwhere(known.any(axis=-1) & ~known.all(axis=-1)):
            groups[known[*index].tobytes()].append(index)
        for indices in groups.values():
            own = tuple(np.transpose(indices))
            values, seen = lines[own][None], known[own][None]
            linear, cubic = (_spline(values, seen, degree) for degree in (LINEAR, CUBIC))
            lines[own], known[own] = (cubic + self.linear_share * (linear - cubic))[0], True


def _spline(values: Array, known: Array, degree: int) -> Array:
    x, axes = interpolate(values, known, degree), varying_axes(known)
    for channel, seen in zip(x, known, strict=True) if len(axes) == 1 else ():
        lines, flags = (np.moveaxis(each, axes[0] - 1, -1) for each in (channel, seen))
        flags = flags[(0,) * (flags.ndim - 1)]
        _damp_end(lines, flags)
        _damp_end(lines[..., ::-1], flags[::-1])
    return x


def _damp_end(lines: Array, known: Array) -> None:
    """Past the last sample, move towards its value as the cubic's error outgrows the slope's."""
    places = np.flatnonzero(known)[-_NEAR_END:]
    if len(places) <= CUBIC + 1 or known[-1]:
        return
    differences, powers = lines[..., places], []
    for order in range(1, CUBIC + 2):  # Newton's divided differences
        differences = np.diff(differences) / (places[order:] - places[:-order])
        powers.append(np.mean(np.abs(differences) ** 2))
    beyond, last = np.arange(places[-1] + 1, len(known)), lines[..., places[-1:]]
    growth = np.prod(beyond[:, None] - places[-CUBIC - 1 : -1], axis=1, dtype=float)
    trust = powers[0] / (powers[0] + powers[-1] * growth**2 + 1e-100)
    lines[..., beyond] = last + trust * (lines[..., beyond] - last)
