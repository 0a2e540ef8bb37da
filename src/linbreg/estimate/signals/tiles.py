"""What is done to a few tiles and then to all of them, wherever the signal is held."""

from dataclasses import replace

import numpy as np

from linbreg.core.report import combined
from linbreg.core.result import Figures, Result, Status
from linbreg.estimate.job import Job
from linbreg.estimate.signals import smooth
from linbreg.estimate.signals.blend import CLASSES
from linbreg.estimate.signals.blocks import Block, about
from linbreg.estimate.signals.choose import Chooser, Plan
from linbreg.estimate.signals.filling import components, fill, trials_of
from linbreg.estimate.signals.frames import Recipe
from linbreg.estimate.signals.hiding import depth_of
from linbreg.estimate.signals.result import Reconstruction
from linbreg.estimate.signals.survey import Survey
from linbreg.estimate.signals.words import describe
from linbreg.linalg.arrays import Array, Unknown
from linbreg.runtime.notices import WideGaps, warn
from linbreg.storage.memory import require_address_space

_MOST_UNTESTED = 0.1
_LEAST_MARGIN = 16  # samples
_WINDOWS, _DEPTHS = 0.75, 3  # A margin also spans so many windows, and depths of the deepest gap.
# The memory that choosing a model takes, as measured. Each sampled tile keeps its fits, and the
# one at work needs twice as much again. Windows overlap along every axis.
_BYTES_A_SAMPLE, _AT_WORK = {1: 150, 2: 150, 3: 750}, 2  # by the number of axes
_MANY_SAMPLES, _KERNELS = 8192, 48 << 20  # Such a signal also takes this for compiled code.


class Model:
    """What is learnt from the sampled tiles, each given as its values and where they are known."""

    def __init__(
        self, survey: Survey, tiles: list[tuple[Array, Array]], rng: np.random.Generator, job: Job
    ) -> None:
        job.show("choosing a model", 0.0)
        self.survey, self.rng, standard = survey, rng, survey.standard
        self.scattered = any(len(smooth.varying_axes(known)) > 1 for _, known in tiles)
        trials = [
            trial
            for values, known in tiles
            for trial in trials_of(standard.inward(values, known), known, rng)
        ]
        self.chooser = (
            Chooser(trials, components(trials), standard.unit, job.go_on) if trials else None
        )
        self.sizes = [values.size for values, _ in tiles]
        self.plan = _interpolation(len(standard.unit))
        self.by_channel: Array | None = None

    def choose(self, sigma: float, job: Job) -> None:
        """Set the plan."""
        chooser, self.chooser = self.chooser, None  # Its fits are large.
        if chooser and sum(self.sizes) >= _MANY_SAMPLES:
            samples = sum(self.sizes) + _AT_WORK * max(self.sizes)
            size = _KERNELS + _BYTES_A_SAMPLE[len(chooser.shape) - 1] * samples
            require_address_space(size, "choosing a model", libraries=["numba"])
        with job.catching():
            self.plan = chooser.plan(given_noise=sigma > 0) if chooser else self.plan
        if chooser and np.isfinite(self.plan.rmse):
            self.by_channel = chooser.by_channel(self.plan)

    def result(self, x: Unknown, figures: list[Figures | None], job: Job) -> Reconstruction:
        """From the figures of each tile that was filled. None stands for one that was cut short."""
        gaps = self.survey.wide_gaps(self.rng)
        share = gaps.pooled().share.item()
        if (untested := (1 - share) * self.plan.untested) > _MOST_UNTESTED:
            warn(WideGaps(untested))
        errors = np.array([[self.plan.rmse, self.plan.baseline]])
        rmse, baseline = gaps.pooled().overall(errors)[0].tolist()
        words = describe(replace(self.plan, rmse=rmse, baseline=baseline), self.scattered)
        if share:
            words += (
                f"; {share:.0%} of the missing samples lie in gaps too wide for that, "
                "and follow the trend about them"
            )
        by_channel = None if self.by_channel is None else gaps.overall(self.by_channel)
        solves = job.ended(combined([each for each in figures if each]), all(figures))
        return Reconstruction(
            x=x,
            holdout_rmse=rmse,
            baseline_rmse=baseline,
            model=words,
            _figures=solves,
            _by_channel=by_channel,
        )


class Filler:
    """The work on one block. It holds little, so that it can be sent to another machine."""

    def __init__(self, model: Model, block: Block, sigma: float) -> None:
        survey = model.survey
        self.plan, self.standard, self.within = model.plan, survey.standard, block.within
        self.backdrop = survey.backdrop(block.outer)
        # In standard units each channel has its own noise level. The least keeps within σ.
        self.noise = sigma / np.sqrt(survey.known) / survey.standard.unit.max()

    def changed(self, known: Array) -> Array:
        """The samples of a tile that it estimates."""
        return np.ones_like(known) if self.noise else ~known

    def __call__(self, values: Array, known: Array, job: Job) -> tuple[Array, Figures | None]:
        """The changed samples in order, and their figures. A job that is over only interpolates."""
        signal, seen = self.standard.inward(values, known), known
        if self.backdrop:
            signal, seen = self.backdrop.pin(signal, known)
        going, solves = job.go_on(), list[Result]()
        outer, _, within = about(self.within, self._margins(seen), seen.shape)
        signal, count = np.ascontiguousarray(signal[outer]), np.count_nonzero(known[outer])
        if not seen[self.within].all() or (self.noise and count):
            plan = self.plan if going else _interpolation(len(signal))
            sigma = self.noise * np.sqrt(count) if self.noise else None
            signal, solves = fill(plan, signal, seen[outer], sigma, job.settings)
            job.stopped |= any(solve.status == Status.STOPPED for solve in solves)
        patch = self.standard.outward(signal[within])[self.changed(known[self.within])]
        return patch.astype(values.dtype), combined(solves) if going else None

    def _margins(self, known: Array) -> list[int]:
        """As much of the halo as the windows and the gaps at the tile's edges reach into."""
        least = max(_LEAST_MARGIN, _DEPTHS * int(depth_of(known).max()))
        windows = [part.windows for part in self.plan.parts if isinstance(part, Recipe)]
        return [
            max([least, *(int(_WINDOWS * each[axis].size) for each in windows)])
            for axis in range(known.ndim - 1)
        ]


def _interpolation(channels: int) -> Plan:
    return Plan([smooth.LINEAR], np.ones((CLASSES, 1)), np.eye(channels))
