"""The images of several receiver coils, solved together through their maps."""

from dataclasses import replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.kspace.contest import NO_GAIN, Estimate, contest
from linbreg.estimate.kspace.holdout import hold_out
from linbreg.estimate.kspace.maps import Box, centre_of, coil_maps, require_centre, size_of
from linbreg.estimate.kspace.priors import NOISY, WAVELETS, wavelets
from linbreg.linalg.arrays import Array

_OUTER = 0.1  # the share of the samples, farthest from the centre, that is taken for noise
_QUIETEST = 0.1  # No mix of coils is taken to have less than this share of the mean noise power.
_ALIKE = 0.99  # the share of their samples that the coils must have in common, to be mixed
_FEWEST_COILS, _LOST = 8, 1e-4  # Beyond so many, virtual coils with this share of the energy go.
_PADDING = 3  # An empty border this many times as wide as the usual wide gap is not a gap.


def many_coils(
    kspace: Array, known: Array, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    job.show("estimating coil maps", 0.0)
    inside = (slice(None), *_without_padding(known))
    if known[inside].all() and not noise:
        folds = hold_out(kspace, known, inside[1:], False, rng)
        rmse = folds[0].baseline if folds else np.nan
        return Estimate(kspace, rmse, rmse, "only a border is missing, and stays zero" + NO_GAIN)
    found = _estimate(kspace[inside], known[inside], noise, rng, job)
    filled = np.zeros_like(kspace)
    filled[inside] = found.kspace
    border = "; the empty border stays zero" * (filled.shape != found.kspace.shape)
    return replace(found, kspace=filled, model=found.model + border)


def _estimate(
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
    prior = replace(wavelets(maps, WAVELETS, NOISY), mixing=mixing)
    found = contest([prior], kspace, known, hold_out(kspace, known, box, False, rng), noise, job)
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
