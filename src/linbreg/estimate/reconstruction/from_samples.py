"""`reconstruct` from samples in memory: choose a plan on some tiles, then fill all of them."""

from dataclasses import replace

import numpy as np

from linbreg.core.report import combined
from linbreg.core.result import Figures, Result
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Chooser, Plan, estimate
from linbreg.estimate.reconstruction.measurements.samples import Samples, depth_of, hold_out
from linbreg.estimate.reconstruction.priors.exact import sparse_solve
from linbreg.estimate.reconstruction.priors.smoothness import Baseline
from linbreg.estimate.reconstruction.priors.windows import FourierWindows
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.tiling import Block, Survey, Tally, Tiling, about
from linbreg.linalg.arrays import Array, Unknown
from linbreg.runtime.notices import WideGaps, warn
from linbreg.runtime.threads import in_parallel
from linbreg.storage.memory import require_address_space

_LONGEST_COLUMN = 1 << 14
_MANY_TILES = 8  # to fill, from which a prior's time counts for more
_MOST_UNTESTED = 0.1
_LEAST_MARGIN = 16  # samples
_WINDOWS, _DEPTHS = 0.75, 3  # A margin also spans so many windows, and depths of the deepest gap.
# The memory that choosing a model takes, as measured. Each sampled tile keeps its fits, and the
# one at work needs twice as much again. Windows overlap along every axis.
_BYTES_A_SAMPLE, _AT_WORK = {1: 150, 2: 150, 3: 750}, 2  # by the number of axes
_MANY_SAMPLES, _KERNELS = 8192, 48 << 20  # Such a signal also takes this for compiled code.


def from_samples(
    values: Array,
    known: Array,
    sigma: float,
    rng: np.random.Generator,
    job: Job,
    overwrite: bool = False,
) -> Reconstruction:
    """With `overwrite`, the answer may take the place of `values`."""
    # A block reads its neighbours' known samples, which change only if there is a σ.
    x = values if overwrite and not sigma else values.copy(order="K")
    if known.all() and not sigma:
        return _result(x, 0.0, 0.0, "nothing is missing", job.ended(Figures()))
    tiling = Tiling.of(x.shape[1:])
    blocks = tiling.blocks()
    tiles = [(values[block.inner], known[block.inner]) for block in blocks]
    survey = Survey(tiling, [Tally(*tile, tiling.cell) for tile in tiles])
    model = SignalModel(survey, [tiles[k] for k in survey.sampled(rng)], sigma, rng, job)
    if model.chooser and not sigma and (solves := _exactly(x, known, job)):
        settled = known.copy()
        settled[list(solves)] = True
        if not settled.all():
            share = np.sqrt(np.count_nonzero(~settled) / np.count_nonzero(~known))
            rest = from_samples(x, settled, sigma, rng, job, overwrite=True)
            return replace(
                rest,
                holdout_rmse=float(share * rest.holdout_rmse),
                baseline_rmse=float(share * rest.baseline_rmse),
                model=f"exactly sparse in the DCT in {len(solves)} of {len(x)} channels; "
                f"otherwise {rest.model}",
            )
        rmse = max(solve.residual * float(np.abs(x[k]).max()) for k, solve in solves.items())
        figures = job.ended(combined(list(solves.values())))
        return _result(x, rmse, model.chooser.baseline(), "exactly sparse in the DCT", figures)
    model.choose()
    wanted = [k for k, gappy in enumerate(survey.gappy) if gappy or sigma]
    done: dict[int, Figures | None] = {}

    def work(k: int) -> None:
        outer, inner, _ = blocks[k]
        filler = Filler(model, blocks[k])
        patch, figures = filler(values[outer], known[outer], job)
        x[inner][filler.changed(known[inner])] = patch
        done[k] = figures
        job.show("filling the gaps", len(done) / len(wanted))

    job.show("filling the gaps", 0.0)
    with job.catching():
        in_parallel(work, wanted, job)
    if len(done) < len(wanted):  # After Ctrl-C, the rest is only interpolated.
        in_parallel(work, [k for k in wanted if k not in done])
    return model.result(x, [done[k] for k in wanted], job)


def _result(x: Array, rmse: float, baseline: float, model: str, figures: Figures) -> Reconstruction:
    return Reconstruction(
        x=x, holdout_rmse=rmse, baseline_rmse=baseline, model=model, _figures=figures
    )


def _exactly(x: Array, known: Array, job: Job) -> dict[int, Result]:
    """Fill the channels that are sparse in the DCT, and return their solves.

    A table's columns may be unrelated, so each is tested. In larger data it is all or none.
    """
    solves = {}
    for k in (k for k, seen in enumerate(known) if not seen.all()):
        solve = sparse_solve(x[k], known[k], job) if job.go_on() else None
        if solve is not None:
            solves[k] = solve
        elif x.ndim > 2 or x.shape[1] > _LONGEST_COLUMN:
            return {}
    for k, solve in solves.items():
        x[k][~known[k]] = solve.x[~known[k]]
    return solves


