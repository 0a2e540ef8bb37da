"""From the user's k-space to a `Reconstruction`: units, shapes, and what was measured."""

from dataclasses import dataclass, field, replace

import numpy as np

from linbreg.core.certificate import OFFSET_FROM
from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Chooser, Plan, choose_and_estimate, estimate
from linbreg.estimate.reconstruction.limits import Range, Sigma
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
from linbreg.estimate.reconstruction.noise_level import level_of, noise_level
from linbreg.estimate.reconstruction.priors.exact import sparse_fit
from linbreg.estimate.reconstruction.priors.frames import (
    Frame,
    bases,
    frames_for,
)
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.reconstruction.warm_start import (
    Chosen,
    fold_estimates,
    predictions,
    trial_job,
)
from linbreg.linalg.arrays import Array, is_single, single
from linbreg.linalg.batch import length
from linbreg.operators.coils import centred_fft
from linbreg.operators.measurement import Sampled
from linbreg.runtime.notices import warn
from linbreg.runtime.threads import one_blas_thread

_NO_GAIN = "; it cannot beat the baseline, zero filling"
_SYMMETRIC = 1e-5  # how closely the samples of a real image match their mirror images
_OUTER = 0.1  # the share of the samples, farthest from the centre, that is taken for noise
_QUIETEST = 0.1  # No mix of coils is taken to have less than this share of the mean noise power.
_ALIKE = 0.99  # the share of their samples that the coils must have in common, to be mixed
_FEWEST_COILS, _LOST = 8, 1e-4  # Beyond so many, virtual coils with this share of the energy go.
_ABOVE_NOISE = 1.2  # So do those with less than this many times the most that noise would give.
_NEARLY_REAL = 0.3  # the share of an image that may be imaginary, as noise, if it has bounds
_PROJECTIONS, _MISFIT = (
    100,
    0.05,
)  # on the data and the bounds in turn; the misfit that is warned of
_PADDING = 3  # An empty border this many times as wide as the usual wide gap is not a gap.


@dataclass
class Estimate:
    """k-space, with the errors that are expected where it was missing."""

    kspace: Array
    rmse: float
    baseline: float
    model: str
    figures: Figures = field(default_factory=Figures)
    chosen: Chosen | None = None


@dataclass(frozen=True)
class Search:
    """What the choice of a model needs beside the data."""

    earlier: Chosen | None
    rng: np.random.Generator
    job: Job


def from_kspace(
    values: Array,
    known: Array,
    sigma: Sigma,
    bounds: Range | None,
    earlier: Chosen | None,
    rng: np.random.Generator,
    job: Job,
) -> Reconstruction:
    """`values` and `known` have a first axis of coils."""
    shape = len(values), *([n for n in values.shape[1:] if n > 1] or [1])
    kspace, known = np.where(known, values, 0).astype(complex).reshape(shape), known.reshape(shape)
    offset, words, found_sigma = _offset(kspace), "", None
    with one_blas_thread:  # The matrices are small, and idle BLAS threads would slow the FFTs.
        if sigma == "auto":
            level = _noise_level(kspace - offset, known, Search(earlier, rng, job))
            sigma = found_sigma = level * float(np.sqrt(known.sum()))
            words = f"; noise of about {level:.3g} in a sample"
        if bounds:
            kspace, sigma = _of_real_part(kspace, known, sigma)
            offset = _offset(kspace)
        found = _estimate(kspace - offset, known, sigma, Search(earlier, rng, job))
    measured, kspace = kspace, np.where(known & (not sigma), kspace, found.kspace + offset)
    x = centred_fft(kspace, inverse=True).reshape(values.shape)
    if bounds:
        x = _within(bounds, x.real.reshape(shape), measured, known, sigma, job).reshape(x.shape)
    image = np.hypot.reduce(np.abs(x), axis=0)
    if is_single(values.dtype):
        x, image = single(x), single(image)
    return Reconstruction(
        x=x,
        image=image if len(x) > 1 else None,
        holdout_rmse=float(found.rmse),
        baseline_rmse=float(found.baseline),
        model=found.model + words,
        _plan=found.chosen if job.go_on() else None,
        _figures=replace(job.ended(found.figures, job.go_on()), sigma=found_sigma),
    )


def _noise_level(kspace: Array, known: Array, search: Search) -> float:
    """The outer samples are mostly noise, and a model may explain some of the rest."""
    if known.all():
        return noise_level([(centred_fft(kspace, inverse=True), known)], lambda: np.empty(0))
    outer = _outermost(np.asarray(known.any(axis=0))) & known
    level, hidden = level_of(kspace[outer]), outer & (search.rng.random(known.shape[1:]) < 0.5)
    if hidden.any() and (known & ~hidden).any() and outer.sum() < known.sum() / 2:
        quiet = replace(search, job=trial_job(search.job))
        guess = _estimate(kspace * ~hidden, known & ~hidden, 0.0, quiet).kspace
        search.job.stopped |= quiet.job.stopped
        level = min(level, level_of((guess - kspace)[hidden]))
    return level


