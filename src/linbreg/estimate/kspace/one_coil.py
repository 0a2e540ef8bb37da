"""One image from part of its Fourier transform."""

from dataclasses import replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.kspace.contest import Estimate, contest
from linbreg.estimate.kspace.holdout import Holdout, hold_out, mirrored
from linbreg.estimate.kspace.maps import blurred_images, centre_of
from linbreg.estimate.kspace.priors import bases, one_coil_priors
from linbreg.estimate.signals.exact import sparse_fit
from linbreg.linalg.arrays import Array
from linbreg.operators.coils import centred_fft
from linbreg.operators.measurement import Measurement

_SYMMETRIC = 1e-5  # how closely the samples of a real image match their mirror images


def one_coil(
    kspace: Array, known: Array, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    if not _is_real(kspace, known):
        return _estimate(kspace, known, False, noise, rng, job)
    # A real image's transform at −k is the conjugate of that at k, so those samples are known too.
    both, missing = np.where(known, kspace, mirrored(kspace).conj()), np.count_nonzero(~known)
    known = known | mirrored(known)
    if known.all() and not noise:
        found = Estimate(both, 0.0, 0.0, "its transform is symmetric, and one side was measured")
    else:
        found = _estimate(both, known, True, noise, rng, job)
    left, regained = np.count_nonzero(~known), np.linalg.norm(both - kspace)
    rmse, baseline = np.sqrt(left) * np.nan_to_num(
        [found.rmse, found.baseline], nan=np.nan if left else 0
    )
    return replace(
        found,
        kspace=(found.kspace + mirrored(found.kspace).conj()) / 2,
        rmse=rmse / np.sqrt(missing or 1),
        baseline=np.hypot(baseline, regained) / np.sqrt(missing or 1),
        model=f"a real image: {found.model}",
    )


def _is_real(kspace: Array, known: Array) -> bool:
    """Where only the centre has a mirror image, it must be the only sample that is real."""
    pairs, match = known & mirrored(known), mirrored(kspace).conj()
    sizes = np.abs(kspace)
    agree = np.abs(kspace - match) <= _SYMMETRIC * (sizes + np.median(sizes[known]))
    all_real = np.abs(kspace.imag).max() <= _SYMMETRIC * sizes.max()
    return bool(kspace[pairs].any() and agree[pairs].all() and (pairs.sum() > 1 or not all_real))


def _estimate(
    kspace: Array, known: Array, real: bool, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    grid, box = kspace.shape[1:], centre_of(kspace, known)
    blurred = None if real else blurred_images(kspace, box, grid)
    phase = None if blurred is None else np.exp(1j * np.angle(blurred.astype(complex)))
    folds = hold_out(kspace, known, box, real, rng)
    exact = None if noise else _exactly(kspace, known, folds, job)
    return exact or contest(one_coil_priors(grid, phase), kspace, known, folds, noise, job)


def _exactly(kspace: Array, known: Array, folds: list[Holdout], job: Job) -> Estimate | None:
    for name, basis in bases(kspace.shape[1:]).items():
        A = Measurement(basis, known[0], fourier=True, real=False)
        if job.go_on() and (solve := sparse_fit(A, kspace[known], job)):
            rmse = solve.residual * np.sqrt(np.mean(np.abs(kspace[known]) ** 2))
            baseline = folds[0].baseline if folds else np.nan
            model = f"exactly sparse in {name}"
            return Estimate(centred_fft(solve.x[None]), rmse, baseline, model, [solve])
    return None
