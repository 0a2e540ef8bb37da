"""The plain estimates: the mean, a measurement's own baseline, and splines through samples."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import Akima1DInterpolator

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
_HEDGE = 0.5  # the share of Akima's spline that removes most of a cubic's overshoot
_END_DOUBT = 3.0  # on a squared error that so few samples estimate, and often too low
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
        if (usual := usual_spline(holdout)) and usual not in priors:
            priors.append(usual)
        yield priors


def usual_spline(holdout: Holdout) -> Prior | None:
    """For a lattice. Its own spectrum tells more of this than a test at twice its spacing does."""
    if not isinstance(holdout, SampleHoldout) or holdout.damping is None:
        return None
    if len(varying_axes(holdout.wholes[0].known)) > 1:
        return HeldPlate()
    return Separable(holdout.damping) if holdout.damping else Spline(CUBIC, False)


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
class HeldPlate(Prior):
    """A thin plate within the samples' range, and level beyond them, where a slope is a guess."""

    plain = interpolates = True
    linear_share = 0.0
    words = "a thin-plate spline with level edges"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        x = _spline(fold.values, fold.known, CUBIC)
        for channel, known in zip(x, fold.known, strict=True):
            if known.any():
                places = zip(known.shape, np.nonzero(known), strict=True)
                inside = (np.arange(n).clip(own.min(), own.max()) for n, own in places)
                channel[:] = channel[np.ix_(*inside)]
                if not np.iscomplexobj(channel):
                    channel.clip(channel[known].min(), channel[known].max(), out=channel)
        yield Fit(self, x)


@dataclass(frozen=True)
class Separable(Prior):
    """A spline along one axis after another, the densest first. It suits lattices."""

    plain = interpolates = True
    linear_share: float = 0.0  # of Akima's spline, which hardly overshoots, beside the cubic

    @property
    def words(self) -> str:
        kinds = {0.0: "a cubic spline", 1.0: "Akima's spline"}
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
            x = _spline(values, seen, CUBIC)[0]
            if self.linear_share:
                x += self.linear_share * (_akima(values[0], seen[0, 0]) - x)
            lines[own], known[own] = np.where(seen[0], values[0], x), True


def _akima(lines: Array, known: Array) -> Array:
    """The modified form, along lines that share one mask. It is level beyond the samples."""
    if np.iscomplexobj(lines):
        return _akima(lines.real, known) + 1j * _akima(lines.imag, known)
    have = np.flatnonzero(known)
    if len(have) < CUBIC:
        return interpolate(lines, np.broadcast_to(known, lines.shape), LINEAR)
    spline = Akima1DInterpolator(have, lines[:, have], axis=1, method="makima")
    return spline(np.arange(len(known)).clip(have[0], have[-1]))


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
    move = lines[..., beyond] - last
    # At a turning point the move is less than the usual slope gives, but its error is not.
    power = np.minimum(powers[0], np.abs(move / (beyond - places[-1])) ** 2)
    doubt = _END_DOUBT * np.maximum(powers[-1], np.abs(differences[..., -1:]) ** 2) * growth**2
    lines[..., beyond] = last + move * power / (power + doubt + 1e-100)