def _of_real_part(kspace: Array, known: Array, sigma: float) -> tuple[Array, float]:
    """The samples without the noise that a real image cannot have, and the σ that is left."""
    real = np.where(mirrored(known) & known, (kspace + mirrored(kspace).conj()) / 2, kspace)
    paired, rest = (
        float(np.linalg.norm(k[known & mirrored(known)])) for k in (kspace, kspace - real)
    )
    if len(kspace) > 1 or rest > max(_NEARLY_REAL * paired, sigma):
        source = "several coils" if len(kspace) > 1 else "a complex one"
        raise ValueError(f"bounds applies only to a real image, and these samples are of {source}")
    return real, float(np.sqrt(max(sigma**2 - rest**2, 0.0)))


def _within(bounds: Range, x: Array, kspace: Array, known: Array, sigma: float, job: Job) -> Array:
    """By projections on the data and the bounds in turn, none of which moves x from the truth."""
    kspace, known = np.where(known, kspace, mirrored(kspace).conj()), known | mirrored(known)
    x = x.clip(*bounds)
    for _ in range(_PROJECTIONS):
        miss = (kspace - centred_fft(x.astype(complex))) * known
        size = float(np.linalg.norm(miss))
        excess = size - sigma * np.sqrt(2)  # Each sample may count twice, with its mirror image.
        if excess <= _SYMMETRIC * np.linalg.norm(kspace) or not job.go_on():
            break
        x = (x + excess / size * centred_fft(miss, inverse=True).real).clip(*bounds)
    if (misfit := excess / (np.linalg.norm(kspace) or 1.0)) > _MISFIT and job.go_on():
        warn(f"Within the bounds, x misses the Fourier samples by {misfit:.0%}: check the bounds.")
    return x


def _estimate(kspace: Array, known: Array, sigma: float, search: Search) -> Estimate:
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
    with search.job.catching():
        found = (one_coil if len(kspace) == 1 else many_coils)(kspace / unit, known, noise, search)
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


def one_coil(kspace: Array, known: Array, noise: float, search: Search) -> Estimate:
    if not _is_real(kspace, known):
        return _one_image(kspace, known, False, noise, search)
    # A real image's transform at −k is the conjugate of that at k, so those samples are known too.
    both, missing = np.where(known, kspace, mirrored(kspace).conj()), np.count_nonzero(~known)
    known = known | mirrored(known)
    if known.all() and not noise:
        found = Estimate(both, 0.0, 0.0, "its transform is symmetric, and one side was measured")
    else:
        found = _one_image(both, known, True, noise, search)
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


def _one_image(kspace: Array, known: Array, real: bool, noise: float, search: Search) -> Estimate:
    grid, box = kspace.shape[1:], centre_of(kspace, known)
    blurred = None if real else blurred_images(kspace, box, grid)
    phase = None if blurred is None else np.exp(1j * np.angle(blurred.astype(complex)))[None]
    folds = hidden_rings(kspace, known, box, real, search.rng)
    exact = None if noise or search.earlier else _exactly(kspace, known, folds, search.job)
    return exact or _chosen(Fourier(kspace, known, noise, phase), folds, search)


def _chosen(measurement: Fourier, folds: list[Rings], search: Search) -> Estimate:
    job, purpose = search.job, (measurement.kspace.shape, bool(measurement.noise))
    plan = _refitted(search.earlier, measurement, purpose)
    if folds and plan is None:
        plan, x, figures = choose_and_estimate(measurement, FourierHoldout(measurement, folds), job)
    else:
        plan = replace(plan or Plan.of(frames_for(measurement)[0]), rmse=np.nan, baseline=np.nan)
        if folds:
            holdout = FourierHoldout(measurement, folds)
            rmse = holdout.expected(predictions(holdout, fold_estimates(plan, holdout.folds, job)))
            plan = replace(plan, rmse=rmse, baseline=Chooser(holdout, job).baseline())
        x, figures = estimate(plan, measurement, job)
    model, chosen = plan.describe(measurement.baseline_words), Chosen(plan, purpose)
    return Estimate(measurement.kspace_of(x), plan.rmse, plan.baseline, model, figures, chosen)


def _refitted(
    earlier: Chosen | None, measurement: Fourier, purpose: tuple[object, ...]
) -> Plan | None:
    """The earlier plan, with the coil maps or the phase of these data. None if it does not suit."""
    if earlier is None or earlier.purpose != purpose:
        return None
    frames = {frame.name: frame for frame in frames_for(measurement)}
    if any(isinstance(p, Frame) and p.name not in frames for p in earlier.plan.priors):
        return None
    priors = [frames[p.name] if isinstance(p, Frame) else p for p in earlier.plan.priors]
    return replace(earlier.plan, priors=priors)


