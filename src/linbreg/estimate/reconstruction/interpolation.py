"""The signal through the samples with the least derivative of some order.

These have closed forms, which are splines along one axis and thin plates along several.
"""

from functools import lru_cache, reduce

import numpy as np
import scipy.ndimage
import scipy.sparse
from scipy.interpolate import make_interp_spline
from scipy.sparse.linalg import cg, splu

from linbreg.linalg.arrays import Array, Matrix

LINEAR, CUBIC, QUINTIC = 1, 3, 5
_ALWAYS_FACTOR = 12_000  # unknowns
_SHALLOW = 6  # the depth of gaps up to which conjugate gradients are quick
_REACH = 3  # how many mean spacings a spline is followed beyond its last sample


def varying_axes(known: Array) -> list[int]:
    """The axes along which the mask changes. Missing traces vary along one only."""
    axes = range(1, known.ndim)
    return [axis for axis in axes if (known != known.take([0], axis)).any()]


def interpolate(values: Array, known: Array, degree: int) -> Array:
    axes = varying_axes(known)
    filled = values.copy()
    for channel, seen in zip(filled, known, strict=True):
        if seen.all() or not seen.any():
            continue
        if len(axes) == 1:
            _along(np.moveaxis(channel, axes[0] - 1, 0), np.moveaxis(seen, axes[0] - 1, 0), degree)
        else:
            _scattered(channel, seen, degree)
    return filled


def _along(signal: Array, known: Array, degree: int) -> None:
    flags = known.reshape(len(known), -1)[:, 0]
    have, want = np.flatnonzero(flags), np.flatnonzero(~flags)
    degree = min(degree, len(have) - 1)
    if degree == 0:
        signal[want] = signal[have]
        return
    reach = (degree > LINEAR) * _REACH * np.median(np.diff(have))
    spline = make_interp_spline(have, signal[have], degree, check_finite=False)
    signal[want] = spline(want.clip(have[0] - reach, have[-1] + reach))


def _scattered(signal: Array, known: Array, degree: int) -> None:
    """The nearest sample, smoothed, stands in for linear interpolation. The plate starts there."""
    depth, nearest = scipy.ndimage.distance_transform_cdt(~known, "taxicab", return_indices=True)
    gaps = ~known
    signal[gaps] = signal[tuple(nearest[:, gaps])]
    for width in (*(w for w in (33, 17, 9, 5) if w < depth.max()), 3, 3, 3):
        deep = gaps if width == 3 else depth > width // 4
        np.copyto(signal, scipy.ndimage.uniform_filter(signal, width, mode="nearest"), where=deep)
    if degree == LINEAR:
        return
    index = np.flatnonzero(gaps)
    rows = _bending(signal.shape)[index]
    plate, pull = rows[:, index], -(rows @ signal.ravel())
    if len(index) <= _ALWAYS_FACTOR or (signal.ndim == 2 and np.mean(depth > _SHALLOW) > 0.002):
        factors = splu(plate.tocsc(), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
        move = factors.solve(pull.real) + (
            1j * factors.solve(pull.imag) if np.iscomplexobj(pull) else 0
        )
    else:
        move = cg(plate, pull, rtol=1e-4, maxiter=200)[0]
    signal[gaps] += move


@lru_cache(maxsize=2)
def _bending(shape: tuple[int, ...]) -> Matrix:
    """The sum of all squared second differences, as a quadratic form. Planes cost nothing."""

    def squared(orders: dict[int, int]) -> Matrix:
        factors = []
        for axis, length in enumerate(shape):
            D = scipy.sparse.eye_array(length, format="csr")
            for _ in range(orders.get(axis, 0)):
                D = D[1:] - D[:-1]
            factors.append(D.T @ D)
        return reduce(lambda a, b: scipy.sparse.kron(a, b, "csr"), factors)

    axes = range(len(shape))
    terms = [squared({a: 2}) for a in axes] + [
        2 * squared({a: 1, b: 1}) for a in axes for b in axes if a < b
    ]
    return sum(terms) + 1e-10 * scipy.sparse.eye_array(terms[0].shape[0], format="csr")
