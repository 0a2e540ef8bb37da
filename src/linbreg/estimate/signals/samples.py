"""`reconstruct` from samples in memory: choose a plan on some tiles, then fill all of them."""

import numpy as np

from linbreg.engine.result import Result
from linbreg.estimate.job import Job
from linbreg.estimate.signals.blocks import Tiling
from linbreg.estimate.signals.exact import sparse_solve
from linbreg.estimate.signals.result import Reconstruction, figures_of
from linbreg.estimate.signals.survey import Survey, Tally
from linbreg.estimate.signals.tiles import Filler, Model
from linbreg.linalg.arrays import Array
from linbreg.linalg.threads import in_parallel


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
        return _result(x, 0.0, 0.0, "nothing is missing", job.ended(figures_of([])))
    tiling = Tiling.of(x.shape[1:])
    blocks = tiling.blocks()
    tiles = [(values[block.inner], known[block.inner]) for block in blocks]
    survey = Survey(tiling, [Tally(*tile, tiling.cell) for tile in tiles])
    model = Model(survey, [tiles[k] for k in survey.sampled(rng)], rng, job)
    if model.chooser and not sigma and (solves := _exactly(x, known, job)):
        rmse = max(solve.residual for solve in solves) * float(np.abs(x).max())
        figures = job.ended(figures_of(solves))
        return _result(x, rmse, model.chooser.baseline(), "exactly sparse in the DCT", figures)
    trial = model.choose(sigma, job)
    wanted = [k for k, gappy in enumerate(survey.gappy) if gappy or sigma]
    done: dict[int, Result | None] = {}

    def work(k: int) -> None:
        outer, inner, _ = blocks[k]
        filler = Filler(model, blocks[k], sigma)
        patch, figures = filler(values[outer], known[outer], job, trial)
        x[inner][filler.changed(known[inner])] = patch
        done[k] = figures
        job.show("filling the gaps", len(done) / len(wanted))

    job.show("filling the gaps", 0.0)
    try:
        in_parallel(work, wanted, on_interrupt=job.stop)
    except KeyboardInterrupt:
        job.stop()
        in_parallel(work, [k for k in wanted if k not in done])
    return model.result(x, [done[k] for k in wanted], job)


def _result(x: Array, rmse: float, baseline: float, model: str, figures: Result) -> Reconstruction:
    return Reconstruction(
        x=x, holdout_rmse=rmse, baseline_rmse=baseline, model=model, _solves=figures
    )


def _exactly(x: Array, known: Array, job: Job) -> list[Result]:
    """Fill x if each of its channels is sparse in the DCT. Returns their solves, or none."""
    solves = []
    for channel, seen in zip(x, known, strict=True):
        solve = sparse_solve(channel, seen, job) if job.go_on() else None
        if solve is None:
            return []
        solves.append(solve)
    for channel, seen, solve in zip(x, known, solves, strict=True):
        channel[~seen] = solve.x[~seen]
    return solves