def _exactly(kspace: Array, known: Array, folds: list[Rings], job: Job) -> Estimate | None:
    for name, basis in bases(kspace.shape[1:]).items():
        A = Sampled(basis, known[0], fourier=True, real=False)
        if job.go_on() and (solve := sparse_fit(A, kspace[known], job)):
            rmse = solve.residual * np.sqrt(np.mean(np.abs(kspace[known]) ** 2))
            baseline = folds[0].baseline if folds else np.nan
            model = f"exactly sparse in {name}"
            return Estimate(centred_fft(solve.x[None]), rmse, baseline, model, Figures.of(solve))
    return None


def many_coils(kspace: Array, known: Array, noise: float, search: Search) -> Estimate:
    search.job.show("estimating coil maps", 0.0)
    inside = (slice(None), *_without_padding(known))
    if known[inside].all() and not noise:
        folds = hidden_rings(kspace, known, inside[1:], False, search.rng)
        rmse = folds[0].baseline if folds else np.nan
        return Estimate(kspace, rmse, rmse, "only a border is missing, and stays zero" + _NO_GAIN)
    found = _through_maps(kspace[inside], known[inside], noise, search)
    filled = np.zeros_like(kspace)
    filled[inside] = found.kspace
    border = "; the empty border stays zero" * (filled.shape != found.kspace.shape)
    return replace(found, kspace=filled, model=found.model + border)


def _through_maps(kspace: Array, known: Array, noise: float, search: Search) -> Estimate:
    box, common = centre_of(kspace, known), np.asarray(known.all(axis=0))
    require_centre(box, common.shape)
    covariance = _outer_covariance(kspace, common)
    # Coils can be mixed only where all have the same samples. A few that are zero by chance, as in
    # integer data, do no harm. A given σ is in the coils' own units, so they are not whitened then.
    mixable = common.sum() > _ALIKE * known.any(axis=0).sum()
    mixing, kept = _virtual_coils(kspace[:, *box], covariance, not noise) if mixable else (None, 0)
    if noise and mixing is not None:  # The coils that are dropped use up their part of σ.
        dropped = np.linalg.norm(np.tensordot(mixing[kept:], kspace, 1)) ** 2
        if (spare := noise**2 * np.count_nonzero(known) - dropped) > 0:
            noise = np.sqrt(spare / kept / common.sum()).clip(max=noise)
        else:
            mixing = None
    if not search.job.go_on():
        return Estimate(kspace, np.nan, np.nan, "zero filling")
    rows = np.eye(len(kspace)) if mixing is None else mixing[:kept]
    power = np.median(np.linalg.eigvalsh(rows @ covariance @ rows.conj().T))
    maps = coil_maps(np.tensordot(rows, kspace, 1), box, np.sqrt(abs(power)))
    measurement = Fourier(kspace, known, noise, maps, mixing)
    found = _chosen(measurement, hidden_rings(kspace, known, box, False, search.rng), search)
    sets = "one set" if len(maps) == 1 else "two sets"
    words = f"{sets} of coil maps from a centre of {size_of(box)}"
    words += f", for {len(rows)} virtual coils of {len(kspace)}" * (len(rows) < len(kspace))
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


def _outermost(seen: Array) -> Array:
    """The samples farthest from the centre, which are mostly noise."""
    places: tuple[Array, ...] = np.indices(seen.shape, sparse=True)
    radii = sum((k / k.size - 0.5) ** 2 for k in places)
    return seen & (radii >= np.quantile(np.asarray(radii)[seen], 1 - _OUTER))


def _outer_covariance(kspace: Array, seen: Array) -> Array:
    outer = kspace[:, _outermost(seen)]
    return outer @ outer.conj().T / outer.shape[1]


def _virtual_coils(centre: Array, covariance: Array, whiten: bool) -> tuple[Array, int]:
    """Mixes of coils, of which so many are worth solving for. Those have white noise if asked.

    The faint ones go first, since the outer samples are too few to whiten very many coils.
    """
    centre = centre.reshape(len(centre), -1)
    energies, vectors = np.linalg.eigh(centre @ centre.conj().T)
    mixing, energies = vectors[:, ::-1].conj().T, energies[::-1]
    covariance = mixing @ covariance @ mixing.conj().T
    of_noise = np.median(covariance.diagonal().real) * np.sqrt(centre.shape).sum() ** 2
    signal = energies * (energies > _ABOVE_NOISE * of_noise)
    strong = np.count_nonzero(np.cumsum(signal[::-1]) > _LOST * signal.sum())
    kept = min(len(centre), max(int(strong), _FEWEST_COILS))
    if not whiten:
        return mixing, kept
    powers, vectors = np.linalg.eigh(covariance[:kept, :kept])
    whitening = (vectors / np.maximum(powers / (powers.mean() or 1), _QUIETEST) ** 0.5).conj().T
    white = whitening @ mixing[:kept] @ centre
    strongest_first = np.linalg.eigh(white @ white.conj().T)[1][:, ::-1].conj().T
    return np.vstack([strongest_first @ whitening @ mixing[:kept], mixing[kept:]]), kept
