"""Coil maps from the fully measured centre of k-space, by ESPIRiT (Uecker and others, 2014).

Small patches of all coils' k-space lie in a subspace. In the image, the projection on it is a
matrix at each point, and the maps are its eigenvectors with an eigenvalue near 1.
"""

from functools import reduce
from math import prod

import numpy as np
import scipy.ndimage
from numpy.lib.stride_tricks import sliding_window_view

from linbreg.linalg.arrays import Array

Box = tuple[slice, ...]

_WIDEST, _NARROWEST = 24, 6  # the centre, along one axis
_PATCH = {1: 6, 2: 6, 3: 4}  # the width of a patch, by the number of axes
_COARSE = {1: 512, 2: 96, 3: 32}  # the grid on which the eigenvectors are found
_FAINTEST = 0.02  # the least singular value of the subspace, as a share of the largest
_POWER_STEPS = 20
_FOLDED, _FOLDED_SHARE = 0.9, 0.01  # a second eigenvalue, and the share of the energy that has it


def centre_of(kspace: Array, known: Array) -> Box:
    """A large box that every coil has measured, as near as can be to the strongest sample."""
    full = np.asarray(known.all(axis=0))
    peak = np.unravel_index(np.argmax((np.abs(kspace) ** 2).sum(axis=0)), full.shape)
    depth = scipy.ndimage.distance_transform_cdt(np.pad(full, 1), "chessboard")
    depth = np.minimum(depth[(slice(1, -1),) * full.ndim], _WIDEST // 2)
    seeds = np.argwhere(depth == depth.max())
    seed = seeds[((seeds - peak) ** 2).sum(axis=1).argmin()]
    box = [slice(k, k + 1) for k in seed]
    for _ in range(_WIDEST):
        for axis, (down, up) in ((a, way) for a in range(full.ndim) for way in ((1, 0), (0, 1))):
            low, high = box[axis].start - down, box[axis].stop + up
            wider = [*box[:axis], slice(low, high), *box[axis + 1 :]]
            fits = low >= 0 and high <= full.shape[axis] and high - low <= _WIDEST
            box = wider if fits and full[tuple(wider)].all() else box
    return tuple(box)


def coil_maps(kspace: Array, box: Box) -> Array:
    """(set, coil, *grid), orthonormal at each point. The first set leaves a nearly real image."""
    centre, grid = kspace[:, *box], kspace.shape[1:]
    if any(width < min(_NARROWEST, n) for width, n in zip(centre.shape[1:], grid, strict=True)):
        raise ValueError(
            "the fully measured centre of k-space is too small to estimate coil maps: it has "
            f"{' × '.join(map(str, centre.shape[1:]))} samples, and each axis needs {_NARROWEST}, "
            f"or better {_WIDEST}. Measure more of it, or reconstruct each coil by itself"
        )
    coarse = tuple(min(n, _COARSE[len(grid)]) for n in grid)
    projection, blurred = _projection(centre, coarse), blurred_images(kspace, box, coarse)
    first = _eigenvector(projection, blurred, [])[0]
    strongest = np.linalg.svd(centre.reshape(len(centre), -1), full_matrices=False)[0][:, 1]
    start = np.multiply.outer(strongest, np.ones(coarse, np.float32))
    second, value = _eigenvector(projection, start, [first])
    energy = (np.abs(blurred) ** 2).sum(axis=0)
    folds = len(centre) > 2 and energy[value > _FOLDED].sum() > _FOLDED_SHARE * energy.sum()
    maps: list[Array] = []
    for vectors in (first, second)[: 1 + folds]:
        maps.append(_unit(_stretched(vectors, grid).astype(complex), maps)[0])
    return np.array(maps)


def blurred_images(kspace: Array, box: Box, grid: tuple[int, ...]) -> Array:
    """The images of the centre alone, on any grid."""
    tapers = [np.hanning(side.stop - side.start + 2)[1:-1] for side in box]
    offsets = [
        np.arange(s.start, s.stop) - n // 2 for s, n in zip(box, kspace.shape[1:], strict=True)
    ]
    return _waves(kspace[:, *box] * reduce(np.multiply.outer, tapers), offsets, grid)


def _projection(centre: Array, grid: tuple[int, ...]) -> Array:
    """(coil, coil, *grid)."""
    coils, axes = len(centre), range(1, centre.ndim)
    patch = tuple(min(_PATCH[len(grid)], (width + 2) // 3 + 1, width) for width in centre.shape[1:])
    rows = np.moveaxis(sliding_window_view(centre, patch, tuple(axes)), 0, len(grid))
    rows = rows.reshape(-1, coils * prod(patch)).astype(complex)
    squares, vectors = np.linalg.eigh(rows.T @ rows.conj())
    kept = vectors[:, squares > _FAINTEST**2 * squares[-1]][:, -(len(vectors) * 2 // 3) :]
    pairs = (kept @ kept.conj().T).reshape(coils, *patch, coils, *patch) / prod(patch)
    lags = np.zeros((coils, coils, *(2 * width - 1 for width in patch)), complex)
    for place in np.ndindex(patch):
        to = [
            slice(width - 1 - k, 2 * width - 1 - k) for k, width in zip(place, patch, strict=True)
        ]
        lags[(slice(None), slice(None), *to)] += np.moveaxis(pairs[..., *place], -1, 1)
    return _waves(lags, [np.arange(1 - width, width) for width in patch], grid)


def _waves(amplitudes: Array, frequencies: list[Array], grid: tuple[int, ...]) -> Array:
    """Sum a Fourier series over the last axes, on a centred grid."""
    a = amplitudes.astype(np.complex64)
    for k, n in zip(frequencies, grid, strict=True):
        waves = np.exp(2j * np.pi * np.outer(k, np.arange(n) - n // 2) / n)
        a = np.tensordot(a, waves.astype(a.dtype), (a.ndim - len(grid), 0))
    return a


def _eigenvector(matrices: Array, vectors: Array, others: list[Array]) -> tuple[Array, Array]:
    """By power steps, which keep the start's phase, and its direction among equal eigenvalues."""
    for _ in range(_POWER_STEPS):
        vectors, value = _unit((matrices * vectors).sum(axis=1), others)
    return vectors, value


def _unit(vectors: Array, others: list[Array]) -> tuple[Array, Array]:
    """Made orthogonal to the others and of length 1; and the length that they had."""
    vectors = vectors + np.float32(1e-12) * np.arange(len(vectors), dtype=np.float32).reshape(
        -1, *[1] * (vectors.ndim - 1)
    )
    for other in others:
        vectors = vectors - other * (other.conj() * vectors).sum(axis=0)
    length = np.sqrt((vectors.real**2 + vectors.imag**2).sum(axis=0))
    return vectors * (1 / length), length


def _stretched(vectors: Array, grid: tuple[int, ...]) -> Array:
    """On a finer centred grid, by periodic linear interpolation."""
    for axis, n in enumerate(grid, 1):
        m = vectors.shape[axis]
        below, share = np.divmod((np.arange(n) - n // 2) * m / n + m // 2, 1)
        low, high = (vectors.take(below.astype(int) + k, axis, mode="wrap") for k in (0, 1))
        vectors = low + (high - low) * share.astype(np.float32).reshape(
            -1, *[1] * (len(grid) - axis)
        )
    return vectors
