"""Known samples to hide, in gaps shaped like the real ones."""

import numpy as np
import scipy.ndimage

from linbreg.estimate.signals.smooth import varying_axes
from linbreg.linalg.arrays import Array

_SHARE = 0.1  # of the known samples, in each fold
_THIN = 4  # Gaps up to this deep may join up into one web, and are then hidden a sample at a time.
_TRIES = 12


def depth_of(known: Array) -> Array:
    """For each sample, the number of steps to the nearest known one of its channel."""
    small = _reduced(known)
    depth = [scipy.ndimage.distance_transform_cdt(~channel, "taxicab") for channel in small]
    return np.broadcast_to(np.where(np.array(depth) < 0, max(known.shape), depth), known.shape)


def _reduced(known: Array) -> Array:
    """The mask with one entry along each axis that it does not vary along."""
    axes = varying_axes(known) + [0] * bool((known != known[:1]).any())
    return known[tuple(slice(None if axis in axes else 1) for axis in range(known.ndim))]


def hide(known: Array, rng: np.random.Generator, spared: Array | None = None) -> Array:
    """Copies of the real gaps at other places. `spared` samples were hidden in an earlier fold."""
    small = _reduced(known)
    free = small if spared is None else small & ~spared[tuple(map(slice, small.shape))]
    # In a picture with little damage, twice as many gaps still stand clear of each other.
    roomy = len(varying_axes(known)) > 1 and small.mean() > 0.85
    wanted, hidden = max(1.0, (1 + roomy) * _SHARE * small.sum()), np.zeros_like(small)
    pieces, loose = _pieces(small)
    if loose > 0 or not pieces.any():
        share = min(1.0, (loose or 1.0) * wanted / max(free.sum(), 1))
        hidden = free & (rng.random(small.shape) < share)
    sizes = np.bincount(pieces.ravel())
    axes = tuple(range(1, small.ndim))
    for _ in range(_TRIES if pieces.any() else 0):
        if hidden.sum() >= wanted:
            break
        # The best of a few shifts: one that lands on known samples, clear of the other gaps.
        shifts = [[rng.integers(n) for n in small.shape[1:]] for _ in range(4)]
        moved = [np.roll(pieces, shift, axes) for shift in shifts]
        there = max(moved, key=lambda copy: np.count_nonzero(copy[free & ~hidden]))
        order = 1 + rng.permutation(len(sizes) - 1)
        landed = np.bincount(there[free & ~hidden], minlength=len(sizes))[order]
        taken = np.zeros(len(sizes), bool)
        taken[order[np.cumsum(landed) - landed < wanted - hidden.sum()]] = True
        hidden |= taken[there] & free
    # One huge gap could swallow all that is known. Half of it is enough to learn from.
    for channel, seen in zip(hidden, small, strict=True):
        channel.flat[np.flatnonzero(channel)[seen.sum() // 2 :]] = False
    return np.broadcast_to(hidden, known.shape)


def _pieces(known: Array) -> tuple[Array, float]:
    """A label for each gap, and the share of the missing samples that form a web instead."""
    gaps = ~known & known.any(axis=tuple(range(1, known.ndim)), keepdims=True)
    links = np.zeros((3,) * known.ndim, bool)
    links[1] = scipy.ndimage.generate_binary_structure(known.ndim - 1, 1)
    if gaps.mean() < 0.25:
        return scipy.ndimage.label(gaps, links)[0], 0.0
    # Where so much is missing, hiding one sample opens a gap as wide as the others.
    spacing = (1 / max(known.mean(), 1e-3)) ** (1 / max(1, len(varying_axes(known))))
    reach = int(max(_THIN, 2.5 * spacing))
    deep = gaps & (depth_of(known) > reach)
    if deep.any():
        deep = scipy.ndimage.binary_dilation(deep, links, reach, gaps)
    return scipy.ndimage.label(deep, links)[0], 1 - deep.sum() / gaps.sum()


def count_gaps(hidden: Array) -> int:
    return int(scipy.ndimage.label(_reduced(hidden))[1])
