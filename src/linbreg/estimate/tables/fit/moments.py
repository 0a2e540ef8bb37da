"""Stacks of small symmetric matrices, each packed as its lower triangle, row after row.

For a vector v that ends in 1, the packed E[v·vᵀ] ends in E[v]. So one array holds a Gaussian's mean
and covariance, and sums of them over the known entries are plain matrix products.
"""

from functools import cache
from math import isqrt

import numpy as np

from linbreg.linalg.arrays import Array

_LONGEST_MAP = 400  # packed elements; the map of a transform has the square of this many


@cache
def _layout(length: int) -> tuple[Array, Array, Array]:
    rows, cols = np.tril_indices(isqrt(2 * length))
    places = np.zeros((rows[-1] + 1,) * 2, int)
    places[rows, cols] = places[cols, rows] = np.arange(length)
    return rows, cols, places


def pack(full: Array) -> Array:
    size = full.shape[-1]
    rows, cols, _ = _layout(size * (size + 1) // 2)
    return full.reshape(*full.shape[:-2], -1).take(rows * size + cols, axis=-1)


def unpack(packed: Array) -> Array:
    return packed.take(_layout(packed.shape[-1])[2], axis=-1)


def outer(vectors: Array) -> Array:
    return pack(vectors[..., :, None] * vectors[..., None, :])


def diagonal(length: int) -> Array:
    return _layout(length)[2].diagonal()


def doubled(packed: Array) -> Array:
    """Its dot product with another packed matrix is the trace of their product."""
    rows, cols, _ = _layout(packed.shape[-1])
    return packed * (1 + (rows != cols))


def transformed(packed: Array, transform: Array) -> Array:
    """Tᵀ·M·T, for a stack (many, k, length) and one transform T or k of them."""
    length = packed.shape[-1]
    if len(packed) < 8 * length or length > _LONGEST_MAP:
        return pack(transform.mT @ unpack(packed) @ transform)
    # For many small matrices, one product with the whole linear map is quicker.
    each = transform[..., None, :, :]
    linear_map = pack(each.mT @ unpack(np.eye(length)) @ each)
    return (packed.swapaxes(0, 1) @ linear_map).swapaxes(0, 1)


def to_moments(forms: Array, small: bool = False) -> tuple[Array, Array]:
    """In place, turn each [[A, b], [bᵀ, c]] into the moments of [v, 1] for v ~ N(A⁻¹b, A⁻¹).

    Returns c − bᵀA⁻¹b and log det A, from which the likelihood follows. A `small` table does
    without the kernel, and so without Numba.
    """
    if small:
        return _to_moments_in_numpy(forms)
    from linbreg.estimate.tables.fit.moment_kernels import invert

    flat = forms.reshape(-1, forms.shape[-1])
    assert np.may_share_memory(flat, forms) or not forms.size  # NumPy 2.0 lacks copy=False.
    misfit, log_det = np.empty((2, len(flat)))
    invert(flat, isqrt(2 * flat.shape[1]), misfit, log_det)
    return misfit.reshape(forms.shape[:-1]), log_det.reshape(forms.shape[:-1])


def _to_moments_in_numpy(forms: Array) -> tuple[Array, Array]:
    """Goodnight's sweep operator, as in the kernel."""
    full, log_det = unpack(forms), np.zeros(forms.shape[:-1])
    for k in range(full.shape[-1] - 1):
        pivot = np.maximum(full[..., k, k], 1e-12)  # Rounding must not turn it negative.
        line = full[..., k, :] / pivot[..., None]
        full -= full[..., :, k, None] * line[..., None, :]
        full[..., k, :] = full[..., :, k] = line
        full[..., k, k] = -1 / pivot
        log_det += np.log(pivot)
    mean, misfit = full[..., -1, :].copy(), full[..., -1, -1].copy()
    mean[..., -1], full[..., -1, :] = 1, 0  # What is left of the lower triangle is −A⁻¹.
    forms[...] = outer(mean) - pack(full)
    return misfit, log_det
