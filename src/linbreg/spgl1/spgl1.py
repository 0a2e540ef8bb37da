"""spgl1's entry points. Programs also import its norms and exit codes from this module."""

import math
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import OperatorLike, numeric, require_finite
from linbreg.core.options import require_number
from linbreg.runtime.floating import usual_errstate
from linbreg.spgl1 import exits
from linbreg.spgl1.adapter import (
    Answer,
    Gauge,
    Measure,
    MeteredProblem,
    Projection,
    denoise,
    lasso,
)
from linbreg.spgl1.exits import *  # noqa: F403
from linbreg.spgl1.norms import (
    norm_l1nn_dual,
    norm_l1nn_primal,
    norm_l1nn_project,
    norm_l12nn_dual,
    norm_l12nn_primal,
    norm_l12nn_project,
    oneprojector,
)

__all__ = [
    "norm_l1nn_dual", "norm_l1nn_primal", "norm_l1nn_project", "norm_l12nn_dual",
    "norm_l12nn_primal", "norm_l12nn_project", "oneprojector",
    "spg_bp", "spg_bpdn", "spg_lasso", "spg_mmv", "spgl1",
]  # fmt: skip
__all__ += [name for name in vars(exits) if name.startswith("EXIT_")]


def spg_bp(A: OperatorLike, b: ArrayLike, **kwargs: Any) -> Answer:
    """Minimise ‖x‖₁, the sum of the absolute values, subject to Ax = b.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement.
    b : (m,) array
        The measurements.
    **kwargs
        Any options of `spgl1`.

    Returns
    -------
    x, r, g, info : tuple
        The solution, the residual b − Ax, the gradient and the figures, as from `spgl1`.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is NaN or infinite, or a limit is negative.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> x, r, g, info = spgl1.spg_bp([[1, 0, 1], [0, 1, 1]], [1, 1])
    >>> x.round(2)
    array([0., 0., 1.])
    """
    return spgl1(A, b, 0, 0, **kwargs)


def spg_bpdn(A: OperatorLike, b: ArrayLike, sigma: float, **kwargs: Any) -> Answer:
    """Minimise ‖x‖₁, the sum of the absolute values, subject to ‖Ax − b‖ ≤ σ.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement.
    b : (m,) array
        The measurements.
    sigma : float
        σ, the Euclidean norm of the noise in b.
    **kwargs
        Any options of `spgl1`.

    Returns
    -------
    x, r, g, info : tuple
        The solution, the residual b − Ax, the gradient and the figures, as from `spgl1`.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is NaN or infinite, or a limit is negative.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> x, r, g, info = spgl1.spg_bpdn([[1, 0, 1], [0, 1, 1]], [1, 1], 0.1)
    >>> x.round(2)
    array([0.  , 0.  , 0.93])
    """
    return spgl1(A, b, 0, sigma, **kwargs)


def spg_lasso(A: OperatorLike, b: ArrayLike, tau: float, **kwargs: Any) -> Answer:
    """Minimise ‖Ax − b‖ subject to ‖x‖₁ ≤ τ, where ‖x‖₁ is the sum of the absolute values.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement.
    b : (m,) array
        The measurements.
    tau : float
        τ, the largest ‖x‖₁ allowed. As in spgl1, zero asks for `spg_bp`.
    **kwargs
        Any options of `spgl1`.

    Returns
    -------
    x, r, g, info : tuple
        The solution, the residual b − Ax, the gradient and the figures, as from `spgl1`.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is NaN or infinite, or a limit is negative.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> x, r, g, info = spgl1.spg_lasso([[1, 0, 1], [0, 1, 1]], [1, 1], 0.5)
    >>> x.round(2)
    array([0. , 0. , 0.5])
    """
    return spgl1(A, b, tau, 0, **kwargs)


def spg_mmv(A: OperatorLike, B: ArrayLike, sigma: float = 0, **kwargs: Any) -> Answer:
    """Find a matrix X with few nonzero rows that explains several columns of measurements.

    It minimises the sum of the Euclidean norms of the rows of X, subject to ‖AX − B‖ ≤ σ.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement.
    B : (m, k) array
        Each column is one set of measurements.
    sigma : float, default 0
        σ, the Euclidean norm of the noise in all of B.
    **kwargs
        Any options of `spgl1`.

    Returns
    -------
    x, r, g, info : tuple
        They are as from `spgl1`, but x has shape (n, k). As in spgl1, r is flat.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is NaN or infinite, or a limit is negative.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> x, r, g, info = spgl1.spg_mmv([[1, 0, 1], [0, 1, 1]], [[1, 2], [1, 2]])
    >>> x.round(2)
    array([[0., 0.],
           [0., 0.],
           [1., 2.]])
    """
    return spgl1(A, B, 0, sigma, _by_rows=True, **kwargs)


