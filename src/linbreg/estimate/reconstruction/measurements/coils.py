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
_FAINTEST, _SURE = 0.005, 0.3  # shares of the top singular value: never in the subspace, and always
_POWER_STEPS = 20
_FOLDED, _FOLDED_SHARE = 0.9, 0.01  # a second eigenvalue, and the share of the energy that has it


def centre_of(kspace: Array, known: Array) -> Box:
    """A large box that every coil has measured, as near as can be to the strongest sample."""
    full = np.asarray(known.all(axis=0))
    depth = scipy.ndimage.distance_transform_cdt(np.pad(full, 1), "chessboard")
    depth = np.minimum(depth[(slice(1, -1),) * full.ndim], _WIDEST // 2)
    seeds = np.argwhere(depth == depth.max())
    seed = seeds[((seeds - _peak(kspace)) ** 2).sum(axis=1).argmin()]
    box = [slice(k, k + 1) for k in seed]
    for _ in range(_WIDEST):
        for axis, (down, up) in ((a, way) for a in range(full.ndim) for way in ((1, 0), (0, 1))):
            low, high = box[axis].start - down, box[axis].stop + up
            wider = [*box[:axis], slice(low, high), *box[axis + 1 :]]
            fits = low >= 0 and high <= full.shape[axis] and high - low <= _WIDEST
            box = wider if fits and full[tuple(wider)].all() else box
    return tuple(box)


def size_of(box: Box) -> str:
    return " × ".join(str(side.stop - side.start) for side in box)


def require_centre(box: Box, grid: tuple[int, ...]) -> None:
    if any(side.stop - side.start < min(_NARROWEST, n) for side, n in zip(box, grid, strict=True)):
        raise ValueError(
            "the fully sampled centre of k-space is too small to estimate coil maps: it has "
            f"{size_of(box)} samples, and this calibration region needs {_NARROWEST} along each "
            f"axis, or better {_WIDEST}. Measure more of it, or reconstruct each coil by itself"
        )


def coil_maps(kspace: Array, box: Box, noise: float) -> Array:
    """(set, coil, *grid), orthonormal at each point. The first set leaves a nearly real image."""
    centre, grid = kspace[:, *box], kspace.shape[1:]
    coarse = tuple(min(n, _COARSE[len(grid)]) for n in grid)
    projection, blurred = _projection(centre, noise, coarse), blurred_images(kspace, box, coarse)
    mixes = np.linalg.svd(centre.reshape(len(centre), -1), full_matrices=False)[0]
    starts = np.multiply.outer(mixes.T[:2], np.ones(coarse)).astype(np.complex64)
    blurred = starts[0] if blurred is None else blurred
    first = _eigenvector(projection, blurred, [])[0]
    found = [first]
    if len(centre) > 2:
        second, value = _eigenvector(projection, starts[1], [first])
        energy = (np.abs(blurred) ** 2).sum(axis=0)
        found += [second] * bool(energy[value > _FOLDED].sum() > _FOLDED_SHARE * energy.sum())
    maps: list[Array] = []
    for vectors in found:
        maps.append(_unit(_stretched(vectors, grid).astype(complex), maps)[0])
    return np.array(maps)


def blurred_images(kspace: Array, box: Box, grid: tuple[int, ...]) -> Array | None:
    """On any grid, from as much of the box as is symmetric about the peak. They show the phase."""
    peak, lengths = _peak(kspace), kspace.shape[1:]
    reaches = [min(k - side.start, side.stop - 1 - k) for k, side in zip(peak, box, strict=True)]
    if any(reach < (n > _NARROWEST) for reach, n in zip(reaches, lengths, strict=True)):
        return None
    places = [np.arange(k - reach, k + reach + 1) for k, reach in zip(peak, reaches, strict=True)]
    taper = reduce(np.multiply.outer, [np.hanning(len(k) + 2)[1:-1] for k in places])
    frequencies = [k - n // 2 for k, n in zip(places, lengths, strict=True)]
    return _waves(kspace[np.ix_(np.arange(len(kspace)), *places)] * taper, frequencies, grid)


def _peak(kspace: Array) -> tuple[np.intp, ...]:
    return np.unravel_index(np.argmax((np.abs(kspace) ** 2).sum(axis=0)), kspace.shape[1:])


def _projection(centre: Array, noise: float, grid: tuple[int, ...]) -> Array:
    """(coil, coil, *grid)."""
    coils, axes = len(centre), range(1, centre.ndim)
    patch = tuple(min(_PATCH[len(grid)], (width + 2) // 3 + 1, width) for width in centre.shape[1:])
    rows = np.moveaxis(sliding_window_view(centre, patch, tuple(axes)), 0, len(grid))
    rows = rows.reshape(-1, coils * prod(patch)).astype(complex)
    if len(rows) < rows.shape[1] // 2:  # With many coils, the other side is far smaller.
        vectors, sizes, _ = np.linalg.svd(rows.T, full_matrices=False)
        squares, vectors = sizes[::-1] ** 2, vectors[:, ::-1]
    else:
        squares, vectors = np.linalg.eigh(rows.T @ rows.conj())
    by_noise = (noise * np.sqrt(rows.shape).sum()) ** 2  # the largest that noise alone would give
    least = np.clip(by_noise, _FAINTEST**2 * squares[-1], _SURE**2 * squares[-1])
    kept = vectors[:, squares > least][:, -(len(vectors) * 2 // 3) :]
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
