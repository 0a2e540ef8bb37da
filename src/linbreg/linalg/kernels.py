"""Compiled loops over batches, which NumPy would run in several passes. Imported on first use."""

import numpy as np

from linbreg.linalg.batch import Array
from linbreg.linalg.compiler import kernel


@kernel
def blend(wa: Array, a: Array, wb: Array, b: Array, wc: Array, c: Array) -> Array:
    out = np.empty_like(a)
    for i in range(a.shape[0]):
        p, q, r = wa[i, 0], wb[i, 0], wc[i, 0]
        for j in range(a.shape[1]):
            out[i, j] = p * a[i, j] + q * b[i, j] + r * c[i, j]
    return out


@kernel
def shrink_real(centre: Array, v: Array, mu: Array) -> Array:
    """shrink(centre + μv, μ)."""
    out = np.empty_like(v)
    for i in range(v.shape[0]):
        step = mu[i, 0]
        for j in range(v.shape[1]):
            z = centre[i, j] + step * v[i, j]
            out[i, j] = z - min(max(z, -step), step)
    return out


@kernel
def shrink_pairs(centre: Array, v: Array, mu: Array) -> Array:
    """shrink(centre + μv, μ) for complex numbers stored as pairs of reals."""
    out = np.empty_like(v)
    for i in range(v.shape[0]):
        step = mu[i, 0]
        for j in range(v.shape[1] // 2):
            re = centre[i, 2 * j] + step * v[i, 2 * j]
            im = centre[i, 2 * j + 1] + step * v[i, 2 * j + 1]
            keep = 1.0 - step / max(np.sqrt(re * re + im * im), step)
            out[i, 2 * j] = keep * re
            out[i, 2 * j + 1] = keep * im
    return out