class SignalModel:
    """What is learnt from the sampled tiles, each given as its values and where they are known."""

    def __init__(
        self,
        survey: Survey,
        tiles: list[tuple[Array, Array]],
        sigma: float,
        rng: np.random.Generator,
        job: Job,
    ) -> None:
        job.show("choosing a model", 0.0)
        self.survey, self.rng, standard = survey, rng, survey.standard
        # In standard units each channel has its own noise level. The least keeps within σ.
        self.noise = sigma / np.sqrt(survey.known) / standard.unit.max()
        self.mixing = np.eye(len(standard.unit))
        samples = [
            Samples(standard.inward(*tile), tile[1], self.mixing, self.noise) for tile in tiles
        ]
        self.holdout = hold_out(samples, standard.unit, rng)
        is_large = sum(survey.gappy) > _MANY_TILES
        self.chooser = Chooser(self.holdout, job, is_large) if self.holdout else None
        self.sizes = [values.size for values, _ in tiles]
        self.plan, self.untested = Plan.of(Baseline(samples[0].baseline_words)), 0.0
        self.by_channel: Array | None = None

    def choose(self) -> None:
        """Set the plan."""
        holdout, chooser = self.holdout, self.chooser
        self.holdout = self.chooser = None  # Their fits are large.
        if holdout is None or chooser is None:
            return
        if sum(self.sizes) >= _MANY_SAMPLES:
            samples = sum(self.sizes) + _AT_WORK * max(self.sizes)
            size = _KERNELS + _BYTES_A_SAMPLE[len(holdout.folds[0].shape) - 1] * samples
            require_address_space(size, "choosing a model", libraries=["numba"])
        self.plan, self.mixing, self.untested = chooser.plan(), holdout.mixing, holdout.untested
        plain = np.fmin.reduce([holdout.by_channel(each) for each in chooser.plain_predictions()])
        self.by_channel = np.c_[holdout.by_channel(chooser.prediction()), plain]

    def result(self, x: Unknown, figures: list[Figures | None], job: Job) -> Reconstruction:
        """From the figures of each tile that was filled. None stands for one that was cut short."""
        gaps = self.survey.wide_gaps(self.rng)
        share = gaps.pooled().share.item()
        if (untested := (1 - share) * self.untested) > _MOST_UNTESTED:
            warn(WideGaps(untested))
        errors = np.array([[self.plan.rmse, self.plan.baseline]])
        rmse, baseline = gaps.pooled().overall(errors)[0].tolist()
        words = replace(self.plan, rmse=rmse, baseline=baseline).describe("plain interpolation")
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

    def __init__(self, model: SignalModel, block: Block) -> None:
        survey = model.survey
        self.plan, self.standard, self.within = model.plan, survey.standard, block.within
        self.backdrop = survey.backdrop(block.outer)
        self.noise, self.mixing = model.noise, model.mixing

    def changed(self, known: Array) -> Array:
        """The samples of a tile that it estimates."""
        return np.ones_like(known) if self.noise else ~known

    def __call__(self, values: Array, known: Array, job: Job) -> tuple[Array, Figures | None]:
        """The changed samples in order, and their figures. A job that is over only interpolates."""
        signal, seen = self.standard.inward(values, known), known
        if self.backdrop:
            signal, seen = self.backdrop.pin(signal, known)
        going, figures = job.go_on(), Figures()
        outer, _, within = about(self.within, self._margins(seen), seen.shape)
        signal, count = np.ascontiguousarray(signal[outer]), np.count_nonzero(known[outer])
        if not seen[self.within].all() or (self.noise and count):
            noise = self.noise * np.sqrt(count / max(int(seen[outer].sum()), 1))
            samples = Samples(signal, seen[outer], self.mixing, noise)
            plan = self.plan if going else Plan.of(Baseline(samples.baseline_words))
            signal, figures = estimate(plan, samples, job)
        patch = self.standard.outward(signal[within])[self.changed(known[self.within])]
        return patch.astype(values.dtype), figures if going else None

    def _margins(self, known: Array) -> list[int]:
        """As much of the halo as the windows and the gaps at the tile's edges reach into."""
        least = max(_LEAST_MARGIN, _DEPTHS * int(depth_of(known).max()))
        windows = [part.windows for part in self.plan.priors if isinstance(part, FourierWindows)]
        return [
            max([least, *(int(_WINDOWS * each[axis].size) for each in windows)])
            for axis in range(known.ndim - 1)
        ]
