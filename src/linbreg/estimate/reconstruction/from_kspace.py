"""From the user's k-space to a `Reconstruction`: units, shapes, and what was measured."""

from dataclasses import dataclass, field, replace

import numpy as np

from linbreg.core.certificate import OFFSET_FROM
from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Plan, choose_and_estimate, estimate
from linbreg.estimate.reconstruction.measurements.coils import (
    Box,
    blurred_images,
    centre_of,
    coil_maps,
    require_centre,
    size_of,
)
from linbreg.estimate.reconstruction.measurements.fourier import (
    Fourier,
    FourierHoldout,
    Rings,
    hidden_rings,
    mirrored,
)
from linbreg.estimate.reconstruction.priors.exact import sparse_fit
from linbreg.estimate.reconstruction.priors.frames import (
    bases,
    frames_for,
)
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.linalg.arrays import Array, is_single, single
from linbreg.linalg.batch import length
from linbreg.operators.coils import centred_fft
from linbreg.operators.measurement import Sampled
from linbreg.runtime.threads import one_blas_thread

_NO_GAIN = "; it cannot beat the baseline, zero filling"
_SYMMETRIC = 1e-5  # how closely the samples of a real image match their mirror images
_OUTER = 0.1  # the share of the samples, farthest from the centre, that is taken for noise
_QUIETEST = 0.1  # No mix of coils is taken to have less than this share of the mean noise power.
_ALIKE = 0.99  # the share of their samples that the coils must have in common, to be mixed
_FEWEST_COILS, _LOST = 8, 1e-4  # Beyond so many, virtual coils with this share of the energy go.
_PADDING = 3  # An empty border this many times as wide as the usual wide gap is not a gap.


@dataclass
class Estimate:
    """k-space, with the errors that are expected where it was missing."""

    kspace: Array
    rmse: float
    baseline: float
    model: str
    figures: Figures = field(default_factory=Figures)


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
        _figures=job.ended(found.figures, job.go_on()),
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


