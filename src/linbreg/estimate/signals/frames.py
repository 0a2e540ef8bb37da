"""The main model: a signal is sparse in windowed Fourier transforms, with weights that it sets.

Three solves follow each other. The first weighs all coefficients alike. The second weighs each
frequency by its mean size in the first answer, and the third also by its size nearby.
"""

from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.core.result import Result, Status
from linbreg.linalg.arrays import Array, double, single
from linbreg.operators.bases import Basis
from linbreg.operators.measurement import Measurement
from linbreg.operators.windows import Window, Windows
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.elastic import Elastic
from linbreg.solvers.analysis.elastic import solve_elastic, take_steps

Posed = tuple[Problem, float]  # with the threshold of its steps

_POWER = 0.85  # A weight is size^−power. At 1, a coefficient that a gap has shrunk stays small.
_RANGES = 1e-3, 1e-2, 0.1, 1.0  # floors on a frequency's size, as shares of the strongest's
_PROMPT, _NEAR = 15, 1e-2  # A prompt solve reaches this gap in so many iterations.
_OWN = 0.3  # the share of a coefficient's own size in its local size
_FLOOR = 0.1  # the share of its frequency's mean size that is added to that
# For each solve: its threshold and its ε, both in the typical size of a coefficient.
_EVEN, _BY_FREQUENCY, _LAST = (15.0, 1e-6), (5.0, 1e-6), (1.5, 8.0)


@dataclass(frozen=True)
class Recipe:
    windows: tuple[Window, ...]
    local: bool = True  # whether the last weights vary with position
    noise: float = 0.0  # of one known sample, in the signal's standard units


class Fit:
    """One signal under one choice of windows. `x` is on the padded grid, and `q` goes with it."""

    def __init__(
        self, guess: Array, known: Array, windows: tuple[Window, ...], mixing: Array
    ) -> None:
        grid = tuple(w.padded(n) for w, n in zip(windows, guess.shape[1:], strict=True))
        self.L = Windows(grid, windows, mixing, real=guess.dtype.kind != "c")
        self.padding = Basis(guess.shape, (len(guess), *grid))
        self.trend = _trend(guess)
        guess = guess - self.trend
        self.x = single(_tapered(guess, grid)).reshape(1, -1)
        self.q, self.weights = np.zeros((1, self.L.shape[0]), np.complex64), np.ones(1, np.float32)
        mask = self.padding.analyse(known).reshape(self.padding.padded)
        self.A = Measurement(Basis(mask.shape), mask, fourier=False, real=self.L.real)
        self.A.tight, self.b = 1.0, double(guess[known])[None]

    @property
    def signal(self) -> Array:
        return self.padding.synthesise(self.x) + self.trend

    def prepare(self, steps: int) -> None:
        """The first two solves, which only have to set the weights of the last."""
        sizes = self._sizes()
        self._step(self._problem(np.full((1,) * sizes.ndim, sizes.mean()), _EVEN, 0.0), steps)
        self._step(self._problem(_by_frequency(self._sizes()), _BY_FREQUENCY, 0.0), steps)

    def try_out(self, recipe: Recipe, steps: int) -> Array:
        """The signal after some steps of the last solve. This fit stays as it is."""
        trial = copy(self)
        trial._step(trial._last(recipe, recipe.noise * np.sqrt(self.b.size)), steps)
        return trial.signal

    def finish(self, recipe: Recipe, sigma: float | None, settings: Settings) -> Result:
        """The last solve, certified. A given σ takes the place of the recipe's noise.

        Pure tones spread the weights so far that the solve crawls. They lose little to a higher
        floor, so the first floor that is solved promptly is the one used.
        """
        sigma = recipe.noise * np.sqrt(self.b.size) if sigma is None else sigma
        for floor in _RANGES[:-1]:
            posed = self._last(recipe, sigma, floor)
            if (settings.max_iter or np.inf) <= _PROMPT or settings.named_method:
                return solve_elastic(*posed, settings)
            result = solve_elastic(*posed, replace(settings, max_iter=_PROMPT))
            if result.status != Status.ITERATION_LIMIT:
                return result
            if (result.gap or 0.0) <= _NEAR:
                return solve_elastic(*posed, settings)
        return solve_elastic(*self._last(recipe, sigma, _RANGES[-1]), settings)

    def noise_floor(self) -> float:
        """The level of white noise that the weakest frequencies could be."""
        quiet = np.quantile(_by_frequency(self._sizes(), 0.0), 0.1)
        return float(quiet * np.sqrt(self.L.shape[0] / self.b.size))

    def _sizes(self) -> Array:
        return np.abs(self.L.times(self.x)).reshape(self.L.layout)

    def _last(self, recipe: Recipe, sigma: float, floor: float = _RANGES[0]) -> Posed:
        sizes = self._sizes()
        mean = _by_frequency(sizes, floor)
        return self._problem(_local(sizes, mean) if recipe.local else mean, _LAST, sigma)

    def _problem(self, sizes: Array, stage: tuple[float, float], sigma: float) -> Posed:
        logs = np.log(sizes + np.float32(1e-20))
        middle = logs.mean(dtype=float)
        logs -= np.float32(middle)
        weights = np.broadcast_to(np.exp(logs * -_POWER, out=logs), self.L.layout).flatten()
        self.q, self.weights, typical = self.q * (weights / self.weights), weights, np.exp(middle)
        J = Composite(self.L, Elastic(weights, stage[1] / typical), None)
        warm = self.x, np.hstack([np.zeros(self.b.shape, np.complex64), self.q])
        return Problem(
            J,
            self.A,
            self.b,
            np.full((1, 1), sigma),
            self._present,
            warm=warm,
            always_feasible=True,
        ), stage[0] * typical

    def _step(self, posed: Posed, steps: int) -> None:
        self.x, self.q = take_steps(*posed, steps)

    def _present(self, x: Array, multipliers: Array) -> Answer:
        return Answer(self.padding.synthesise(x) + self.trend, multipliers[0, : self.b.size])


