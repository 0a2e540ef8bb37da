"""From the user's k-space to a `Reconstruction`: units, shapes, and what was measured."""

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.kspace.contest import Estimate
from linbreg.estimate.kspace.many_coils import many_coils
from linbreg.estimate.kspace.one_coil import one_coil
from linbreg.estimate.signals.result import Reconstruction, figures_of
from linbreg.linalg.arrays import Array, is_single, single
from linbreg.operators.coils import centred_fft


def from_kspace(
    values: Array, known: Array, sigma: float, rng: np.random.Generator, job: Job
) -> Reconstruction:
    """`values` and `known` have a first axis of coils."""
    shape = len(values), *([n for n in values.shape[1:] if n > 1] or [1])
    kspace, known = np.where(known, values, 0).astype(complex).reshape(shape), known.reshape(shape)
    unit = float(np.abs(kspace).max())
    if known.all() and not sigma:
        found = Estimate(kspace, 0.0, 0.0, "nothing is missing")
    elif not unit or np.linalg.norm(kspace / unit) <= sigma / unit:
        found = Estimate(0 * kspace, 0.0, 0.0, "zero, which fits the data")
    else:
        unit /= np.sqrt(known[0].size)  # An image of size 1 has about this peak in k-space.
        noise = sigma / unit / np.sqrt(np.count_nonzero(known))
        estimate = one_coil if len(kspace) == 1 else many_coils
        try:
            found = estimate(kspace / unit, known, noise, rng, job)
        except KeyboardInterrupt:  # Before there was any fit.
            job.stop()
            found = Estimate(kspace / unit, np.nan, np.nan, "zero filling")
        found.kspace = np.where(known & (not sigma), kspace, found.kspace * unit)
    x = centred_fft(found.kspace, inverse=True).reshape(values.shape)
    image = np.hypot.reduce(np.abs(x), axis=0)
    if is_single(values.dtype):
        x, image = single(x), single(image)
    return Reconstruction(
        x=x,
        image=image if len(x) > 1 else None,
        holdout_rmse=float(found.rmse * unit),
        baseline_rmse=float(found.baseline * unit),
        model=found.model,
        _solves=job.ended(figures_of(found.solves), found.whole),
    )
