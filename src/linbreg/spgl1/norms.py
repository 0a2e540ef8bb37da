"""spgl1's norms. Each has a value (primal), a dual norm and a projection onto its ball.

`l12` sums the lengths of the rows of x, read as a matrix of g columns. `nn` adds x ≥ 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from linbreg.linalg.arrays import Array, double

_MARGIN = 8  # roundings by which a projection stays inside, so that its computed norm does too


def oneprojector(b: ArrayLike, d: ArrayLike, tau: float) -> Array:
    """The point nearest to b with Σ|dⱼxⱼ| ≤ τ. d is one number, or one for each entry."""
    b, d = np.asarray(b), np.abs(d).astype(float)
    if d.ndim and d.size != b.size:
        raise ValueError(f"d must be a number or have b's length, {b.size}, not {d.size}")
    if not tau >= 0:
        raise ValueError(f"tau must be ≥ 0, not {tau!r}")
    x = b.astype(b.dtype if b.dtype.kind in "fc" else float).ravel()
    d = np.broadcast_to(d.ravel(), x.shape)
    held = (d > 0) & (x != 0)
    sizes, d = np.abs(double(x[held])), d[held]
    if d @ sizes > tau:
        # Each size falls by λd. Taking only the k largest underestimates λ, but for the right k.
        order = np.argsort(-sizes / d)
        level = np.max((np.cumsum((d * sizes)[order]) - tau) / np.cumsum(d[order] ** 2))
        left = np.maximum(sizes - level * d, 0)
        room = tau * (1 - _MARGIN * float(np.finfo(x.dtype).eps))
        x[held] *= left / sizes * (room / (d @ left) if left.any() else 0)
    return x.reshape(b.shape)


def _lengths(g: int, x: Array) -> Array:
    return np.linalg.norm(np.reshape(x, (-1, g)), axis=1)


def _positive(x: Array) -> Array:
    if np.iscomplexobj(x):
        raise ValueError("the nonnegative norms need real unknowns, but x is complex")
    return np.maximum(x, 0)


def _norm_l12_primal(g: int, x: Array, weights: ArrayLike) -> float:
    return float(np.sum(_lengths(g, x) * weights))


def _norm_l12_dual(g: int, x: Array, weights: ArrayLike) -> float:
    lengths, w = np.broadcast_arrays(_lengths(g, x), weights)
    return float(np.max(lengths[w > 0] / w[w > 0], initial=0.0))


def _norm_l12_project(g: int, x: Array, weights: ArrayLike, tau: float) -> Array:
    lengths = _lengths(g, x)
    shares = oneprojector(lengths, weights, tau) / np.where(lengths > 0, lengths, 1)
    return np.ravel(x) * np.repeat(shares, g)


def _norm_l1_primal(x: Array, weights: ArrayLike) -> float:
    return _norm_l12_primal(1, x, weights)


def _norm_l1_dual(x: Array, weights: ArrayLike) -> float:
    return _norm_l12_dual(1, x, weights)


def _norm_l1_project(x: Array, weights: ArrayLike, tau: float) -> Array:
    return oneprojector(x, weights, tau)


def norm_l12nn_primal(g: int, x: Array, weights: ArrayLike) -> float:
    """The weighted sum of the rows' lengths, or infinity if an entry is negative."""
    return _norm_l12_primal(g, x, weights) if np.array_equal(_positive(x), x) else np.inf


def norm_l12nn_dual(g: int, x: Array, weights: ArrayLike) -> float:
    """The largest length of a row's positive part, over its weight."""
    return _norm_l12_dual(g, _positive(x), weights)


def norm_l12nn_project(g: int, x: Array, weights: ArrayLike, tau: float) -> Array:
    """The nearest point with `norm_l12nn_primal` at most τ, as a flat vector."""
    return _norm_l12_project(g, _positive(x), weights, tau)


def norm_l1nn_primal(x: Array, weights: ArrayLike) -> float:
    """Σ wⱼxⱼ, or infinity if an entry is negative."""
    return norm_l12nn_primal(1, x, weights)


def norm_l1nn_dual(x: Array, weights: ArrayLike) -> float:
    """The largest xⱼ/wⱼ, or 0 if none is positive."""
    return norm_l12nn_dual(1, x, weights)


def norm_l1nn_project(x: Array, weights: ArrayLike, tau: float) -> Array:
    """The nearest point with x ≥ 0 and Σ wⱼxⱼ ≤ τ."""
    return oneprojector(_positive(x), weights, tau)
