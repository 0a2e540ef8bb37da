"""Arithmetic on batches.

Inside the solver each row of a ``(k, n)`` array belongs to one of k independent problems, and a
number per problem is a ``(k, 1)`` column, so that steps broadcast.
"""

import numpy as np

from linbreg.linalg.arrays import Array, Unknown, as_real

TINY = 1e-300
ROUNDING = 2e-14  # what a sum may be off by, as a share of the sizes of its terms
# Below this many elements NumPy is fast enough, and a small solve never pays for loading Numba.
COMPILE_FROM = 1 << 14
# BLAS spreads a longer dot product over its threads, and on busy cores waits far longer for them
# than the sum takes.
_BLAS_UP_TO = 10_000


def dot(a: Unknown, b: Unknown) -> Array:
    """Re⟨a, b⟩ for each problem."""
    if not isinstance(a, np.ndarray):
        return a.dot(b)  # a matrix held as factors
    if a.shape[-1] > _BLAS_UP_TO and a.dtype == b.dtype:
        return np.einsum("...i,...i->...", as_real(a), as_real(b))[..., None]
    return np.vecdot(a, b).real[..., None]


def norm(a: Array) -> Array:
    """The Euclidean norm for each problem."""
    return np.sqrt(dot(a, a))


def length(a: Array) -> float:
    """The Euclidean norm of one vector."""
    return norm(a).item()


def ratio(top: Array | float, bottom: Array, otherwise: Array | float = 0.0) -> Array:
    """top / bottom where bottom is positive."""
    positive = bottom > 0
    if positive.all():
        return top / bottom
    return np.where(positive, top / np.where(positive, bottom, 1.0), otherwise)


def beyond(a: Array, rounding: Array | float) -> Array:
    """a, with zeros where it is no larger than rounding."""
    return np.where(np.abs(a) <= rounding, 0.0, a)


def choose(mask: Array, a: Unknown, b: Unknown) -> Unknown:
    """Take a for the problems in mask and b for the rest, without copying if all agree."""
    if mask.all():
        return a
    return np.where(mask, a, b) if mask.any() else b


def blend(wa: Array, a: Array, wb: Array, b: Array, wc: Array, c: Array) -> Array:
    """wa·a + wb·b + wc·c, with a weight for each problem."""
    if a.size < COMPILE_FROM or not a.dtype == b.dtype == c.dtype:
        return wa * a + wb * b + wc * c
    from linbreg.linalg import kernels

    return kernels.blend(wa, as_real(a), wb, as_real(b), wc, as_real(c)).view(a.dtype)


def nonzeros(a: Array) -> Array:
    return np.array([[np.count_nonzero(row)] for row in a != 0])


def distance(a: Unknown, b: Unknown) -> Array:
    if not isinstance(a, np.ndarray):
        return a.distance(b)
    if a.size < COMPILE_FROM or a.dtype != b.dtype:
        return norm(a - b)
    from linbreg.linalg import kernels

    return kernels.distance(as_real(a), as_real(b))


def sum_of_sizes(a: Array) -> Array:
    if a.size < COMPILE_FROM or a.dtype.kind == "c":
        return np.abs(a).sum(axis=1, keepdims=True)
    from linbreg.linalg import kernels

    return kernels.sum_of_sizes(a)


def largest_size(a: Array) -> Array:
    if a.size < COMPILE_FROM or a.dtype.kind == "c":
        return np.abs(a).max(axis=1, keepdims=True)
    from linbreg.linalg import kernels

    return kernels.largest_size(np.ascontiguousarray(a, float))


def ordinary_size(values: Array) -> float:
    """The lower quartile of the finite, nonzero sizes, which a few huge ones cannot move."""
    sizes = np.abs(values)
    sizes = np.sort(sizes[(sizes > 0) & (sizes < np.inf)])
    return float(sizes[(len(sizes) - 1) // 4]) if len(sizes) else 1.0


def random_like(a: Array, seed: int = 0) -> Array:
    """Gaussian noise of a's shape, complex if a is. Seeded, so that solves repeat exactly."""
    noise = np.random.default_rng(seed).standard_normal(as_real(a).shape)
    return noise.view(complex) if a.dtype.kind == "c" else noise
