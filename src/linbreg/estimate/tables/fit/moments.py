"""Stacks of small symmetric matrices, each packed as its lower triangle, row after row.

For a vector v that ends in 1, the packed E[v·vᵀ] ends in E[v]. So one array holds a Gaussian's mean
and covariance, and sums of them over the known entries are plain matrix products.
"""

from functools import cache
from math import isqrt

import numpy as np

from linbreg.linalg.arrays import Array

_LONGEST_MAP = 400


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


def turned(packed: Array, turn: Array) -> Array:
    """turnᵀ·M·turn, for a stack (many, k, length) and one turn or k of them."""
    length = packed.shape[-1]
    if len(packed) < 8 * length or length > _LONGEST_MAP:
        return pack(turn.mT @ unpack(packed) @ turn)
    # For many small matrices, one product with the whole linear map is quicker.
    linear_map = pack(turn.mT[..., None, :, :] @ unpack(np.eye(length)) @ turn[..., None, :, :])
    return (packed.swapaxes(0, 1) @ linear_map).swapaxes(0, 1)


def to_moments(forms: Array) -> tuple[Array, Array]:
    """In place, turn each [[A, b], [bᵀ, c]] into the moments of [v, 1] for v ~ N(A⁻¹b, A⁻¹).

    Returns c − bᵀA⁻¹b and log det A, from which the likelihood follows.
    """
    from linbreg.estimate.tables.fit.moment_kernels import invert

    flat = forms.reshape(-1, forms.shape[-1])
    assert np.may_share_memory(flat, forms) or not forms.size  # NumPy 2.0 lacks copy=False.
    misfit, volume = np.empty((2, len(flat)))
    invert(flat, isqrt(2 * flat.shape[1]), misfit, volume)
    return misfit.reshape(forms.shape[:-1]), volume.reshape(forms.shape[:-1])
