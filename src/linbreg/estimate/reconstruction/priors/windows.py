"""Samples of a signal that is sparse in windowed Fourier transforms, with weights that it sets.

Three solves follow each other. The first weighs all coefficients alike. The second weighs each
frequency by its mean size in the first answer, and the third also by its size nearby.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.result import Status
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.interpolation import varying_axes
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples
from linbreg.estimate.reconstruction.priors.base import CLEAR_GAIN, Errors, Fit, Prior
from linbreg.estimate.reconstruction.priors.frames import Reweighting, Rule, window_frame
from linbreg.linalg.arrays import Array
from linbreg.operators.windows import Window
from linbreg.solvers.inpainting.admm import FINEST_TOL, Inpainting

# By the number of axes: the size of the first window, the largest, and the steps of a trial solve.
# One axis gives each gap fewer neighbours to settle it.
_FIRST, _LONGEST, _STEPS = {1: 128, 2: 16, 3: 8}, {1: 16384, 2: 128, 3: 32}, {1: 30, 2: 10, 3: 10}
_SHORTEST, _LONGEST_WHOLE = 4, 8192
_SPAN = {1: 8, 2: 4, 3: 4}  # depths of the deepest gap that the first window covers
_OVERLAP = {1: 4, 2: 2, 3: 2}  # windows over a sample along an axis; also the step between sizes
# At a power of 1, a coefficient that a gap has shrunk would stay small.
_RULE = Rule(power=0.85, own=0.3, floor=0.1, curve=8.0)
# For each solve: its threshold and its ε, both in the typical size of a coefficient.
_EVEN, _BY_FREQUENCY, _LAST = (15.0, 1e-6), (5.0, 1e-6), (1.5, _RULE.curve)
# The threshold of a certified solve. With little missing, x is near its answer and a short step
# lets the multipliers catch up. Otherwise x has far to go.
_LITTLE_MISSING, _SHORT_STEP, _LONG_STEP = 0.25, 0.4, 3.0
_FLOORS = 1e-3, 1e-2, 0.1, 1.0  # on a frequency's size, as shares of the strongest's
_PROMPT, _NEAR = 15, 1e-2  # A prompt solve reaches this gap in so many iterations.
_QUIET = 0.1  # the share of the frequencies that may be nothing but noise
_TREND = 0.5  # the share of the signal that a cubic may leave, and still be taken out of it


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    """Climb from a window that spans the gaps to the best, and then vary its weights and noise."""
    if not isinstance(holdout, SampleHoldout) or max(holdout.folds[0].shape[1:]) <= 2:
        return
    fold = holdout.folds[0]
    axes = max(1, sum(n > 2 for n in fold.shape[1:]))
    # A window as long as its axis needs much padding, which several axes would multiply.
    most = [
        max(_SHORTEST, _power_of_two(n) // min(axes, 2)) if n > 2 else 1 for n in fold.shape[1:]
    ]
    longest, stride = min(_LONGEST[axes], max(most)), _OVERLAP[axes]
    first = min(max(_FIRST[axes], _power_of_two(_SPAN[axes] * holdout.deepest)), longest // stride)

    def prior(size: int) -> FourierWindows:
        sides = (min(size, limit) for limit in most)
        return FourierWindows(tuple(Window(side, max(1, side // stride)) for side in sides))

    def error(size: int) -> float:
        return errors.get(prior(size), np.inf)

    tried, whole = {max(_SHORTEST, first), max(_SHORTEST, first * stride)}, _whole_axes(fold)
    yield [*map(prior, sorted(tried)), *whole]
    while True:
        best, *rest = sorted(tried, key=error)
        edge = best * stride if best == max(tried) else best // stride if best == min(tried) else 0
        rising = not rest or error(best) < CLEAR_GAIN * error(rest[0])
        wanted = {edge} if edge and rising else {best // 2, best * 2} if stride > 2 else set()
        if not (wanted := {size for size in wanted - tried if _SHORTEST <= size <= longest}):
            break
        tried |= wanted
        yield [*map(prior, sorted(wanted))]
    plain = min([prior(best), *whole], key=lambda each: errors.get(each, np.inf))
    if plain in errors:
        noisy = [] if fold.noise else [replace(plain, noise=_prepared(fold, plain).noise_floor())]
        yield [replace(plain, local=False), *noisy]


def _whole_axes(fold: Samples) -> list["FourierWindows"]:
    """One zero-filled transform along each sampled axis, and none across. Spectra want this."""
    varying, lengths = varying_axes(fold.known), fold.shape[1:]
    if len(varying) == len(lengths) > 1 or not varying or max(lengths) > _LONGEST_WHOLE:
        return []
    sizes = [2 * _power_of_two(n) if axis in varying else 1 for axis, n in enumerate(lengths, 1)]
    return [FourierWindows(tuple(Window(size, size) for size in sizes))]


def _power_of_two(least: float) -> int:
    return 1 << max(0, int(np.ceil(np.log2(max(least, 1)))))


@dataclass(frozen=True)
class FourierWindows(Prior):
    windows: tuple[Window, ...]
    local: bool = True  # whether the last weights vary with position
    noise: float = 0.0  # of one known sample

    @property
    def words(self) -> str:
        sizes = " × ".join(str(window.size) for window in self.windows)
        whole = all(window.size == window.hop for window in self.windows)
        frame = "one zero-filled Fourier transform" if whole else f"Fourier windows of {sizes}"
        weights = "frequency and position" if self.local else "frequency"
        noise = f", noise of {self.noise:.1%} of the spread" if self.noise else ""
        return f"sparse in {frame} (weighted by {weights}{noise})"

    def is_safe(self, errors: Errors) -> bool:
        """Of one window's variants only the usual one counts, unless another is clearly best."""
        usual = FourierWindows(self.windows)
        variants = [
            p for p in errors if isinstance(p, FourierWindows) and p.windows == self.windows
        ]
        return self == min(variants, key=lambda p: errors[p] * (CLEAR_GAIN if p == usual else 1))

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        prepared = _prepared(fold, self)
        solver = prepared.last(self.local, self.noise)
        solver.advance(prepared.steps)
        yield Fit(self, solver.signal + prepared.trend)

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        """Pure tones spread the weights so far that the solve crawls.

        They lose little to a higher floor, so the first floor that is solved promptly is used.
        """
        assert isinstance(measurement, Samples)
        prepared, settings = _Prepared(measurement, self.windows), job.settings
        noise = measurement.noise or self.noise
        if settings.named_method or settings.as_given or settings.tol < FINEST_TOL:
            return self._by_general_solver(measurement, prepared, noise, job)
        step = _SHORT_STEP if 1 - prepared.known_share < _LITTLE_MISSING else _LONG_STEP
        for floor in _FLOORS:
            solver = prepared.last(self.local, noise, floor, step)
            patient = floor == _FLOORS[-1] or (settings.max_iter or np.inf) <= _PROMPT
            figures = solver.solve(settings if patient else replace(settings, max_iter=_PROMPT))
            if patient or figures.status != Status.ITERATION_LIMIT:
                break
            if (figures.gap or 0.0) <= _NEAR:
                figures = solver.solve(settings)
                break
        return Fit(self, solver.signal + prepared.trend, figures=figures)

    def _by_general_solver(
        self, samples: Samples, prepared: "_Prepared", noise: float, job: Job
    ) -> Fit:
        """It takes every option, and double precision, but transforms every window."""
        rest = replace(samples, values=samples.values - prepared.trend, noise=noise)
        start = prepared.solver.signal
        frame = window_frame(
            start.shape, self.windows, samples.mixing, start.dtype.kind != "c", _RULE
        )
        fit = Reweighting(frame, rest, start, rounds=1).finished(job.settings)
        return Fit(self, fit.x + prepared.trend, figures=fit.figures)