@usual_errstate
def spgl1(
    A: OperatorLike, b: ArrayLike, tau: float | None = 0, sigma: float | None = 0,
    x0: ArrayLike | None = None, fid: TextIO | None = None, verbosity: int = 0,
    iter_lim: float | None = None, n_prev_vals: int = 3, bp_tol: float = 1e-6,
    ls_tol: float = 1e-6, opt_tol: float = 1e-4, dec_tol: float = 1e-4, step_min: float = 1e-16,
    step_max: float = 1e5, active_set_niters: float = math.inf, subspace_min: bool = False,
    iscomplex: bool = False, max_matvec: float = math.inf, weights: ArrayLike | None = None,
    project: Projection | None = None, primal_norm: Measure | None = None,
    dual_norm: Measure | None = None, *, _by_rows: bool = False,
) -> Answer:  # fmt: skip
    """Solve the problem of `spg_lasso` if τ > 0, and otherwise that of `spg_bpdn`.

    The arguments are those of the spgl1 package, but the iterates are linbreg's. No warning is
    given if the solve fails, so read ``info["stat"]``.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement.
    b : (m,) array
        The measurements.
    tau : float, default 0
        τ, the largest ‖x‖₁ allowed, which is the sum of the absolute values. Zero means no limit.
    sigma : float, default 0
        σ, the largest misfit ‖Ax − b‖ allowed.
    x0 : (n,) array, optional
        With `tau`, this is the first point tried.
    fid : text file, optional
        If `verbosity` is above 0, the final ``info`` is written to this open file.
    verbosity : int, default 0
        Above 0, and without `fid`, a progress bar is drawn.
    iter_lim : int, optional
        The most iterations over all solves. By default each solve may take 20,000.
    bp_tol : float, default 1e-6
        If σ and τ are 0, the tolerance is the smaller of this and `opt_tol`.
    opt_tol : float, default 1e-4
        The tolerance on the relative duality gap and residual. With `tau`, the misfit is proved
        to be within ``opt_tol``·‖b‖ of the least.
    max_matvec : int, optional
        Stop after the iteration that passes this many products with A and its adjoint.
    weights : (n,) array, optional
        The weight of each unknown in the norm. Without `tau`, some may be 0.
    project, primal_norm, dual_norm : callable, optional
        Another norm in place of ‖x‖₁, given as `norm_l1nn_project`, `norm_l1nn_primal` and
        `norm_l1nn_dual` are. All three must belong to the same norm.
    n_prev_vals, ls_tol, dec_tol, step_min, step_max, active_set_niters, subspace_min, iscomplex
        These steer spgl1's own iteration. They are accepted, and have no effect.

    Returns
    -------
    x : (n,) array
        The solution, or the best point found.
    r : (m,) array
        The residual b − Ax.
    g : (n,) array
        The gradient −Aᴴr, where Aᴴ is the conjugate transpose.
    info : dict
        It has spgl1's keys, such as "rnorm" for ‖r‖ and "niters" for the iterations. Its "stat" is
        1, 2 or 4 if x is optimal, 3 if nothing fits and x is a least-squares solution, 5 at
        `iter_lim`, 8 at `max_matvec`, and 6 if the solve diverged or stalled.

    Raises
    ------
    ValueError
        If the shapes do not match, a value is NaN or infinite, or a limit is negative.

    Examples
    --------
    >>> from linbreg import spgl1
    >>> x, r, g, info = spgl1.spgl1([[1, 0, 1], [0, 1, 1]], [1, 1])
    >>> print(x.round(3), info["stat"] == spgl1.EXIT_BPSOL_FOUND)
    [0. 0. 1.] True
    """
    b = np.asarray(b)
    b = b[:, 0] if b.shape[1:] == (1,) and not _by_rows else b
    if b.ndim != 1 + _by_rows:
        wanted = "B must be a matrix" if _by_rows else "b must be a vector; spg_mmv takes a matrix"
        raise ValueError(f"{wanted}, but its shape is {b.shape}")
    tau, sigma = float(tau or 0), float(sigma or 0)
    for name, value in (("tau", tau), ("sigma", sigma), ("opt_tol", opt_tol), ("bp_tol", bp_tol)):
        require_number(name, value, zero=True)
    problem = MeteredProblem(A, b, iter_lim, max_matvec, progress=verbosity > 0 and fid is None)
    columns = b.shape[1] if _by_rows else None
    gauge = Gauge((project, primal_norm, dual_norm), weights, problem.operator.shape[1], columns)
    if tau and np.linalg.norm(problem.b) > sigma:
        if np.any(np.asarray(gauge.weights) <= 0):
            raise ValueError("weights must be above 0 when tau is given")
        point, stat = lasso(problem, gauge, tau, _start(problem, x0), opt_tol)
    else:
        point, stat = denoise(problem, gauge, sigma, opt_tol if sigma else min(opt_tol, bp_tol))
        tau = point.xnorm
    x, r, g, info = problem.answer(gauge, point, tau, stat)
    if verbosity > 0 and fid is not None:
        fid.writelines(
            f"{key}: {value}\n" for key, value in info.items() if isinstance(value, int | float)
        )
    return x, r, g, info


def _start(problem: MeteredProblem, x0: ArrayLike | None) -> np.ndarray:
    origin = problem.origin()
    if x0 is None:
        return origin
    x = numeric(x0, "x0")
    if x.shape != origin.shape:
        raise ValueError(f"x0 must have shape {origin.shape}, not {x.shape}")
    require_finite(x, "x0")
    return origin + x
