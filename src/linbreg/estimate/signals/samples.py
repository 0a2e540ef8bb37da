"""`reconstruct` from samples: choose a plan on some blocks, then fill all of them."""

from dataclasses import replace

import numpy as np

from linbreg.engine.result import Result
from linbreg.estimate.job import Job
from linbreg.estimate.signals import smooth
from linbreg.estimate.signals.blend import CLASSES
from linbreg.estimate.signals.blocks import blocks_for, sampled
from linbreg.estimate.signals.choose import Chooser, Plan, Trial
from linbreg.estimate.signals.exact import sparse_solve
from linbreg.estimate.signals.filling import Standard, components, fill, trials_of
from linbreg.estimate.signals.result import Reconstruction, figures_of
from linbreg.estimate.signals.words import describe
from linbreg.linalg.arrays import Array, double
from linbreg.linalg.threads import in_parallel
from linbreg.notices import warn

_MOST_UNTESTED = 0.1


def from_samples(
    values: Array, known: Array, sigma: float, rng: np.random.Generator, job: Job
) -> Reconstruction:
    x = np.where(known, values, 0)
    if known.all() and not sigma:
        return _result(x, 0.0, 0.0, "nothing is missing", job.ended(figures_of([])))
    standard = Standard.of(x, known)
    job.show("choosing a model", 0.0)
    trials = [
        trial
        for outer in sampled(known, rng)
        for trial in trials_of(standard.inward(x[outer], known[outer]), known[outer], rng)
    ]
    chooser = Chooser(trials, components(trials), standard.unit, job.go_on) if trials else None
    if chooser and not sigma and (solves := _exactly(x, known, job)):
        rmse = max(solve.residual for solve in solves) * float(np.abs(x).max())
        figures = job.ended(figures_of(solves))
        return _result(x, rmse, chooser.baseline(), "exactly sparse in the DCT", figures)
    plan = _interpolation(len(x))
    try:
        plan = chooser.plan(given_noise=sigma > 0) if chooser else plan
    except KeyboardInterrupt:
        job.stopped = True
    if plan.untested > _MOST_UNTESTED:
        warn(
            f"{plan.untested:.0%} of the missing samples lie in gaps far wider than any that could "
            "be hidden, so their error may be larger than holdout_rmse."
        )
    whole = trials[0] if trials and trials[0].values.shape == x.shape else None
    each = chooser.by_channel(plan) if chooser and np.isfinite(plan.rmse) else None
    del trials, chooser  # Their fits are large.
    figures = _fill_blocks(x, known, standard, plan, sigma, job, whole)
    words = describe(plan, scattered=len(smooth.varying_axes(known)) > 1)
    return replace(_result(x, plan.rmse, plan.baseline, words, figures), _by_channel=each)


def _result(x: Array, rmse: float, baseline: float, model: str, figures: Result) -> Reconstruction:
    return Reconstruction(
        x=x, holdout_rmse=rmse, baseline_rmse=baseline, model=model, _solves=figures
    )


def _interpolation(channels: int) -> Plan:
    return Plan([smooth.LINEAR], np.ones((CLASSES, 1)), np.eye(channels))


def _exactly(x: Array, known: Array, job: Job) -> list[Result]:
    """Fill x if each of its channels is sparse in the DCT. Returns their solves, or none."""
    solves = []
    for channel, seen in zip(x, known, strict=True):
        solve = sparse_solve(double(channel), seen, job) if job.go_on() else None
        if solve is None:
            return []
        solves.append(solve)
    for channel, seen, solve in zip(x, known, solves, strict=True):
        channel[~seen] = solve.x[~seen]
    return solves


def _fill_blocks(
    x: Array,
    known: Array,
    standard: Standard,
    plan: Plan,
    sigma: float,
    job: Job,
    trial: Trial | None,
) -> Result:
    """Fill x in place. Once the job is cut short, the blocks that are left are interpolated."""
    blocks = [b for b in blocks_for(x.shape[1:], plan) if sigma or not known[b.inner].all()]
    source = x.copy() if sigma else x  # Otherwise a block changes only what the others ignore.
    # In standard units each channel has its own noise level. The least keeps within σ.
    level = sigma / np.sqrt(np.count_nonzero(known)) / standard.unit.max()
    done: dict[int, Result | None] = {}

    def work(k: int) -> None:
        block = blocks[k]
        seen, going = known[block.outer], job.go_on()
        own = plan if going and seen.any() else _interpolation(len(x))
        noise = level * np.sqrt(np.count_nonzero(seen)) if sigma else None
        values = standard.inward(source[block.outer], seen)
        signal, solves = fill(own, values, seen, noise, job.settings, trial)
        changed = np.True_ if sigma else ~known[block.inner]
        np.copyto(x[block.inner], standard.outward(signal[block.within]), "same_kind", changed)
        done[k] = figures_of(solves) if going else None
        job.show("filling the gaps", len(done) / len(blocks))

    try:
        in_parallel(work, range(len(blocks)), on_interrupt=job.stop)
    except KeyboardInterrupt:
        job.stop()
        in_parallel(work, [k for k in range(len(blocks)) if k not in done])
    return job.ended(figures_of([each for each in done.values() if each]), all(done.values()))