def _prepared(fold: Samples, prior: FourierWindows) -> "_Prepared":
    if prior.windows not in fold.shared:
        fold.shared[prior.windows] = _Prepared(fold, prior.windows)
    prepared: _Prepared = fold.shared[prior.windows]
    return prepared


class _Prepared:
    """The first two solves, which only have to set the weights of the last."""

    def __init__(self, samples: Samples, windows: tuple[Window, ...]) -> None:
        self.trend, self.steps = _trend(samples.baseline), _STEPS[len(windows)]
        ends = samples.ends and (samples.ends[0] - self.trend, samples.ends[1] - self.trend)
        guess, denoise = samples.baseline - self.trend, samples.noise > 0
        self.solver = Inpainting(guess, samples.known, ends, windows, samples.mixing, denoise)
        self.known_share = samples.known.mean()
        self.sizes = self.solver.sizes()
        for stage in (_EVEN, _BY_FREQUENCY):
            mean = self.sizes.mean(keepdims=True) if stage is _EVEN else self._by_frequency()
            self.solver = self._weighted(mean, stage, 0.0)
            self.solver.advance(self.steps)
            self.sizes = self.solver.sizes()

    def last(
        self, local: bool, noise: float, floor: float = _FLOORS[0], step: float = _LAST[0]
    ) -> Inpainting:
        mean = self._by_frequency(floor)
        return self._weighted(self._local(mean) if local else mean, (step, _LAST[1]), noise)

    def noise_floor(self) -> float:
        """The level of white noise that the weakest frequencies could be."""
        quiet = np.quantile(self._by_frequency(0.0), _QUIET)
        return float(quiet * np.sqrt(self.solver.layout.redundancy / self.known_share))

    def _weighted(self, sizes: Array, stage: tuple[float, float], noise: float) -> Inpainting:
        logs = np.log(sizes + np.float32(1e-20))
        middle = logs.mean(dtype=float)
        logs -= np.float32(middle)
        weights, typical = np.exp(logs * -_RULE.power, out=logs), float(np.exp(middle))
        return self.solver.reweighted(weights, stage[1] / typical, stage[0] * typical, noise)

    def _by_frequency(self, floor: float = _FLOORS[0]) -> Array:
        mean = self.sizes.mean(axis=0, keepdims=True)
        return mean + floor * mean.max()

    def _local(self, mean: Array) -> Array:
        """The size of each coefficient with its neighbours in position and in other channels."""
        near = sizes = self.sizes
        if sizes.shape[1] > 1:
            near = 0.5 * (sizes + mean * (sizes / (mean + 1e-20)).mean(axis=1, keepdims=True))
        own, average = self.solver.layout.neighbourhood()
        near = (average @ near.reshape(len(sizes), -1)).reshape(-1, *sizes.shape[1:])
        return _RULE.own * sizes[own] + (1 - _RULE.own) * near + _RULE.floor * mean


def _trend(guess: Array) -> Array | float:
    """The nearest cubic, if it is most of the signal. It would leak over the weak frequencies."""
    trend = guess
    for axis, length in enumerate(guess.shape[1:], 1):
        Q = np.linalg.qr(np.vander(np.linspace(-1, 1, length), min(4, 1 + length // 8))).Q
        trend = np.moveaxis(np.moveaxis(trend, axis, -1) @ Q @ Q.T, -1, axis)
    return trend if np.linalg.norm(guess - trend) < _TREND * np.linalg.norm(guess) else 0.0
