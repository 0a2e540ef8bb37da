"""Part of a centred Fourier transform. Errors on hidden samples must speak for the missing ones.

Power falls steeply from the centre of k-space, and so does the density of most sampling patterns.
A plain mean over hidden samples would therefore be far too large.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.ndimage

from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.coils import Box
from linbreg.linalg.arrays import Array, double
from linbreg.operators.base import Operator
from linbreg.operators.bases import Basis
from linbreg.operators.coils import Spectra, centred_fft

_SHARE, _MOST_CHANCE, _FEWEST = 0.08, 0.12, 3  # of those that may be hidden; of any one; in all
_AFFORDABLE, _MOST_FOLDS = 3 << 14, 4  # Small data needs more folds: this many samples in all.
_WIDTHS = (1, 2, 3, 5, 8, 12)  # of the hidden patches, tried in turn
_DEEP_ENOUGH = 0.6  # the depth of the hidden samples, as a share of that of the missing ones
_DEEPENING = 0.7  # The squared error grows as this power of the depth in a gap.
_TINY = 1e-60
_RING_GROWTH = 1.4  # in the count of samples, from one ring round the centre to the next


@dataclass(frozen=True, eq=False)
class Fourier(Measurement):
    """x holds an image for each coil. With `mixing`, those are the strongest virtual coils."""

    baseline_words = "zero filling"

    kspace: Array  # zero where it is not known
    known: Array
    noise: float = 0.0
    maps: Array | None = None  # with the axes set and coil; for one coil, a smooth phase
    mixing: Array | None = None  # from the coils to all the virtual ones

    def __post_init__(self) -> None:
        coils = len(self.kspace) if self.maps is None else self.maps.shape[1]
        vars(self)["shape"] = coils, *self.kspace.shape[1:]

    @cached_property
    def _virtual(self) -> tuple[Array, Array]:
        if self.mixing is None:
            return double(self.kspace), self.known
        kspace = np.tensordot(self.mixing[: self.shape[0]], self.kspace, 1)
        return kspace, np.broadcast_to(self.known.any(axis=0), kspace.shape)

    @cached_property
    def baseline(self) -> Array:
        return centred_fft(self._virtual[0], inverse=True)

    def equations(self, padding: Basis) -> tuple[Operator, Array]:
        kspace, known = self._virtual
        A = Spectra(known, padding)
        return A, A.measured(kspace)

    def prox(self, z: Array, weight: float) -> Array:
        (kspace, known), own = self._virtual, centred_fft(z)
        return centred_fft(
            np.where(known, (kspace + weight * own) / (1 + weight), own), inverse=True
        )

    def kspace_of(self, x: Array) -> Array:
        """Of the real coils."""
        if self.mixing is None:
            return centred_fft(x)
        return np.tensordot(np.linalg.inv(self.mixing)[:, : len(x)], centred_fft(x), 1)


class FourierHoldout(Holdout):
    folds: Sequence[Fourier]

    def __init__(self, whole: Fourier, tests: Sequence["Rings"]) -> None:
        self.tests = tests
        self.folds = [
            replace(whole, kspace=whole.kspace * ~test.hidden, known=whole.known & ~test.hidden)
            for test in tests
        ]
        self.truth = np.concatenate([test.truth for test in tests])
        self.weights = np.concatenate([test.weights for test in tests]) ** 2

    def predict(self, fold: int, x: Array) -> Array:
        return self.folds[fold].kspace_of(x)[self.tests[fold].hidden]

    def expected(self, predicted: Array) -> float:
        parts = np.split(predicted, np.cumsum([len(test.truth) for test in self.tests])[:-1])
        return float(np.median([t.rmse(part) for t, part in zip(self.tests, parts, strict=True)]))


@dataclass(frozen=True)
class Rings:
    """Each ring of hidden samples stands for the missing ones that are nearest to it in radius."""

    hidden: Array  # like `known`
    truth: Array  # of each hidden sample, as are the next two
    rings: Array
    weights: Array  # on errors, for comparing models
    power: Array  # that is expected of each missing sample, or line, as are the next three
    missing_rings: Array
    depths: Array  # in its gap, beside a hidden sample in its own; at least 1
    shares: Array  # of all that is missing

    @property
    def baseline(self) -> float:
        """The RMSE that is expected of zero filling."""
        return float(np.sqrt(self.shares @ self.power))

    def rmse(self, guess: Array | float) -> float:
        """On the missing samples. As for a Wiener filter, a sample of power P has a squared error
        of 1/(1/P + 1/N), and the hidden samples of each ring give its N. It grows in gaps that are
        deeper than any of theirs.
        """
        errors = np.bincount(self.rings, np.abs(guess - self.truth) ** 2) + _TINY
        sizes = np.bincount(self.rings, np.abs(self.truth) ** 2) + _TINY
        precision = np.bincount(self.rings) * np.maximum(1 / errors - 1 / sizes, 0)
        precision = precision[self.missing_rings] / self.depths**_DEEPENING
        return float(np.sqrt(self.shares @ (1 / (1 / self.power + precision))))


def hidden_rings(
    kspace: Array, known: Array, centre: Box, paired: bool, rng: np.random.Generator
) -> list[Rings]:
    """No folds if too little is known. With `paired`, a sample's mirror image is hidden with it."""
    lines = _line_axes(np.asarray(known.any(axis=0)))
    alike = (0, *(axis + 1 for axis in lines))
    counts = known.sum(alike, keepdims=True)[0]
    power = (np.abs(kspace) ** 2).sum(alike, keepdims=True)[0] / np.maximum(counts, 1)
    seen, radius = counts > 0, _radius(power)
    missing = 1 - counts / counts.max() if seen.all() else ~seen  # Coils may lack different ones.
    free = seen & (radius > 0)
    outside = free.copy()
    outside[tuple(slice(None) if a in lines else side for a, side in enumerate(centre))] = False
    free = outside if outside.sum() >= _FEWEST else free  # The centre gave the maps or the phase.
    if free.sum() < _FEWEST or seen.sum() < 2 * _FEWEST or not missing.any():
        return []
    expected = np.exp(np.interp(radius, *_profile(radius[seen], power[seen])))
    shares, gaps = missing / missing.sum(), missing > 0

    def fold() -> Rings:
        hidden = _hide(seen, free, expected * shares, rng)
        hidden = (hidden | mirrored(hidden[None])[0]) & seen if paired else hidden
        ring = np.searchsorted(_ring_edges(radius[hidden], _FEWEST), radius)
        ring = np.minimum(np.searchsorted(used := np.unique(ring[hidden]), ring), len(used) - 1)
        size = np.sqrt(expected)  # Errors fall with the radius more slowly than power does.
        wanted = np.bincount(ring.ravel(), (size * shares).ravel())
        weights = np.sqrt(wanted / np.bincount(ring[hidden], (size * counts)[hidden]))
        depths = np.maximum(_depths(seen)[gaps] / _depths(seen & ~hidden)[hidden].max(), 1)
        hidden = hidden & known
        rings = np.broadcast_to(ring, known.shape)[hidden]
        return Rings(
            hidden,
            kspace[hidden],
            rings,
            weights[rings],
            expected[gaps],
            ring[gaps],
            depths,
            shares[gaps],
        )

    return [fold() for _ in range(int(np.clip(_AFFORDABLE // known.size, 1, _MOST_FOLDS)))]


def mirrored(kspace: Array) -> Array:
    """The sample at −k in the place of that at k."""
    axes = tuple(range(1, kspace.ndim))
    return np.roll(np.flip(kspace, axes), [1 - n % 2 for n in kspace.shape[1:]], axes)


def _line_axes(seen: Array) -> tuple[int, ...]:
    """Axes that are measured a whole line at a time. All lines may lack the same end."""

    def whole(axis: int, cut: bool) -> bool:
        counts = seen.sum(axis)
        reach = np.moveaxis(seen, axis, 0).reshape(seen.shape[axis], -1).any(axis=1)
        run = np.ptp(np.flatnonzero(reach)) + 1 if cut else seen.shape[axis]
        return bool(counts[counts > 0].mean() > 0.99 * run)

    for cut in (True, False):
        if len(axes := tuple(a for a in range(seen.ndim) if whole(a, cut))) < seen.ndim:
            return axes
    return ()


def _radius(power: Array) -> Array:
    """From the strongest sample, in cycles a pixel."""
    peak = np.unravel_index(power.argmax(), power.shape)
    places: tuple[Array, ...] = np.indices(power.shape, sparse=True)
    return np.sqrt(sum(((k - p) / k.size) ** 2 for k, p in zip(places, peak, strict=True)))


def _ring_edges(radii: Array, first: int) -> Array:
    ordered, ends = np.sort(radii), [first]
    while ends[-1] + first <= len(radii):
        ends.append(max(ends[-1] + first, int(ends[-1] * _RING_GROWTH)))
    inner = np.array(ends[:-1], int)
    return np.unique((ordered[inner - 1] + ordered[inner]) / 2)


def _profile(radii: Array, power: Array) -> tuple[Array, Array]:
    """The mean radius of each ring and the logarithm of its mean power, without the peak."""
    radii, power = radii[radii > 0], power[radii > 0]
    ring = np.unique(np.searchsorted(_ring_edges(radii, 2), radii), return_inverse=True)[1]
    counts = np.bincount(ring)
    return np.bincount(ring, radii) / counts, np.log(np.bincount(ring, power) / counts + _TINY)


def _depths(seen: Array) -> Array:
    return scipy.ndimage.distance_transform_edt(~seen)


def _hide(seen: Array, free: Array, stake: Array, rng: np.random.Generator) -> Array:
    """Patches, likelier where more is at stake nearby, that open gaps as deep as the real ones."""
    spacing = seen.mean() ** (-1 / sum(n > 1 for n in seen.shape))
    nearby = np.sqrt(scipy.ndimage.gaussian_filter(stake, spacing)) * free
    nearby = nearby if nearby.any() else 1.0 * free
    useful = int(np.count_nonzero(nearby))
    count = max(_SHARE * useful, min(_FEWEST, useful))
    chance = np.minimum(nearby * count / nearby.sum(), _MOST_CHANCE)
    wanted = np.average(_depths(seen), weights=stake)
    for width in _WIDTHS:
        cells = np.ix_(*((np.arange(n) + rng.integers(width)) // width for n in seen.shape))
        lots = rng.random([cell.max() + 1 for cell in cells])[cells]
        order = np.where(chance > 0, lots / np.maximum(chance, 1e-300), np.inf).argsort(axis=None)
        hidden = np.zeros_like(seen)
        hidden.flat[order[: round(count)]] = True
        depth = _depths(seen & ~hidden)[hidden].mean()
        if depth >= _DEEP_ENOUGH * wanted:
            break
    return hidden
