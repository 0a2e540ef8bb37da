"""`reconstruct` from samples in memory: choose a plan on some tiles, then fill all of them."""

from dataclasses import replace

import numpy as np

from linbreg.core.report import combined
from linbreg.core.result import Figures, Result
from linbreg.estimate.job import Job
from linbreg.estimate.signals.blocks import Tiling
from linbreg.estimate.signals.exact import sparse_solve
from linbreg.estimate.signals.result import Reconstruction
from linbreg.estimate.signals.survey import Survey, Tally
from linbreg.estimate.signals.tiles import Filler, Model
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import in_parallel

_LONGEST_COLUMN = 1 << 14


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
    model = Model(survey, [tiles[k] for k in survey.sampled(rng)], rng, job)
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
    model.choose(sigma, job)
    wanted = [k for k, gappy in enumerate(survey.gappy) if gappy or sigma]
    done: dict[int, Figures | None] = {}

    def work(k: int) -> None:
        outer, inner, _ = blocks[k]
        filler = Filler(model, blocks[k], sigma)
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
