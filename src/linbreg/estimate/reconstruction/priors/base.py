"""What the chooser asks of a prior."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.linalg.arrays import Array


@dataclass(frozen=True)
class Fit:
    """An estimate of x."""

    prior: Prior  # with whatever settings it had reached
    x: Array
    state: Any = None  # whatever else that prior needs to go on from here
    figures: Figures | None = None  # of its solve, if that was certified


class Prior:
    """A belief about x, with its settings. It can be hashed, and sent to another machine."""

    plain: ClassVar[bool] = False  # whether it counts as the baseline that the others must beat
    follows: ClassVar[bool] = False  # whether it starts from the estimate of the others
    # Whether it joins evenly spaced samples in the same way at any spacing, and so adds no alias.
    interpolates: ClassVar[bool] = False
    progress: ClassVar[float] = 0.97  # Its path goes on while a step cuts the error to this share.

    @property
    def linear_share(self) -> float:
        """Of a plain prior: how much of it is linear interpolation, or as cautious."""
        return 1.0

    @property
    def words(self) -> str:
        raise NotImplementedError

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        """Estimates to be tested, each going on from the last. The chooser keeps the best."""
        raise NotImplementedError

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        """The final one. `start` is this prior's best trial, if that was on the same signal."""
        return next(self.path(measurement, start.x))

    def is_safe(self, errors: Errors) -> bool:
        """Whether it may join the mix, now that every error is known."""
        return True


Errors = Mapping[Prior, float]
# Gives priors to test, a few at a time, and may read their errors before it gives the next few.
Family = Callable[[Holdout, Errors], Iterator[Sequence[Prior]]]

CLEAR_GAIN = 0.97  # A setting must cut the error to this share to overrule what suits most signals.
