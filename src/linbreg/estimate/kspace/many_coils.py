"""The images of several receiver coils, solved together through their maps."""

from dataclasses import replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.kspace.contest import Estimate, contest
from linbreg.estimate.kspace.holdout import hold_out
from linbreg.estimate.kspace.maps import Box, centre_of, coil_maps
from linbreg.estimate.kspace.priors import NOISY, wavelets
from linbreg.linalg.arrays import Array

_OUTER = 0.1  # the share of the samples, farthest from the centre, that is taken for noise
_QUIETEST = 0.1  # No mix of coils is taken to have less than this share of the mean noise power.
_ALIKE = 0.99  # the share of their samples that the coils must have in common, to be mixed
_FEWEST_COILS, _LOST = 8, 1e-3  # Beyond so many, virtual coils with this share of the energy go.
_PADDING = 3  # An empty border this many times as wide as the usual wide gap is not a gap.


def many_coils(
    kspace: Array, known: Array, noise: float, rng: np.random.Generator, job: Job
) -> Estimate:
    job.show("estimating coil maps", 0.0)
    inside = (slice(None), *_without_padding(known))
    filled, kspace, known = kspace.copy(), kspace[inside], known[inside]
    if known.all() and not noise:
        return Estimate(filled, 0.0, 0.0, "nothing is missing but a border, which stays zero")
    box = centre_of(kspace, known)
    folds = hold_out(kspace, known, box, False, rng)
    # Coils can be mixed only where all have the same samples, and a given σ is in their own units.
    # A few that are zero by chance, as in integer data, do no harm.
    mixable = not noise and known.all(axis=0).sum() > _ALIKE * known.any(axis=0).sum()
    mixing = _virtual_coils(kspace, known, box) if mixable else None
    maps = coil_maps(kspace if mixing is None else np.tensordot(mixing, kspace, 1), box)
    sets = "one set" if len(maps) == 1 else "two sets"
    centre = " × ".join(str(side.stop - side.start) for side in box)
    words = f"{sets} of coil maps from a centre of {centre}; sparse in undecimated Haar wavelets"
    prior = replace(wavelets(maps, words, NOISY), mixing=mixing)
    found = contest([prior], kspace, known, folds, noise, job)
    filled[inside] = found.kspace
    border = "; the empty border stays zero" * (filled.shape != kspace.shape)
    return replace(found, kspace=filled, model=found.model + border)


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


def _virtual_coils(kspace: Array, known: Array, box: Box) -> Array:
    """A row for each mix of coils that is worth solving for."""
    whitening = _whitening(kspace, known)
    centre = whitening @ kspace[:, *box].reshape(len(kspace), -1)
    energies, vectors = np.linalg.eigh(centre @ centre.conj().T)
    faint = np.count_nonzero(np.cumsum(energies)[:-_FEWEST_COILS] < _LOST * energies.sum())
    return vectors[:, faint:].conj().T @ whitening


def _whitening(kspace: Array, known: Array) -> Array:
    """The mix of coils whose noise is independent and equal, at about the same total power."""
    places = np.nonzero(known.all(axis=0))
    radii = sum((k / n - 0.5) ** 2 for k, n in zip(places, known.shape[1:], strict=True))
    outer = kspace[:, known.all(axis=0)][:, radii >= np.quantile(radii, 1 - _OUTER)]
    powers, vectors = np.linalg.eigh(outer @ outer.conj().T)
    powers = np.maximum(powers / (powers.mean() or 1.0), _QUIETEST)
    return (vectors / np.sqrt(powers)) @ vectors.conj().T
