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
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.from_samples import Filler
from linbreg.estimate.reconstruction.limits import Limits, Sigma, Tile, too_wide
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.signal_model import SignalModel, nothing_to_fill
from linbreg.estimate.reconstruction.tiling import Survey, Tally, Tiling
from linbreg.estimate.reconstruction.warm_start import Chosen
from linbreg.inputs.signals import fitted_mask, read_flags
from linbreg.linalg.arrays import Array
from linbreg.operators.blocked import is_dask
from linbreg.runtime.cluster import Done, compute, run_tasks

InMemory = Callable[[Data, Data, Job], Reconstruction]


def from_dask(
    data: Data,
    mask: Data,
    channel_axis: int | None,
    sigma: Sigma,
    limits: Limits,
    earlier: Chosen | None,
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
    limits.require_real(signal.dtype)
    found = _in_tiles(signal.rechunk((-1, *tiling.sides)), tiling, sigma, limits, earlier, rng, job)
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
    signal: Data,
    tiling: Tiling,
    sigma: Sigma,
    limits: Limits,
    earlier: Chosen | None,
    rng: np.random.Generator,
    job: Job,
) -> Reconstruction:
    import dask.array as da
    from dask import delayed

    job.show("reading the data", 0.0)
    arrays = [signal] if limits.max_gap is None else [signal, _too_wide(signal, limits.max_gap)]
    parts = list(zip(*(array.to_delayed().ravel() for array in arrays), strict=True))
    tally = delayed(partial(_tally, limits, tiling.cell))
    survey = Survey(tiling, list(compute(*(tally(*part) for part in parts))))
    if found := nothing_to_fill(signal, survey, sigma, limits, job):
        return found
    sampled = [_tile(limits, *part) for part in compute(*(parts[k] for k in survey.sampled(rng)))]
    model = SignalModel(survey, sampled, sigma, limits, earlier, rng, job)
    model.choose()
    job.check()  # Ctrl-C ends the call at this stage, as it does at the others.

    halo = dict(enumerate((0, *tiling.halo)))
    overlapping = (da.overlap.overlap(each, halo, "none", allow_rechunk=False) for each in arrays)
    wide = list(zip(*(array.to_delayed().ravel() for array in overlapping), strict=True))
    blocks, tiles = tiling.blocks(), [part[0] for part in parts]
    wanted = [k for k, gappy in enumerate(survey.gappy) if gappy or sigma]
    calls = [(partial(_fill, Filler(model, blocks[k]), job.for_task()), *wide[k]) for k in wanted]
    patches, figures = run_tasks(calls, partial(job.show, "filling the gaps"))

    for k, patch in zip(wanted, patches, strict=True):
        tiles[k] = delayed(_patched)(tiles[k], patch)
    grid = np.empty(tiling.counts, object)
    for index, tile in zip(np.ndindex(grid.shape), tiles, strict=True):
        shape = (len(signal), *(sides[i] for sides, i in zip(tiling.sides, index, strict=True)))
        grid[index] = da.from_delayed(tile, shape, meta=signal._meta)
    return replace(model.result(da.block(grid.tolist()), figures, job), _held=patches)


def _too_wide(signal: Data, max_gap: int) -> Data:
    import dask.array as da

    lengths = signal.shape[1:]
    reach = {axis: min(2 * max_gap + 1, n) for axis, n in enumerate(lengths, 1)}
    find = partial(too_wide, max_gap=max_gap, lengths=lengths)
    left = da.map_overlap(
        find,
        da.isnan(signal),
        depth=reach,
        boundary="none",
        meta=np.empty((0,) * signal.ndim, bool),
    )
    return left.rechunk(signal.chunks)


def _tile(limits: Limits, values: Array, left: Array | None = None) -> Tile:
    return limits.tile(values, ~np.isnan(values), left)


def _tally(limits: Limits, cell: tuple[int, ...], *part: Array) -> Tally:
    return Tally(_tile(limits, *part), cell)


def _fill(filler: Filler, job: Job, *block: Array) -> tuple[Any, Any]:
    changed, patch, figures = filler(_tile(filler.limits, *block), job)
    return (np.packbits(changed), patch), figures


def _patched(tile: Array, done: Done) -> Array:
    bits, patch = done.kept
    x = tile.copy()
    x[np.unpackbits(bits, count=tile.size).view(bool).reshape(tile.shape)] = patch
    return x
