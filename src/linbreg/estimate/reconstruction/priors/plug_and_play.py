"""ADMM with a denoiser in place of the prior's prox (Venkatakrishnan and others, 2013).

    x = prox(z − u, weight),   z = denoise(x + u, level),   u = u + x − z

The prior pulls on x with a strength of about weight·level, which is what a path lowers.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import Measurement
from linbreg.estimate.reconstruction.measurements.linear import Linear
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.linalg.arrays import Array

Denoise = Callable[[Array, float], Array]  # takes out noise of about this standard deviation

_FIRST, _FALL = 12.0, 0.55  # the first strength beside the start's; the factor of each step
_LEVEL, _LEVEL_POWER = 0.325, 0.25  # The level is this, times this power of the strength.
_FAR_BEHIND = 2.0  # times the best error, beyond which a prior is not worth a final solve
_ROUNDS, _FINAL_STEPS = 8, 3  # of a step; the steps that take in the hidden values


@dataclass(frozen=True)
class ADMM:
    x: Array
    z: Array
    pull: Array  # weight·u, which stays the same when the weight changes

    @classmethod
    def at(cls, start: Array) -> Self:
        return cls(start, start, np.zeros_like(start))

    def advanced(
        self,
        measurement: Measurement,
        denoise: Denoise,
        strength: float,
        level: float,
        rounds: int,
        relax: float = 1.0,
    ) -> Self:
        weight = strength / level
        x, z, u = self.x, self.z, self.pull / weight
        prox = measurement.warm_prox(x, x - u)
        for _ in range(rounds):
            x = prox(z - u, weight)
            u += z + relax * (x - z)
            z = denoise(u, level)
            u = u - z
        return type(self)(x, z, weight * u)


@dataclass(frozen=True, kw_only=True)
class PlugAndPlay(Prior):
    """A subclass gives `words` and `denoiser`. It goes on from the estimate of a convex prior."""

    follows = True
    progress: ClassVar[float] = 0.999  # Noise may be most of the error on hidden measurements.

    strength: float = 0.0  # that its path has reached

    def denoiser(self, start: Array) -> Denoise:
        """For one run. It may learn from `start`, and keep what it learns between calls."""
        raise NotImplementedError

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        state, step = ADMM.at(start), self._stepper(fold, start)
        strength = max(_FIRST * root_mean_square(fold.gradient(start)), fold.weakest)
        while strength >= fold.weakest:
            state = step(state, strength)
            yield Fit(replace(self, strength=strength), state.z, state)
            if isinstance(fold, Linear) and fold.fits(state.z):
                return
            strength *= _FALL

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        state, step = start.state or ADMM.at(start.x), self._stepper(measurement, start.x)
        for _ in range(_FINAL_STEPS):
            if job.go_on():
                state = step(state, self.strength)
        return Fit(self, state.z)

    def is_safe(self, errors: Errors) -> bool:
        return is_rival(self, errors)

    def _stepper(self, measurement: Measurement, start: Array) -> Callable[[ADMM, float], ADMM]:
        denoise = self.denoiser(start)

        def bounded(x: Array, level: float) -> Array:
            return within(denoise(measurement.continued(x), level), measurement.box)

        def step(state: ADMM, strength: float) -> ADMM:
            level = _LEVEL * strength**_LEVEL_POWER
            return state.advanced(measurement, bounded, strength, level, _ROUNDS)

        return step


def is_rival(prior: Prior, errors: Errors) -> bool:
    return errors[prior] <= _FAR_BEHIND * min(errors.values())


def within(x: Array, box: tuple[Array, Array] | None) -> Array:
    return x if box is None else x.clip(*(end.astype(x.dtype, copy=False) for end in box))


def root_mean_square(x: Array) -> float:
    return float(np.linalg.norm(x) / np.sqrt(x.size))
