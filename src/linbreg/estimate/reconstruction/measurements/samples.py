"""Some of a signal's own samples. Others are hidden in gaps shaped like the real ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.ndimage

from linbreg.estimate.reconstruction.interpolation import CUBIC, LINEAR, interpolate, varying_axes
from linbreg.estimate.reconstruction.measurements.base import (
    CLASSES,
    Holdout,
    Measurement,
    components,
)
from linbreg.estimate.reconstruction.measurements.patterns import (
    Lattice,
    are_periodic,
    beyond_ends,
    has_slower_lines,
    sit_at_extremes,
)
from linbreg.linalg.arrays import Array, double
from linbreg.operators.base import Operator
from linbreg.operators.bases import Basis
from linbreg.operators.measurement import Sampled
from linbreg.runtime.notices import EdgeGaps, ExtremeGaps, SlowerColumns, WideGaps

_SHARE = 0.1  # of the known samples, in each fold
_THIN = 4  # Gaps up to this deep may join up into one web, and are then hidden a sample at a time.
_TRIES = 12
_MOST_FOLDS = 5
_FEW_GAPS, _MANY_GAPS = 20, 2000  # hidden ones: the fewest to trust, and the most that are wanted
_QUICK_FOLDS, _FOLD_BUDGET = 60_000, 250_000  # samples in all folds, to reach each of those
_FEWEST_OF_A_CLASS = 5  # hidden samples that may speak for their class of depth
_DEEPEST = 0.98  # the quantile of the gaps' depths that a window should span
_DRAWS, _CLEARLY_WORSE = 100, 1.15  # of a bootstrap over the hidden gaps; a ratio of errors
_MOST_DOUBT = 0.1
_MOST_UNTESTED = 0.1  # the share of the gaps that may be unlike the hidden ones without a warning
_WELL_BEYOND = 2  # mean spacings past the last known sample
# The power at a lattice's highest frequencies, beside that at its middle ones, if it is noise.
_ROUGH = 0.6, 1.25
# Between these ratios of those powers, a cubic's damping rises from none to the last number.
# Uneven gaps make it overshoot sooner, and further.
_DAMPED, _DAMPED_IF_BROKEN = (0.6, 0.9, 0.5), (0.35, 0.75, 1.0)
_SMOOTH_GAIN = 16  # by which a cubic's error falls when a smooth signal's spacing is halved
_NEARLY_FLAT = 0.5  # the ratio of those powers from which as much may lie beyond the limit
_STILL_ALIASED = 0.1  # the share of a thinned copy's squared error that a flat spectrum keeps
_STRAY = 2.0  # times the distance between two estimates that their errors explain
_NOISE_GAIN = 1.5  # the squared error of interpolating white noise, over its power
_BUSIER = 0.6, 3.0  # the limits of the expected error's correction. A quiet gap may hide a spike.
_LEVELS, _FEW_ALIKE = 8, 0.02  # of activity; a share of the samples that steadies each one's weight
_MOSTLY, _WIDER = 0.4, 1.3  # the share missing, and the ratio of mean depths, for `is_wider`
_LONG_OUTAGE = 5  # the depth, in steps of a lattice, that scattered loss does not reach
_INTACT = 0.9  # the share of a lattice's cells that must be whole for its spacing to rule


@dataclass(frozen=True, eq=False)
class Samples(Measurement):
    """In standard units, with zeros where a value is not known."""

    values: Array
    known: Array
    mixing: Array  # the rotation of the channels after which their details are unrelated
    noise: float = 0.0
    ends: tuple[Array, Array] | None = None  # between which each missing sample lies
    left: Array | None = None  # the gaps that stay missing, and so are not imitated
    shared: dict[Any, Any] = field(default_factory=dict, init=False)  # by the priors of a family

    def __post_init__(self) -> None:
        scattered = len(varying_axes(self.known)) > 1
        words = "the smoothed nearest sample" if scattered else "linear interpolation"
        vars(self).update(shape=self.values.shape, baseline_words=words)

    @cached_property
    def baseline(self) -> Array:
        return interpolate(self.values, self.known, LINEAR)

    @cached_property
    def depth(self) -> Array:
        return depth_of(self.known)

    @property
    def wanted(self) -> Array:
        """The missing samples that are to be estimated."""
        return ~self.known if self.left is None else ~(self.known | self.left)

    @cached_property
    def lattices(self) -> list[Lattice | None]:
        """For each channel."""
        if (self.known == self.known[:1]).all():
            return [Lattice.of(self.known[0])] * len(self.known)
        return [Lattice.of(seen) for seen in self.known]

    def equations(self, padding: Basis) -> tuple[Operator, Array]:
        mask = padding.analyse(self.known).reshape(padding.padded)
        A = Sampled(Basis(mask.shape), mask, fourier=False, real=self.values.dtype.kind != "c")
        A.tight = 1.0
        return A, double(self.values[self.known])[None]

    def prox(self, z: Array, weight: float) -> Array:
        z = z if self.ends is None else z.clip(*self.ends)
        return np.where(self.known, (self.values + weight * z) / (1 + weight), z)

    def mixed(self, estimates: Sequence[Array], shares: Array) -> Array:
        """With a given noise level, the first estimate is the one that denoises."""
        signal, gaps = (estimates[0] if self.noise else self.values).copy(), ~self.known
        by_sample = shares[class_of(self.depth[gaps])].T
        signal[gaps] = sum(s * x[gaps] for s, x in zip(by_sample, estimates, strict=True))
        return signal


class SampleHoldout(Holdout):
    """Each hidden sample is weighted so that their depths are spread like those of the gaps."""

    folds: Sequence[Samples]
    caveat: str = ""  # to append to the model's words. It begins with its own semicolon.
    is_coarser: bool = False  # whether it tests a lattice on a copy that is thinned once more
    interpolated: bool = (
        False  # whether the plan's error falls with the spacing, as a spline's does
    )
    is_wider: bool = False  # whether hiding a sample opens a wider gap than most real ones
    is_rough: bool = True  # whether a cubic may overshoot in the real gaps, as it does on noise
    damping: float | None = None  # that suits the real lattice, unless that has long outages

    def __init__(self, tests: Sequence[tuple[Samples, Array]], units: Array) -> None:
        """Each test is a signal, or a tile of one, and the samples to hide in it.

        `units` turns each channel's standard units into the data's.
        """
        self.hidden = [hidden for _, hidden in tests]
        self.folds = [
            Samples(whole.values * ~hidden, whole.known & ~hidden, whole.mixing, whole.noise)
            for whole, hidden in tests
        ]
        self.mixing = components([fold.baseline for fold in self.folds])
        for fold in self.folds:
            vars(fold)["mixing"] = self.mixing
        self.truth = self._gather([whole.values for whole, _ in tests])
        depth = self._gather([fold.depth for fold in self.folds])
        least = self._gather([_least_depth(whole) for whole, _ in tests])
        self.classes = class_of(np.maximum(depth, least))
        real = np.concatenate([whole.depth[whole.wanted] for whole, _ in tests])
        self.deepest = int(np.quantile(real, _DEEPEST)) if len(real) else 1
        self._weigh(class_of(real) if len(real) else self.classes)
        misses = self._gather([fold.baseline for fold in self.folds]) - self.truth
        self.doubt = _doubt(misses, sum(map(count_gaps, self.hidden)))
        self.units = self._gather([np.broadcast_to(units, fold.shape) for fold in self.folds])
        self.by_depth = self.weights
        here, there, steeper = self._activity([whole.wanted for whole, _ in tests])
        if len(there) and here.any():
            self.units = self.units * np.sqrt(max(there.mean() / here.mean(), steeper)).clip(
                *_BUSIER
            )
            self.weights = self.weights * _resemblance(here, there)
            self.weights /= self.weights.sum()
        self.wholes = list(dict.fromkeys(whole for whole, _ in tests))
        self.missing = float(np.mean([whole.wanted.mean() for whole in self.wholes]))
        self.is_wider = self.missing > _MOSTLY and bool(depth.mean() > _WIDER * real.mean())
        self.owner = np.concatenate([np.nonzero(hidden)[0] for hidden in self.hidden])  # channels
        self._note_lattices([whole for whole, _ in tests])

    def _note_lattices(self, wholes: Sequence[Samples]) -> None:
        """Find which hidden samples stand for gaps half as wide, and how noisy the signal is."""
        self.halved, self.floor = np.zeros((2, len(self.truth)))
        depth, powers = self._gather([fold.depth for fold in self.folds]), []
        plain = np.abs(self._gather([fold.baseline for fold in self.folds]) - self.truth) ** 2
        folds = np.repeat(np.arange(len(wholes)), [hidden.sum() for hidden in self.hidden])
        for k, whole in enumerate(wholes):
            for channel, lattice in enumerate(whole.lattices):
                if lattice is None:
                    continue
                values, steps = whole.values[channel], lattice.steps
                powers.append([lattice.power(values), lattice.power(values, 2)])
                reach = sum(step for step in steps if step > 1)
                own = (folds == k) & (self.owner == channel) & (depth < 2 * reach)
                if not own.any():
                    continue
                # Where lines of the lattice are lost too, the real gaps are no narrower.
                self.halved[own] = min(1.0, lattice.known.mean() * np.prod(steps)) ** 2
                # A spectrum that still falls at the lattice's limit has less beyond it.
                high, middle = powers[-1]
                fall = min(1.0, high / (_NEARLY_FLAT * middle or 1.0))
                self.floor[own] = fall * (_NOISE_GAIN * high + _STILL_ALIASED * plain[own].mean())
        if powers:
            high, middle = np.sum(powers, axis=0)
            self.is_coarser = self.is_wider = True
            has_outages = any(any(_outages(whole)) for whole in self.wholes)
            is_broken = self.halved.max() < _INTACT or has_outages
            self.is_rough = bool(_ROUGH[0] * middle < high < _ROUGH[1] * middle or is_broken)
            if not any(any(_outages(whole, _LONG_OUTAGE)) for whole in self.wholes):
                *ratios, most = _DAMPED_IF_BROKEN if is_broken else _DAMPED
                is_tone = high > _ROUGH[1] * middle  # near the lattice's limit
                self.damping = (
                    0.0 if is_tone else float(np.interp(high / (middle or 1.0), ratios, (0, most)))
                )
            self.caveat = "; the samples are evenly spaced, so it was tested at twice their spacing"

    def _gather(self, signals: Sequence[Array]) -> Array:
        return np.concatenate([self.predict(k, signal) for k, signal in enumerate(signals)])

    def _weigh(self, real_classes: Array) -> None:
        have, real = (np.bincount(c, minlength=CLASSES) for c in (self.classes, real_classes))
        # A class with too few hidden samples to speak for it joins the nearest that has enough.
        enough = np.flatnonzero(have >= min(_FEWEST_OF_A_CLASS, have.max()))
        nearest = enough[np.abs(np.arange(CLASSES)[:, None] - enough - 0.1).argmin(axis=1)]
        want, got = (np.bincount(nearest, count, CLASSES) for count in (real, have))
        self.weights = (want / np.maximum(got, 1))[nearest[self.classes]] / real.sum()
        # The share of the gaps that is far deeper than any hidden sample.
        self.untested = float(real[self.classes.max() + 2 :].sum() / real.sum())

    def _activity(self, gaps: Sequence[Array]) -> tuple[Array, Array, float]:
        """How much the signal varies beside each hidden sample, and beside each missing one.

        The last is the ratio of the baseline's squared slopes across real gaps and hidden ones.
        """
        levels, across = [], []
        for fold in self.folds:
            axes = varying_axes(fold.known)
            slopes = sum(np.abs(np.gradient(fold.baseline, axis=axis)) ** 2 for axis in axes)
            across.append(np.broadcast_to(slopes, fold.shape))
            near, count = (
                scipy.ndimage.uniform_filter(each, 4 * self.deepest + 1, axes=axes)
                for each in (slopes * fold.known, fold.known * 1.0)
            )
            levels.append(np.maximum(near, 0) / np.maximum(count, 1e-3))
        there, real = (
            np.concatenate([each[own] for each, own in zip(maps, gaps, strict=True)])
            for maps in (levels, across)
        )
        steeper = real.sum() / max(len(real), 1) / (self._gather(across).mean() or np.inf)
        return self._gather(levels), there, float(steeper)

    def predict(self, fold: int, x: Array) -> Array:
        return x[self.hidden[fold]]

    def expected(self, predicted: Array) -> float:
        return float(np.sqrt(self.by_depth @ self._squares(predicted)))

    def _squares(self, predicted: Array) -> Array:
        """In the data's units."""
        squares = np.abs(predicted - self.truth) ** 2
        return self.units**2 * (self._at_real_spacing(squares) if self.interpolated else squares)

    def _at_real_spacing(self, squares: Array) -> Array:
        """At a lattice's own spacing a spline's error is less, but the noise is not."""
        if not self.is_coarser:
            return squares
        total, floor = (np.bincount(self.owner, self.halved * v) for v in (squares, self.floor))
        left = np.minimum(1.0, _SMOOTH_GAIN**-2 + floor / np.maximum(total, 1e-100))
        return squares * (1 - self.halved * (1 - left[self.owner]))

    def strays(self, x: Array, predicted: Array, spline: Array) -> bool:
        """Whether x, of the first whole signal, is further from a cubic than both errors explain.

        It then holds an alias of the real lattice, which no hidden sample can show.
        """
        gaps = self.wholes[0].wanted
        own, theirs = (np.abs(each - self.truth) ** 2 for each in (predicted, spline))
        explained = self.by_depth @ (own + self._at_real_spacing(theirs))
        return bool(np.sum(np.abs(x - self._cubic)[gaps] ** 2) > _STRAY**2 * explained * gaps.sum())

    @cached_property
    def _cubic(self) -> Array:
        return interpolate(self.wholes[0].values, self.wholes[0].known, CUBIC)

    def risk(self, predicted: Array, rivals: Sequence[Array]) -> float:
        """The chance that as few gaps as the real ones show it clearly worse than a rival."""
        if self._draws is None:
            return 0.0
        labels, counts = self._draws
        own, *others = (
            counts @ np.bincount(labels, self.weights * np.abs(each - self.truth) ** 2)
            for each in (predicted, *rivals)
        )
        return float(np.mean(own > _CLEARLY_WORSE**2 * np.min(others, axis=0)))

    @cached_property
    def _draws(self) -> tuple[Array, Array] | None:
        """The gap of each hidden sample, and how often each gap is in each draw of a bootstrap."""
        real = sum(count_gaps(whole.wanted) for whole in self.wholes)
        if self.is_coarser or not 0 < real <= _MANY_GAPS // 2:
            return None
        labels, count = [], 0
        for hidden in self.hidden:
            own, found = scipy.ndimage.label(_reduced(hidden))
            labels.append(np.broadcast_to(own, hidden.shape)[hidden] + count - 1)
            count += found
        drawn = np.random.default_rng(0).integers(count, size=(_DRAWS, max(real, _FEW_GAPS // 2)))
        return np.concatenate(labels), np.array([np.bincount(d, minlength=count) for d in drawn])

    def notices(self, predicted: Array, share: float = 1.0) -> list[Warning]:
        """Why the true error may be larger. The plan fills this `share` of the missing samples."""
        found: list[Warning] = []
        if (untested := share * self.untested) > _MOST_UNTESTED:
            found.append(WideGaps(untested))
        elif outside := share * _share_outside(self.wholes):
            found.append(EdgeGaps(outside))
        if any(len(w.known) == 1 and has_slower_lines(w.known[0]) for w in self.wholes):
            found.append(SlowerColumns())
        return found + [ExtremeGaps()] * any(map(_gaps_are_extreme, self.wholes))

    def by_channel(self, predicted: Array) -> Array:
        """The expected error of each channel, or NaN if none of it is hidden."""
        owner, count, squares = self.owner, len(self.mixing), self._squares(predicted)
        total = np.bincount(owner, self.by_depth, count)
        return np.sqrt(
            np.bincount(owner, self.by_depth * squares, count) / np.where(total, total, np.nan)
        )


def hold_out(
    tiles: Sequence[Samples], units: Array, rng: np.random.Generator
) -> SampleHoldout | None:
    """None if too little is known to hide any of it."""
    tests = [(tile, hidden) for tile in tiles for hidden in _tests(tile, rng, len(tiles))]
    return SampleHoldout(tests, units) if tests else None


def _resemblance(here: Array, there: Array) -> Array:
    """Weights that spread the values `here` like those `there`."""
    some = here[:: 1 + len(here) // 4096]
    edges = np.quantile(some, 1 - 0.6 ** np.arange(1, _LEVELS))  # The busiest hold the most error.
    own, real = edges.searchsorted(here), edges.searchsorted(there)
    have, want = (np.bincount(each, minlength=_LEVELS) / len(each) for each in (own, real))
    return ((want + _FEW_ALIKE * have) / np.maximum(have, 1e-9))[own]


def _share_outside(wholes: Sequence[Samples]) -> float:
    """Of the missing samples, those far beyond the ends, or 0 if they add little to the error."""
    outside, depths = [np.zeros(0)], []
    for whole in wholes:
        if (beyond := beyond_ends(whole.known)).any():
            spacing = np.count_nonzero(~beyond) / np.count_nonzero(whole.known)
            outside.append(
                whole.depth[beyond & whole.wanted & (whole.depth > _WELL_BEYOND * spacing)]
            )
        depths.append(whole.depth[whole.wanted])
    far, every = np.concatenate(outside), np.concatenate(depths)
    return len(far) / len(every) if far.sum() > _MOST_UNTESTED * every.sum() else 0.0


def _gaps_are_extreme(whole: Samples) -> bool:
    """In half of the channels with gaps. Samples that are known to be clipped are no surprise."""
    found = [
        sit_at_extremes(values, seen, count_gaps(gaps[None]))
        for values, seen, gaps in zip(whole.values, whole.known, whole.wanted, strict=True)
        if whole.ends is None and gaps.any()
    ]
    return bool(found) and 2 * sum(found) >= len(found)


def _outages(tile: Samples, steps: int = 2) -> list[bool]:
    """For each channel, whether it has gaps for which a thinned lattice cannot speak.

    They are deeper than so many of its steps.
    """
    return [
        bool(depth.max() > (steps * max(lattice.steps) if lattice else 0))
        for lattice, depth in zip(tile.lattices, tile.depth * tile.wanted, strict=True)
    ]


def _least_depth(tile: Samples) -> Array:
    """That of a thinned lattice. The few that jitter makes shallower must not speak for all."""
    depths = [
        min(step for step in lattice.steps if step > 1) if lattice and not has_outages else 0
        for lattice, has_outages in zip(tile.lattices, _outages(tile), strict=True)
    ]
    return np.broadcast_to(np.reshape(depths, (-1, *[1] * (len(tile.shape) - 1))), tile.shape)


def _tests(tile: Samples, rng: np.random.Generator, tiles: int) -> list[Array]:
    """The samples that each fold hides.

    On a lattice a wave agrees with its alias, so only samples off the fold's own lattice can tell
    them apart. Other gaps are copied, and periodic ones are copied with their pattern.
    """
    known = tile.known

    def copies() -> list[Array]:
        return [own for hidden in _folds(~tile.wanted, rng, tiles) if (own := hidden & known).any()]

    if not any(tile.lattices):
        return copies()
    parities = range(1 + (2 * known.size <= _FOLD_BUDGET))
    nothing = np.zeros(known.shape[1:], bool)
    folds = [np.array([on.thinned(k) if on else nothing for on in tile.lattices]) for k in parities]
    if any(unlike := _outages(tile)):
        own = np.reshape(unlike, (-1, *[1] * nothing.ndim))
        folds += [hidden & own for hidden in copies()]
    axes = tuple(range(1, known.ndim))
    usable = [fold for fold in folds if fold.any() and (known & ~fold).any(axes).all()]
    return usable or copies()


def _folds(known: Array, rng: np.random.Generator, tiles: int) -> list[Array]:
    """The samples that each hides. There are several where one would hide few gaps."""
    folds, spared, gaps = [], np.zeros_like(known), 0
    for fold in range(1, _MOST_FOLDS + 1):
        hidden = hide(known, rng, spared)
        if hidden.any():
            folds.append(hidden)
            spared, gaps = spared | hidden, gaps + count_gaps(hidden)
        cost = (fold + 1) * known.size * tiles  # So many tiles share the budget.
        if (
            gaps * tiles >= (_FEW_GAPS if cost > _QUICK_FOLDS else _MANY_GAPS)
            or cost > _FOLD_BUDGET
        ):
            break
    return folds


def _doubt(misses: Array, gaps: int) -> float:
    """It grows as the gaps get fewer, or as a few samples come to hold most of the error."""
    squares = np.abs(misses) ** 2
    share = squares / (squares.sum() or 1.0)
    return min(_MOST_DOUBT, max(2 / gaps, float(share @ share)))


def class_of(depth: Array) -> Array:
    return np.minimum(np.ceil(np.log2(np.maximum(depth, 1))).astype(int), CLASSES - 1)


def depth_of(known: Array) -> Array:
    """For each sample, the number of steps to the nearest known one of its channel."""
    small = _reduced(known)
    depth = [scipy.ndimage.distance_transform_cdt(~channel, "taxicab") for channel in small]
    return np.broadcast_to(np.where(np.array(depth) < 0, max(known.shape), depth), known.shape)


def _reduced(known: Array) -> Array:
    """The mask with one entry along each axis that it does not vary along."""
    axes = varying_axes(known) + [0] * bool((known != known[:1]).any())
    return known[tuple(slice(None if axis in axes else 1) for axis in range(known.ndim))]


def hide(known: Array, rng: np.random.Generator, spared: Array | None = None) -> Array:
    """Copies of the real gaps at other places. `spared` samples were hidden in an earlier fold."""
    small = _reduced(known)
    free = small if spared is None else small & ~spared[tuple(map(slice, small.shape))]
    # In a picture with little damage, twice as many gaps still stand clear of each other.
    roomy = len(varying_axes(known)) > 1 and small.mean() > 0.85
    wanted, hidden = max(1.0, (1 + roomy) * _SHARE * small.sum()), np.zeros_like(small)
    if are_periodic(~small[np.argmin(small.reshape(len(small), -1).sum(axis=1))]):
        hidden = _shifted(small, free, rng)
        if hidden.any():
            return np.broadcast_to(hidden, known.shape)
    pieces, loose = _pieces(small)
    if loose > 0 or not pieces.any():
        share = min(1.0, (loose or 1.0) * wanted / max(free.sum(), 1))
        hidden = free & (rng.random(small.shape) < share)
    sizes = np.bincount(pieces.ravel())
    axes = tuple(range(1, small.ndim))
    for _ in range(_TRIES if pieces.any() else 0):
        if hidden.sum() >= wanted:
            break
        # The best of a few shifts: one that lands on known samples, clear of the other gaps.
        shifts = [[rng.integers(n) for n in small.shape[1:]] for _ in range(4)]
        moved = [np.roll(pieces, shift, axes) for shift in shifts]
        there = max(moved, key=lambda copy: np.count_nonzero(copy[free & ~hidden]))
        order = 1 + rng.permutation(len(sizes) - 1)
        landed = np.bincount(there[free & ~hidden], minlength=len(sizes))[order]
        taken = np.zeros(len(sizes), bool)
        taken[order[np.cumsum(landed) - landed < wanted - hidden.sum()]] = True
        hidden |= taken[there] & free
    # One huge gap could swallow all that is known. Half of it is enough to learn from.
    for channel, seen in zip(hidden, small, strict=True):
        channel.flat[np.flatnonzero(channel)[seen.sum() // 2 :]] = False
    return np.broadcast_to(hidden, known.shape)


def _shifted(known: Array, free: Array, rng: np.random.Generator) -> Array:
    """All of the gaps at once, where they hide the most but leave each channel a third."""
    axes = tuple(range(1, known.ndim))
    shifts = [[rng.integers(n) for n in known.shape[1:]] for _ in range(_TRIES)]
    copies = [np.roll(~known, shift, axes) & free for shift in shifts]
    allowed = [copy for copy in copies if (3 * copy.sum(axes) <= 2 * known.sum(axes)).all()]
    return max(allowed, key=np.count_nonzero, default=np.zeros_like(known))


def _pieces(known: Array) -> tuple[Array, float]:
    """A label for each gap, and the share of the missing samples that form a web instead."""
    gaps = ~known & known.any(axis=tuple(range(1, known.ndim)), keepdims=True)
    links = np.zeros((3,) * known.ndim, bool)
    links[1] = scipy.ndimage.generate_binary_structure(known.ndim - 1, 1)
    if gaps.mean() < 0.25:
        return scipy.ndimage.label(gaps, links)[0], 0.0
    # Where so much is missing, hiding one sample opens a gap as wide as the others.
    spacing = (1 / max(known.mean(), 1e-3)) ** (1 / max(1, len(varying_axes(known))))
    reach = int(max(_THIN, 2.5 * spacing))
    deep = gaps & (depth_of(known) > reach)
    if deep.any():
        deep = scipy.ndimage.binary_dilation(deep, links, reach, gaps)
    return scipy.ndimage.label(deep, links)[0], 1 - deep.sum() / gaps.sum()


def count_gaps(hidden: Array) -> int:
    return int(scipy.ndimage.label(_reduced(hidden))[1])
