"""From the user's k-space to a `Reconstruction`: units, shapes, and what was measured."""

from dataclasses import replace

import numpy as np

from linbreg.core.certificate import OFFSET_FROM
from linbreg.core.report import combined
from linbreg.estimate.job import Job
from linbreg.estimate.kspace.contest import Estimate
from linbreg.estimate.kspace.many_coils import many_coils
from linbreg.estimate.kspace.one_coil import one_coil
from linbreg.estimate.signals.result import Reconstruction
from linbreg.linalg.arrays import Array, is_single, single
from linbreg.linalg.batch import length
from linbreg.operators.coils import centred_fft
from linbreg.runtime.threads import one_blas_thread


def from_kspace(
    values: Array, known: Array, sigma: float, rng: np.random.Generator, job: Job
) -> Reconstruction:
    """`values` and `known` have a first axis of coils."""
    shape = len(values), *([n for n in values.shape[1:] if n > 1] or [1])
    kspace, known = np.where(known, values, 0).astype(complex).reshape(shape), known.reshape(shape)
    offset = _offset(kspace)
    with one_blas_thread:  # The matrices are small, and idle BLAS threads would slow the FFTs.
        found = _estimate(kspace - offset, known, sigma, rng, job)
    kspace = np.where(known & (not sigma), kspace, found.kspace + offset)
    x = centred_fft(kspace, inverse=True).reshape(values.shape)
    image = np.hypot.reduce(np.abs(x), axis=0)
    if is_single(values.dtype):
        x, image = single(x), single(image)
    return Reconstruction(
        x=x,
        image=image if len(x) > 1 else None,
        holdout_rmse=float(found.rmse),
        baseline_rmse=float(found.baseline),
        model=found.model,
        _figures=job.ended(combined(found.solves), found.whole),
    )


def _estimate(
    kspace: Array, known: Array, sigma: float, rng: np.random.Generator, job: Job
) -> Estimate:
    """The work is done in units that single precision can hold."""
    unit = float(np.abs(kspace).max())
    if known.all() and not sigma:
        return Estimate(kspace, 0.0, 0.0, "nothing is missing")
    if not unit or np.linalg.norm(kspace / unit) <= sigma / unit:
        rmse = np.nan if unit and not known.all() else 0.0
        return Estimate(0 * kspace, rmse, rmse, "a constant, which fits the data")
    unit /= np.sqrt(known[0].size)  # An image of size 1 has about this peak in k-space.
    noise = sigma / unit / np.sqrt(np.count_nonzero(known))
    found = None
    with job.catching():
        found = (one_coil if len(kspace) == 1 else many_coils)(
            kspace / unit, known, noise, rng, job
        )
    if found is None:  # Ctrl-C came before there was any fit.
        return Estimate(kspace, np.nan, np.nan, "zero filling")
    rmse, baseline = (0.0, 0.0) if known.all() else (found.rmse * unit, found.baseline * unit)
    return replace(found, kspace=found.kspace * unit, rmse=rmse, baseline=baseline)


def _offset(kspace: Array) -> Array:
    """The transform of one image's mean if that dwarfs the rest, which would pass for rounding."""
    centre, offset = (0, *(n // 2 for n in kspace.shape[1:])), np.zeros_like(kspace)
    offset[centre] = kspace[centre]
    return offset * (
        len(kspace) == 1 and abs(offset[centre]) > OFFSET_FROM * length((kspace - offset).ravel())
    )