def one_coil(
    kspace: Array, known: Array, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    if not _is_real(kspace, known):
        return _one_image(kspace, known, False, noise, rng, job)
    # A real image's transform at −k is the conjugate of that at k, so those samples are known too.
    both, missing = np.where(known, kspace, mirrored(kspace).conj()), np.count_nonzero(~known)
    known = known | mirrored(known)
    if known.all() and not noise:
        found = Estimate(both, 0.0, 0.0, "its transform is symmetric, and one side was measured")
    else:
        found = _one_image(both, known, True, noise, rng, job)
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


def _one_image(
    kspace: Array, known: Array, real: bool, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    grid, box = kspace.shape[1:], centre_of(kspace, known)
    blurred = None if real else blurred_images(kspace, box, grid)
    phase = None if blurred is None else np.exp(1j * np.angle(blurred.astype(complex)))[None]
    folds = hidden_rings(kspace, known, box, real, rng)
    exact = None if noise else _exactly(kspace, known, folds, job)
    return exact or _chosen(Fourier(kspace, known, noise, phase), folds, job)


def _chosen(measurement: Fourier, folds: list[Rings], job: Job) -> Estimate:
    if folds:
        plan, x, figures = choose_and_estimate(measurement, FourierHoldout(measurement, folds), job)
    else:
        plan = Plan.of(frames_for(measurement)[0])
        x, figures = estimate(plan, measurement, job)
    model = plan.describe(measurement.baseline_words)
    return Estimate(measurement.kspace_of(x), plan.rmse, plan.baseline, model, figures)


def _exactly(kspace: Array, known: Array, folds: list[Rings], job: Job) -> Estimate | None:
    for name, basis in bases(kspace.shape[1:]).items():
        A = Sampled(basis, known[0], fourier=True, real=False)
        if job.go_on() and (solve := sparse_fit(A, kspace[known], job)):
            rmse = solve.residual * np.sqrt(np.mean(np.abs(kspace[known]) ** 2))
            baseline = folds[0].baseline if folds else np.nan
            model = f"exactly sparse in {name}"
            return Estimate(centred_fft(solve.x[None]), rmse, baseline, model, Figures.of(solve))
    return None


def many_coils(
    kspace: Array, known: Array, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    job.show("estimating coil maps", 0.0)
    inside = (slice(None), *_without_padding(known))
    if known[inside].all() and not noise:
        folds = hidden_rings(kspace, known, inside[1:], False, rng)
        rmse = folds[0].baseline if folds else np.nan
        return Estimate(kspace, rmse, rmse, "only a border is missing, and stays zero" + _NO_GAIN)
    found = _through_maps(kspace[inside], known[inside], noise, rng, job)
    filled = np.zeros_like(kspace)
    filled[inside] = found.kspace
    border = "; the empty border stays zero" * (filled.shape != found.kspace.shape)
    return replace(found, kspace=filled, model=found.model + border)


def _through_maps(
    kspace: Array, known: Array, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    box, common = centre_of(kspace, known), np.asarray(known.all(axis=0))
    require_centre(box, common.shape)
    covariance = _outer_covariance(kspace, common)
    # Coils can be mixed only where all have the same samples, and a given σ is in their own units.
    # A few that are zero by chance, as in integer data, do no harm.
    mixable = not noise and common.sum() > _ALIKE * known.any(axis=0).sum()
    mixing, kept = _virtual_coils(kspace[:, *box], covariance) if mixable else (None, 0)
    rows = np.eye(len(kspace)) if mixing is None else mixing[:kept]
    power = np.median(np.linalg.eigvalsh(rows @ covariance @ rows.conj().T))
    maps = coil_maps(np.tensordot(rows, kspace, 1), box, np.sqrt(abs(power)))
    measurement = Fourier(kspace, known, noise, maps, mixing)
    found = _chosen(measurement, hidden_rings(kspace, known, box, False, rng), job)
    sets = "one set" if len(maps) == 1 else "two sets"
    words = f"{sets} of coil maps from a centre of {size_of(box)}"
    return replace(found, model=f"{words}; {found.model}")


def _without_padding(known: Array) -> Box:
    """Scanners pad both sides of k-space with zeros. Partial Fourier lacks only one side."""
    box = []
    for axis, n in enumerate(known.shape[1:], 1):
        places = np.flatnonzero(np.moveaxis(known, axis, 0).reshape(n, -1).any(axis=1))
        border = min(places[0], n - 1 - places[-1])
        wide = np.quantile(np.diff(places), 0.9) if len(places) > 1 else n
        border = border if border >= _PADDING * wide else 0
        box.append(slice(border, n - border))
    return tuple(box)


def _outer_covariance(kspace: Array, seen: Array) -> Array:
    """Between the coils, in the samples farthest from the centre, which are mostly noise."""
    radii = sum((k / n - 0.5) ** 2 for k, n in zip(np.nonzero(seen), seen.shape, strict=True))
    outer = kspace[:, seen][:, radii >= np.quantile(radii, 1 - _OUTER)]
    return outer @ outer.conj().T / outer.shape[1]


def _virtual_coils(centre: Array, covariance: Array) -> tuple[Array, int]:
    """Mixes of coils with white noise, strongest first, and how many are worth solving for."""
    powers, vectors = np.linalg.eigh(covariance)
    whitening = (vectors / np.maximum(powers / (powers.mean() or 1), _QUIETEST) ** 0.5).conj().T
    centre = whitening @ centre.reshape(len(centre), -1)
    energies, vectors = np.linalg.eigh(centre @ centre.conj().T)
    faint = np.count_nonzero(np.cumsum(energies)[:-_FEWEST_COILS] < _LOST * energies.sum())
    return vectors[:, ::-1].conj().T @ whitening, len(centre) - int(faint)
