"""spgl1's norms. Each has a value (primal), a dual norm and a projection onto its ball.

`l12` sums the lengths of the rows of x, read as a matrix of g columns. `nn` adds x ≥ 0.
"""

import numpy as np
from numpy.typing import ArrayLike

from linbreg.linalg.arrays import Array, double
from linbreg.runtime.floating import usual_errstate

_MARGIN = 8  # roundings by which a projection stays inside, so that its computed norm does too


@usual_errstate
def oneprojector(b: ArrayLike, d: ArrayLike, tau: float) -> Array:
    """Find the point nearest to b whose weighted absolute values sum to at most τ.

    Parameters
    ----------
    b : array
        The point to project, real or complex.
    d : float or array
        The weight of each entry, or one for all.
    tau : float
        τ, the largest norm allowed.

    Returns
    -------
    array
        The nearest point, in the shape of b.

    Raises
    ------
    ValueError
        If d does not match b, or τ is negative.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.oneprojector([3, 1], 1, 3).round(6)
    array([2.5, 0.5])
    """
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


@usual_errstate
def norm_l12nn_primal(g: int, x: Array, weights: ArrayLike) -> float:
    """Measure x by the lengths of its rows, for problems in which it may not be negative.

    Parameters
    ----------
    g : int
        The length of a row.
    x : array
        A real matrix of g columns, or its rows joined in one vector.
    weights : float or array
        The weight of each row, or one for all.

    Returns
    -------
    float
        The weighted sum of the rows' Euclidean norms, or infinity if an entry is negative.

    Raises
    ------
    ValueError
        If x is complex, or the weights do not match it.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.norm_l12nn_primal(2, [3, 4, 0, 1], 1)
    6.0
    """
    return _norm_l12_primal(g, x, weights) if np.array_equal(_positive(x), x) else np.inf


@usual_errstate
def norm_l12nn_dual(g: int, x: Array, weights: ArrayLike) -> float:
    """Compute the dual norm of `norm_l12nn_primal`, which spgl1 uses to bound the objective.

    Parameters
    ----------
    g : int
        The length of a row.
    x : array
        A real matrix of g columns, or its rows joined in one vector.
    weights : float or array
        The weight of each row, or one for all.

    Returns
    -------
    float
        The largest Euclidean norm of a row's positive part, divided by the row's weight.

    Raises
    ------
    ValueError
        If x is complex, or the weights do not match it.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.norm_l12nn_dual(2, [3, 4, -9, 1], 1)
    5.0
    """
    return _norm_l12_dual(g, _positive(x), weights)


@usual_errstate
def norm_l12nn_project(g: int, x: Array, weights: ArrayLike, tau: float) -> Array:
    """Find the nearest point whose `norm_l12nn_primal` is at most τ.

    Parameters
    ----------
    g : int
        The length of a row.
    x : array
        A real matrix of g columns, or its rows joined in one vector.
    weights : float or array
        The weight of each row, or one for all.
    tau : float
        τ, the largest norm allowed.

    Returns
    -------
    array
        The nearest point, as a flat vector.

    Raises
    ------
    ValueError
        If x is complex, or the weights do not match it.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.norm_l12nn_project(2, [3, 4, -9, 0], 1, 1).round(6)
    array([0.6, 0.8, 0. , 0. ])
    """
    return _norm_l12_project(g, _positive(x), weights, tau)


@usual_errstate
def norm_l1nn_primal(x: Array, weights: ArrayLike) -> float:
    """Measure x by its weighted sum, for problems in which it may not be negative.

    Parameters
    ----------
    x : array
        A real vector.
    weights : float or array
        The weight wⱼ of each entry, or one for all.

    Returns
    -------
    float
        Σ wⱼxⱼ, or infinity if an entry is negative.

    Raises
    ------
    ValueError
        If x is complex, or the weights do not match it.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.norm_l1nn_primal([3, 4], 1)
    7.0
    """
    return norm_l12nn_primal(1, x, weights)


@usual_errstate
def norm_l1nn_dual(x: Array, weights: ArrayLike) -> float:
    """Compute the dual norm of `norm_l1nn_primal`, which spgl1 uses to bound the objective.

    Parameters
    ----------
    x : array
        A real vector.
    weights : float or array
        The weight wⱼ of each entry, or one for all.

    Returns
    -------
    float
        The largest xⱼ/wⱼ, or 0 if none is positive.

    Raises
    ------
    ValueError
        If x is complex, or the weights do not match it.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.norm_l1nn_dual([3, -4], 1)
    3.0
    """
    return norm_l12nn_dual(1, x, weights)


@usual_errstate
def norm_l1nn_project(x: Array, weights: ArrayLike, tau: float) -> Array:
    """Find the nearest point that has no negative entry and a weighted sum of at most τ.

    Parameters
    ----------
    x : array
        A real vector.
    weights : float or array
        The weight wⱼ of each entry, or one for all.
    tau : float
        τ, the largest norm allowed.

    Returns
    -------
    array
        The nearest point.

    Raises
    ------
    ValueError
        If x is complex, or the weights do not match it.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> spgl1.norm_l1nn_project([3, -4], 1, 2).round(6)
    array([2., 0.])
    """
    return oneprojector(_positive(x), weights, tau)