def _by_frequency(sizes: Array, floor: float = _RANGES[0]) -> Array:
    mean = sizes
    for axis in range(1, sizes.ndim, 2):
        mean = mean.mean(axis, keepdims=True)
    return mean + floor * mean.max()


def _local(sizes: Array, mean: Array) -> Array:
    """The size of each coefficient with its neighbours in position, and in the other channels."""
    near = sizes
    if len(sizes) > 1:
        near = 0.5 * (sizes + mean * (sizes / mean).mean(axis=0))
    for axis in range(1, sizes.ndim, 2):
        if sizes.shape[axis] > 1:
            near = (near + np.roll(near, 1, axis) + np.roll(near, -1, axis)) / 3
    return _OWN * sizes + (1 - _OWN) * near + _FLOOR * mean


def _trend(guess: Array) -> Array | float:
    """The nearest cubic, if it is most of the signal. It would leak over the weak frequencies."""
    trend = guess
    for axis, length in enumerate(guess.shape[1:], 1):
        Q = np.linalg.qr(np.vander(np.linspace(-1, 1, length), min(4, 1 + length // 8))).Q
        trend = np.moveaxis(np.moveaxis(trend, axis, -1) @ Q @ Q.T, -1, axis)
    return trend if np.linalg.norm(guess - trend) < 0.5 * np.linalg.norm(guess) else 0.0


def _tapered(guess: Array, grid: tuple[int, ...]) -> Array:
    """On the periodic grid, with a straight line from each end round to the other."""
    for axis, length in enumerate(grid, 1):
        if extra := length - guess.shape[axis]:
            ramp = np.arange(1, extra + 1).reshape(-1, *[1] * (len(grid) - axis)) / (extra + 1)
            last, first = guess.take([-1], axis), guess.take([0], axis)
            guess = np.concatenate([guess, last + ramp * (first - last)], axis)
    return guess
