"""`reconstruct` for Dask arrays. The tiles stay on the workers, but for the few that are sampled.

All solves end before the call returns, so that their status is known. Only the samples that they
estimate are kept, and x lays those over the data whenever it is computed.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from linbreg.checks import Data, not_finite, numeric, working_type
from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.from_samples import Filler, SignalModel
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.tiling import Survey, Tally, Tiling
from linbreg.inputs.signals import fitted_mask, read_flags
from linbreg.linalg.arrays import Array
from linbreg.operators.blocked import is_dask
from linbreg.runtime.cluster import Done, compute, run_tasks

InMemory = Callable[[Data, Data, Job], Reconstruction]


def from_dask(
    data: Data,
    mask: Data,
    channel_axis: int | None,
    sigma: float,
    rng: np.random.Generator,
    job: Job,
    in_memory: InMemory,
    divisible: bool,
) -> Reconstruction:
    """x has the shape and the chunks of the data. What is small or not `divisible` is one task."""
    import dask.array as da

    if job.given.callback is not None:
        raise ValueError("callback cannot see the solves of a Dask array: compute the array first")
    data, mask = _lazy(data, "data"), None if mask is None else _lazy(mask, "mask")
    mask = fitted_mask(data, mask, channel_axis)
    signal = _gappy(data, mask)
    signal = signal[None] if channel_axis is None else da.moveaxis(signal, channel_axis, 0)
    tiling = Tiling.of(signal.shape[1:])
    if not divisible or max(tiling.counts) == 1:
        found = _in_one_task(in_memory, data, mask, job)
        return replace(found, x=found.x.rechunk(data.chunks))
    found = _in_tiles(signal.rechunk((-1, *tiling.sides)), tiling, sigma, rng, job)
    x = found.x[0] if channel_axis is None else da.moveaxis(found.x, 0, channel_axis)
    return replace(found, x=x.rechunk(data.chunks))


def _lazy(array: Data, name: str) -> Data:
    import dask.array as da

    if not is_dask(array):
        plain = isinstance(array, np.ndarray) and array.dtype.kind in "biufc"
        return da.from_array(array if plain else numeric(array, name), name=False)
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, but this Dask array holds {array.dtype} values")
    if np.isnan(array.shape).any():
        raise ValueError(
            f"{name} has chunks of unknown size: call {name}.compute_chunk_sizes() first"
        )
    return array


def _gappy(data: Data, mask: Data) -> Data:
    """One array, with NaN for all that is missing."""
    import dask.array as da

    masks = [] if mask is None else [da.broadcast_to(mask, data.shape).rechunk(data.chunks)]
    meta = np.empty((0,) * data.ndim, working_type(data.dtype))
    return da.map_blocks(partial(_read, meta.dtype), data, *masks, meta=meta)


def _read(dtype: np.dtype, chunk: Data, mask: Data = None, block_info: Any = None) -> Array:
    values = numeric(chunk, "data").astype(dtype, copy=False)
    values = values if mask is None else np.where(read_flags(mask), values, np.nan)
    for index in np.argwhere(np.isinf(values) & ~np.isnan(values)):
        corner = [start for start, _ in block_info[None]["array-location"]]
        raise not_finite("data", index + corner, values[tuple(index)])
    return values


def _in_one_task(in_memory: InMemory, data: Data, mask: Data, job: Job) -> Reconstruction:
    import dask.array as da
    from dask import delayed

    call = partial(_whole, in_memory, job.for_task()), data, mask
    (kept,), ((found, dtype),) = run_tasks([call], partial(job.show, "solving"))
    x = da.from_delayed(delayed(attrgetter("kept"))(kept), data.shape, dtype)
    return replace(found, x=x, _figures=job.ended(found._figures), _held=[kept])


def _whole(in_memory: InMemory, job: Job, data: Array, mask: Data) -> tuple[Array, Any]:
    found = in_memory(data, mask, job)
    return found.x, (replace(found, x=None), found.x.dtype)


def _in_tiles(
    signal: Data, tiling: Tiling, sigma: float, rng: np.random.Generator, job: Job
) -> Reconstruction:
    import dask.array as da
    from dask import delayed

    job.show("reading the data", 0.0)
    tiles = signal.to_delayed().ravel()
    tally = delayed(partial(_tally, tiling.cell))
    survey = Survey(tiling, list(compute(*map(tally, tiles))))
    wanted = [k for k, gappy in enumerate(survey.gappy) if gappy or sigma]
    if not wanted:
        solves, words = job.ended(Figures()), "nothing is missing"
        return Reconstruction(
            x=signal, holdout_rmse=0.0, baseline_rmse=0.0, model=words, _figures=solves
        )
    sampled = compute(*tiles[survey.sampled(rng)])
    model = SignalModel(survey, [(tile, ~np.isnan(tile)) for tile in sampled], sigma, rng, job)
    model.choose()
    job.check()  # Ctrl-C ends the call at this stage, as it does at the others.

    halo = dict(enumerate((0, *tiling.halo)))
    wide = da.overlap.overlap(signal, halo, "none", allow_rechunk=False).to_delayed().ravel()
    blocks = tiling.blocks()
    calls = [(partial(_fill, Filler(model, blocks[k]), job.for_task()), wide[k]) for k in wanted]
    patches, figures = run_tasks(calls, partial(job.show, "filling the gaps"))

    for k, patch in zip(wanted, patches, strict=True):
        tiles[k] = delayed(_patched)(tiles[k], patch)
    grid = np.empty(tiling.counts, object)
    for index, tile in zip(np.ndindex(grid.shape), tiles, strict=True):
        shape = (len(signal), *(sides[i] for sides, i in zip(tiling.sides, index, strict=True)))
        grid[index] = da.from_delayed(tile, shape, meta=signal._meta)
    return replace(model.result(da.block(grid.tolist()), figures, job), _held=patches)


def _tally(cell: tuple[int, ...], tile: Array) -> Tally:
    return Tally(tile, ~np.isnan(tile), cell)


def _fill(filler: Filler, job: Job, block: Array) -> tuple[Array, Any]:
    return filler(block, ~np.isnan(block), job)


def _patched(tile: Array, done: Done) -> Array:
    if done.kept.size == tile.size:
        return done.kept.reshape(tile.shape)
    x = tile.copy()
    x[np.isnan(tile)] = done.kept
    return x
