"""Choose the windows, the weights, the noise level and the mix on hidden samples."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.fft import next_fast_len
from scipy.ndimage import uniform_filter

from linbreg.estimate.signals import smooth
from linbreg.estimate.signals.blend import Hidden, doubt_of, mixed
from linbreg.estimate.signals.frames import Fit, Recipe
from linbreg.estimate.signals.hiding import count_gaps, depth_of
from linbreg.linalg.arrays import Array
from linbreg.operators.windows import Window
from linbreg.runtime.threads import in_parallel

Windowing = tuple[Window, ...]

MEAN = 0  # Beside the degrees of splines: the estimate that knows nothing.
_LONGEST = {1: 16384, 2: 128, 3: 32}  # windows, by the number of axes
_LONGEST_WHOLE = 8192
_FIRST = {1: 128, 2: 16, 3: 8}
_GAIN = 0.99  # A choice must cut the error by more than this to be worth its time.
_CLEAR_GAIN = 0.97  # And by more than this to overrule what suits most signals.


@dataclass
class Trial:
    """A signal, or a part of a large one, with some of its known samples hidden."""

    values: Array
    known: Array
    hidden: Array
    fits: dict[Windowing, Fit] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.left = self.known & ~self.hidden
        self.shown = self.values * self.left
        self.guess = smooth.interpolate(self.shown, self.left, smooth.LINEAR)


@dataclass(frozen=True)
class Plan:
    """Each gap is a mix of the estimates of `parts`: recipes, and degrees of splines."""

    parts: list[Recipe | int]
    shares: Array  # a row for each class of depth, and a column for each part
    mixing: Array  # turns channels into components
    rmse: float = np.nan  # in the data's units, as is the next
    baseline: float = np.nan  # of the best plain interpolation
    untested: float = 0.0


def plain_estimate(part: int, values: Array, known: Array, linear: Array) -> Array:
    if part == MEAN:
        return 0 * values
    return linear if part == smooth.LINEAR else smooth.interpolate(values, known, part)


def busier(trials: list[Trial], depth: int) -> float:
    """How much more the signal varies beside the real gaps than beside the hidden ones."""
    real, hidden = [], []
    for trial in trials:
        axes = smooth.varying_axes(trial.left)
        slopes = sum(np.abs(np.gradient(trial.guess, axis=axis)) ** 2 for axis in axes)
        near, count = (
            uniform_filter(each, 4 * depth + 1, axes=axes)
            for each in (slopes * trial.left, trial.left * 1.0)
        )
        level = np.maximum(near, 0) / np.maximum(count, 1e-3)
        real.append(level[~trial.known])
        hidden.append(level[trial.hidden])
    there, here = np.concatenate(real), np.concatenate(hidden)
    if not (len(there) and here.any()):
        return 1.0
    return float(np.sqrt(there.mean() / here.mean()).clip(1 / 3, 3))


def steps_for(shape: tuple[int, ...]) -> int:
    """Of a solve that only sets weights. One axis gives each gap fewer neighbours to settle it."""
    return 30 if len(shape) == 2 else 10


class Chooser:
    """`units` turns each channel's standard units into the data's."""

    def __init__(
        self, trials: list[Trial], mixing: Array, units: Array, go_on: Callable[[], bool]
    ) -> None:
        self.trials, self.mixing, self.go_on = trials, mixing, go_on
        self.shape = trials[0].values.shape
        self.steps = steps_for(self.shape)
        real = np.concatenate([depth_of(t.known)[~t.known] for t in trials])
        self.deepest = int(np.quantile(real, 0.98)) if len(real) else 1
        depth = self._on_hidden(lambda t: depth_of(t.left))
        gaps = sum(count_gaps(trial.hidden) for trial in trials)
        doubt = doubt_of(self._on_hidden(lambda t: t.guess - t.values), gaps)
        self.hidden = Hidden.of(self._on_hidden(lambda t: t.values), depth, real, doubt)
        self.units = self._on_hidden(lambda t: np.broadcast_to(units, t.values.shape))
        self.units = self.units * busier(trials, self.deepest)
        self.estimates: dict[Recipe | int, Array] = {MEAN: 0 * self.hidden.truth}

    def _on_hidden(self, work: Callable[[Trial], Array]) -> Array:
        return np.concatenate([work(trial)[trial.hidden] for trial in self.trials])

    def _estimate(self, part: Recipe | int, trial: Trial) -> Array:
        if not isinstance(part, Recipe):
            return plain_estimate(part, trial.shown, trial.left, trial.guess)
        if part.windows not in trial.fits:
            fit = trial.fits[part.windows] = Fit(trial.guess, trial.left, part.windows, self.mixing)
            fit.prepare(self.steps)
        return trial.fits[part.windows].try_out(part, self.steps)

    def _test(self, *parts: Recipe | int) -> None:
        jobs = [
            (part, trial) for part in parts if part not in self.estimates for trial in self.trials
        ]
        found = in_parallel(lambda job: self._estimate(*job)[job[1].hidden], jobs)
        count = len(self.trials)
        for start in range(0, len(jobs), count):
            self.estimates[jobs[start][0]] = np.concatenate(found[start : start + count])

    def _error(self, part: Recipe | int) -> float:
        return self.hidden.rmse(self.estimates[part])

    def plan(self, given_noise: bool) -> Plan:
        plain = [MEAN, *smooth.degrees(self.trials[0].known)]
        self._test(*plain[:2])
        recipes = self._windows(plain[2:]) if self.go_on() and max(self.shape[1:]) > 2 else []
        if recipes and self.go_on():
            recipes[0] = self._weights_and_noise(recipes[0], given_noise)
        plain = [part for part in plain if part in self.estimates]
        # A quintic swings wildly in a long gap, so it is only for signals that are truly smooth.
        if smooth.QUINTIC in plain and self._error(smooth.QUINTIC) > 0.5 * self._error(
            smooth.CUBIC
        ):
            plain.remove(smooth.QUINTIC)
        parts = self._team([*recipes[:2], *plain], recipes[:given_noise])
        shares = self.hidden.mix([self.estimates[part] for part in parts])
        rmse = self._mixed_error(parts, self.units)
        return Plan(parts, shares, self.mixing, rmse, self.baseline(), self.hidden.untested)

    def _team(self, rivals: list[Recipe | int], needed: list[Recipe]) -> list[Recipe | int]:
        """The best rival, with each other that lowers the mix's error or that may be as good."""
        best, *others = sorted(rivals, key=self._error)
        parts: list[Recipe | int] = list(dict.fromkeys([*needed, best]))
        error = self._mixed_error(parts)
        for other in (other for other in others if other not in parts):
            close = self._error(other) < (1 + 4 * self.hidden.doubt) * self._error(best)
            mix = self._mixed_error([*parts, other])
            if mix < (_GAIN + close * self.hidden.doubt) * error:
                parts, error = [*parts, other], mix
        return parts

    def baseline(self) -> float:
        """The error of the best plain interpolation that has been tried."""
        self._test(smooth.LINEAR)
        plain = (found for part, found in self.estimates.items() if not isinstance(part, Recipe))
        return min(self.hidden.rmse(found, self.units) for found in plain)

    def by_channel(self, plan: Plan) -> Array:
        """A row for each channel: the plan's error and the baseline's, or NaN if none is hidden."""
        owner = np.concatenate([np.nonzero(trial.hidden)[0] for trial in self.trials])
        plain = [found for part, found in self.estimates.items() if not isinstance(part, Recipe)]
        own = mixed(plan.shares, [self.estimates[part] for part in plan.parts], self.hidden.classes)
        sums = [
            np.bincount(owner, self.hidden.weights * np.abs(size) ** 2, self.shape[0])
            for size in (1.0, *(self.units * (x - self.hidden.truth) for x in (own, *plain)))
        ]
        errors = np.sqrt(sums[1:] / np.where(sums[0] > 0, sums[0], np.nan))
        return np.c_[errors[0], errors[1:].min(axis=0)]

    def _mixed_error(self, parts: list[Recipe | int], units: Array | float = 1.0) -> float:
        return self.hidden.rmse(self.hidden.fair_mix([self.estimates[p] for p in parts]), units)

    def _windows(self, splines: list[int]) -> list[Recipe]:
        """Climb from a window that spans the gaps to the best. Returns all tried, best first."""
        lengths = self.shape[1:]
        axes = max(1, sum(n > 2 for n in lengths))
        # A window as long as its axis needs much padding, which several axes would multiply.
        most = [max(4, _power_of_two(n) // min(axes, 2)) if n > 2 else 1 for n in lengths]
        longest = min(_LONGEST[axes], max(most))
        stride = 4 if axes == 1 else 2
        first = min(
            max(_FIRST[axes], _power_of_two((8 if axes == 1 else 4) * self.deepest)),
            longest // stride,
        )

        def recipe(size: int) -> Recipe:
            sizes = (min(size, limit) for limit in most)
            return Recipe(tuple(Window(s, max(1, s // (4 if axes == 1 else 2))) for s in sizes))

        tried = {size: recipe(size) for size in (max(4, first), max(4, first * stride))}
        others = self._whole_axes()
        self._test(*dict.fromkeys([*tried.values(), *others]), *splines)
        while self.go_on():
            best, *rest = sorted(tried, key=lambda size: self._error(tried[size]))
            edge = (
                best * stride if best == max(tried) else best // stride if best == min(tried) else 0
            )
            rising = not rest or self._error(tried[best]) < _CLEAR_GAIN * self._error(
                tried[rest[0]]
            )
            wanted = [edge] if edge and rising else [best // 2, best * 2] if stride > 2 else []
            wanted = [size for size in wanted if 4 <= size <= longest and size not in tried]
            if not wanted:
                break
            tried |= {size: recipe(size) for size in wanted}
            self._test(*dict.fromkeys(tried[size] for size in wanted))
        return sorted({*tried.values(), *others}, key=self._error)

    def _whole_axes(self) -> list[Recipe]:
        """One zero-filled transform along each sampled axis, and none across. Spectra want this."""
        varying, lengths = smooth.varying_axes(self.trials[0].known), self.shape[1:]
        if len(varying) == len(lengths) > 1 or not varying or max(lengths) > _LONGEST_WHOLE:
            return []
        sizes = [
            2 * next_fast_len(n) if axis in varying else 1 for axis, n in enumerate(lengths, 1)
        ]
        return [Recipe(tuple(Window(size, size) for size in sizes))]

    def _weights_and_noise(self, best: Recipe, given_noise: bool) -> Recipe:
        noise = self.trials[0].fits[best.windows].noise_floor()
        others = [replace(best, local=False), *[replace(best, noise=noise)] * (not given_noise)]
        self._test(*others)
        other = min(others, key=self._error)
        return other if self._error(other) < _CLEAR_GAIN * self._error(best) else best


def _power_of_two(least: float) -> int:
    return 1 << max(0, int(np.ceil(np.log2(max(least, 1)))))
