"""`reconstruct` from samples in memory: choose a plan on some tiles, then fill all of them."""

from dataclasses import replace

import numpy as np

from linbreg.core.report import combined
from linbreg.core.result import Figures, Result
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Plan, estimate
from linbreg.estimate.reconstruction.limits import NO_LIMITS, Limits, Sigma, Tile, too_wide
from linbreg.estimate.reconstruction.measurements.samples import depth_of
from linbreg.estimate.reconstruction.priors.exact import sparse_solve
from linbreg.estimate.reconstruction.priors.smoothness import Baseline
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.signal_model import (
    SignalModel,
    as_samples,
    left_words,
    nothing_to_fill,
)
from linbreg.estimate.reconstruction.smear import without_smear
from linbreg.estimate.reconstruction.tiling import Block, Place, Survey, Tally, Tiling, about
from linbreg.estimate.reconstruction.warm_start import Chosen
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import in_parallel

_LONGEST_COLUMN = 1 << 14
_LEAST_MARGIN = 16  # samples
_WINDOWS, _DEPTHS = 0.75, 3  # A margin also spans so many windows, and depths of the deepest gap.


def from_samples(
    values: Array,
    known: Array,
    sigma: Sigma,
    rng: np.random.Generator,
    job: Job,
    overwrite: bool = False,
    limits: Limits = NO_LIMITS,
    earlier: Chosen | None = None,
) -> Reconstruction:
    """With `overwrite`, the answer may take the place of `values`."""
    limits.require_real(values.dtype)
    # A block reads its neighbours' known samples, which change only if there is a σ.
    x = values if overwrite and not sigma else values.copy(order="K")
    if known.all() and not sigma and limits == NO_LIMITS:
        return _result(x, 0.0, 0.0, "nothing is missing", job.ended(Figures()))
    left = None if limits.max_gap is None else too_wide(~known, limits.max_gap, x.shape[1:])
    if left is not None:
        x[left] = np.nan
    tiling = Tiling.of(x.shape[1:])
    blocks = tiling.blocks()

    def tile(place: Place) -> Tile:
        return limits.tile(values[place], known[place], None if left is None else left[place])

    survey = Survey(tiling, [Tally(tile(block.inner), tiling.cell) for block in blocks])
    if found := nothing_to_fill(x, survey, sigma, limits, job):
        return found
    sampled = [tile(blocks[k].inner) for k in survey.sampled(rng)]
    model = SignalModel(survey, sampled, sigma, limits, earlier, rng, job)
    may_be_exact = not (sigma or survey.clipped or model.earlier)
    if model.chooser and may_be_exact and (solves := _exactly(x, known, job)):
        settled = known.copy()
        settled[list(solves)] = True
        rmse = max(solve.residual * float(np.ptp(solve.x.real)) for solve in solves.values())
        if model.constraints:
            model.constraints.impose(x, known, solves)
        if settled.all():
            words, figures = "exactly sparse in the DCT", job.ended(combined(list(solves.values())))
            found = _result(x, rmse, model.chooser.baseline(), words + left_words(survey), figures)
        else:
            wanted = tile((slice(None),)).wanted
            share = np.sqrt(np.count_nonzero(wanted & ~settled) / np.count_nonzero(wanted))
            rest = from_samples(x, settled, sigma, rng, job, True, replace(limits, clipped=None))
            found = replace(
                rest,
                holdout_rmse=float(share * rest.holdout_rmse),
                baseline_rmse=float(share * rest.baseline_rmse),
                model=f"exactly sparse in the DCT in {len(solves)} of {len(x)} channels; "
                f"otherwise {rest.model}",
                _plan=None,
            )
        if left is not None:
            x[left] = np.nan
        return found
    model.choose()
    busy = [k for k, gappy in enumerate(survey.gappy) if gappy or sigma]
    done: dict[int, Figures | None] = {}

    def work(k: int) -> None:
        changed, patch, figures = Filler(model, blocks[k])(tile(blocks[k].outer), job)
        x[blocks[k].inner][changed] = patch
        done[k] = figures
        job.show("filling the gaps", len(done) / len(busy))

    job.show("filling the gaps", 0.0)
    with job.catching():
        in_parallel(work, busy, job)
    if len(done) < len(busy):  # After Ctrl-C, the rest is only interpolated.
        in_parallel(work, [k for k in busy if k not in done])
    return model.result(x, [done[k] for k in busy], job)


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


class Filler:
    """The work on one block. It holds little, so that it can be sent to another machine."""

    def __init__(self, model: SignalModel, block: Block) -> None:
        survey, span = model.survey, block.inner[1]
        self.plan, self.standard, self.within = model.plan, survey.standard, block.within
        self.backdrop = survey.backdrop(block.outer)
        self.noise, self.mixing = model.noise, model.mixing
        self.limits, self.smear = model.limits, model.smear
        length = sum(survey.tiling.sides[0])
        self.constraints = model.constraints and model.constraints.of_tile(span, length)

    def __call__(self, block: Tile, job: Job) -> tuple[Array, Array, Figures | None]:
        """Which samples of the tile change, their values, and the figures of the solves.

        A job that is over only interpolates.
        """
        known, tile = block.known, block.part(self.within)
        signal, seen = self.standard.inward(without_smear(block, self.smear).values, known), known
        if self.backdrop:
            signal, seen = self.backdrop.pin(signal, known)
        going, figures = job.go_on(), Figures()
        outer, _, within = about(self.within, self._margins(seen), seen.shape)
        signal, count = np.ascontiguousarray(signal[outer]), np.count_nonzero(known[outer])
        if not seen[self.within].all() or (self.noise and count):
            noise = self.noise * np.sqrt(count / max(int(seen[outer].sum()), 1))
            near = block.part(outer)._replace(values=signal, known=seen[outer])
            samples = as_samples(near, self.standard, self.limits, self.mixing, noise)
            plan = self.plan if going else Plan.of(Baseline(samples.baseline_words))
            signal, figures = estimate(plan, samples, job)
        changed = tile.wanted | (tile.known & bool(self.noise))
        x = np.where(changed | ~tile.known, self.standard.outward(signal[within]), tile.values)
        x = x.astype(tile.values.dtype)
        if self.constraints:
            self.constraints.impose(x, tile.known & ~changed, range(len(x)))
        if tile.sides is not None:
            x = x.clip(*self.limits.ends(tile.sides)).astype(x.dtype)
            going = job.go_on()  # Declipping has no figures that would show it was cut short.
        return changed, x[changed], figures if going else None

    def _margins(self, known: Array) -> list[int]:
        """As much of the halo as the windows and the gaps at the tile's edges reach into."""
        least = max(_LEAST_MARGIN, _DEPTHS * int(depth_of(known).max()))
        priors = [*self.plan.priors, *(self.plan.opening.priors if self.plan.opening else ())]
        windows = [part.windows for part in priors if hasattr(part, "windows")]
        return [
            max([least, *(int(_WINDOWS * each[axis].size) for each in windows)])
            for axis in range(known.ndim - 1)
        ]
