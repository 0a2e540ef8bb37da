"""Hide some Fourier samples, and weigh their errors so that they speak for the missing ones.

Power falls steeply from the centre of k-space, and so does the density of most sampling patterns.
A plain mean over hidden samples would therefore be far too large.
"""

from dataclasses import dataclass

import numpy as np
import scipy.ndimage

from linbreg.estimate.kspace.maps import Box
from linbreg.linalg.arrays import Array

_SHARE, _MOST_CHANCE, _FEWEST = 0.1, 0.2, 3  # of those that may be hidden; of any one; in all
_WIDTHS = (1, 2, 3, 5, 8, 12)  # of the hidden patches, tried in turn
_DEEP_ENOUGH = 0.6  # the depth of the hidden samples, as a share of that of the missing ones
_RING_GROWTH = 1.6  # in the count of samples, from one ring round the centre to the next


@dataclass(frozen=True)
class Holdout:
    hidden: Array  # like `known`
    weights: Array  # of each hidden sample's error, whose norm is then the expected RMSE
    baseline: float  # the RMSE expected of zero filling

    def weighed(self, kspace: Array) -> Array:
        return kspace[self.hidden] * self.weights


def hold_out(
    kspace: Array, known: Array, spared: Box | None, paired: bool, rng: np.random.Generator
) -> Holdout | None:
    """None if too little is known. With `paired`, a sample's mirror image is hidden with it."""
    lines = _line_axes(np.asarray(known.any(axis=0)))
    counts = known.sum(axis=(0, *(axis + 1 for axis in lines)), keepdims=True)[0]
    seen, free = counts > 0, counts > 0
    missing = 1 - counts / counts.max()
    missing = missing if seen.all() else ~seen  # Coils may lack different samples.
    if spared is not None:
        free[tuple(slice(None) if a in lines else side for a, side in enumerate(spared))] = False
    if free.sum() < 2 * _FEWEST or not missing.any():
        return None
    power = (np.abs(kspace) ** 2).sum(axis=(0, *(axis + 1 for axis in lines)), keepdims=True)[0]
    power = power / np.maximum(counts, 1)
    radius = _radius(power)
    expected = np.exp(np.interp(radius, *_profile(radius[seen], power[seen])))
    stake = expected * missing / missing.sum()
    hidden = _hide(seen, free, stake, rng)
    hidden = (hidden | mirrored(hidden[None])[0]) & seen if paired else hidden
    # Each ring of hidden samples stands for the missing ones that are nearest to it in radius.
    edges = _ring_edges(radius[hidden], _FEWEST)
    ring, size = np.searchsorted(edges, radius), len(edges) + 1
    wanted = np.bincount(ring.ravel(), stake.ravel(), size)
    had = np.bincount(ring[hidden], (expected * counts)[hidden], size)
    weights = np.sqrt(wanted / np.where(had > 0, had, np.inf))[ring]
    hidden = hidden & known
    return Holdout(hidden, np.broadcast_to(weights, known.shape)[hidden], stake.sum() ** 0.5)


def mirrored(kspace: Array) -> Array:
    """The sample at −k in the place of that at k."""
    axes = tuple(range(1, kspace.ndim))
    return np.roll(np.flip(kspace, axes), [1 - n % 2 for n in kspace.shape[1:]], axes)


def _line_axes(seen: Array) -> tuple[int, ...]:
    """Axes that are measured a whole line at a time. All lines may lack the same end."""

    def whole(axis: int, cut: bool) -> bool:
        counts = seen.sum(axis)
        reach = np.moveaxis(seen, axis, 0).reshape(seen.shape[axis], -1).any(axis=1)
        run = np.ptp(np.flatnonzero(reach)) + 1 if cut else seen.shape[axis]
        return bool(counts[counts > 0].mean() > 0.99 * run)

    for cut in (True, False):
        if len(axes := tuple(a for a in range(seen.ndim) if whole(a, cut))) < seen.ndim:
            return axes
    return ()


def _radius(power: Array) -> Array:
    """From the strongest sample, in cycles a pixel."""
    peak = np.unravel_index(power.argmax(), power.shape)
    places: tuple[Array, ...] = np.indices(power.shape, sparse=True)
    return np.sqrt(sum(((k - p) / k.size) ** 2 for k, p in zip(places, peak, strict=True)))


def _ring_edges(radii: Array, first: int) -> Array:
    ordered, ends = np.sort(radii), [first]
    while ends[-1] + first <= len(radii):
        ends.append(max(ends[-1] + first, int(ends[-1] * _RING_GROWTH)))
    inner = np.array(ends[:-1], int)
    return np.unique((ordered[inner - 1] + ordered[inner]) / 2)


def _profile(radii: Array, power: Array) -> tuple[Array, Array]:
    """The mean radius of each ring and the logarithm of its mean power, without the peak."""
    radii, power = radii[radii > 0], power[radii > 0]
    ring = np.unique(np.searchsorted(_ring_edges(radii, 2), radii), return_inverse=True)[1]
    counts = np.bincount(ring)
    return np.bincount(ring, radii) / counts, np.log(np.bincount(ring, power) / counts + 1e-60)


def _hide(seen: Array, free: Array, stake: Array, rng: np.random.Generator) -> Array:
    """Patches, likelier where more is at stake nearby, that open gaps as deep as the real ones."""
    spacing = seen.mean() ** (-1 / sum(n > 1 for n in seen.shape))
    nearby = np.sqrt(scipy.ndimage.gaussian_filter(stake, spacing)) * free
    nearby = nearby if nearby.any() else 1.0 * free
    useful = int(np.count_nonzero(nearby))
    count = max(_SHARE * useful, min(_FEWEST, useful))
    chance = np.minimum(nearby * count / nearby.sum(), _MOST_CHANCE)
    wanted = np.average(scipy.ndimage.distance_transform_edt(~seen), weights=stake)
    for width in _WIDTHS:
        cells = np.ix_(*((np.arange(n) + rng.integers(width)) // width for n in seen.shape))
        lots = rng.random([cell.max() + 1 for cell in cells])[cells]
        order = np.where(chance > 0, lots / np.maximum(chance, 1e-300), np.inf).argsort(axis=None)
        hidden = np.zeros_like(seen)
        hidden.flat[order[: round(count)]] = True
        depth = scipy.ndimage.distance_transform_edt(~seen | hidden)[hidden].mean()
        if depth >= _DEEP_ENOUGH * wanted:
            break
    return hidden
