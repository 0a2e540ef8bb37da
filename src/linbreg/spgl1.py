"""spgl1's `spg_bp`, `spg_bpdn` and `spg_mmv`, solved by linbreg: ``from linbreg import spgl1``."""

from typing import Any

import numpy as np
from scipy.sparse.linalg import aslinearoperator

from linbreg.engine.result import ConvergenceWarning, Iterate, Result, Status
from linbreg.linalg.arrays import Array
from linbreg.notices import silenced
from linbreg.problems.basis_pursuit import basis_pursuit

__all__ = ["spg_bp", "spg_bpdn", "spg_mmv"]

Answer = tuple[Array, Array, Array, dict[str, Any]]

# spgl1's `stat` codes.
_ROOT_FOUND, _BP_SOLUTION, _LEAST_SQUARES, _ZERO_IS_OPTIMAL = 1, 2, 3, 4
_ITERATIONS, _LINE_ERROR, _PRODUCT_LIMIT = 5, 6, 8

_USED = {"iter_lim", "opt_tol", "bp_tol", "max_matvec", "weights", "verbosity"}
# These steer spgl1's own iteration, or say what the data already show.
_IGNORED = {"fid", "n_prev_vals", "ls_tol", "dec_tol", "step_min", "step_max"}
_IGNORED |= {"active_set_niters", "subspace_min", "iscomplex", "x0"}
_NORMS = {"project", "primal_norm", "dual_norm"}


def spg_bp(A: Any, b: Any, **kwargs: Any) -> Answer:
    """Minimise ‖x‖₁ subject to Ax = b. Returns x, r = b − Ax, g = −Aᴴr and spgl1's `info`."""
    return spg_bpdn(A, b, 0.0, **kwargs)


def spg_bpdn(A: Any, b: Any, sigma: float, **kwargs: Any) -> Answer:
    """Minimise ‖x‖₁ subject to ‖Ax − b‖ ≤ σ. Returns what `spg_bp` does."""
    b = np.asarray(b)
    return _solve(A, b[:, 0] if b.shape[1:] == (1,) else b, sigma, kwargs, None)


def spg_mmv(A: Any, B: Any, sigma: float = 0, **kwargs: Any) -> Answer:
    """Minimise the sum of the norms of X's rows, with ‖AX − B‖_F ≤ σ. As in spgl1, r is flat."""
    return _solve(A, np.asarray(B), sigma, kwargs, "rows")


def _solve(A: Any, b: Array, sigma: float, given: dict[str, Any], groups: str | None) -> Answer:
    for name in given.keys() - _USED - _IGNORED - _NORMS:
        raise TypeError(f"unexpected keyword argument {name!r}")
    if b.ndim != (2 if groups else 1):
        wanted = "B must be a matrix" if groups else "b must be a vector; spg_mmv takes a matrix"
        raise ValueError(f"{wanted}, but its shape is {b.shape}")
    sigma, budget = sigma or 0.0, given.get("max_matvec", np.inf)
    tol = given.get("opt_tol", 1e-4)
    weights = given.get("weights")
    weights = None if weights is None else np.squeeze(weights)

    def spent(now: Iterate) -> bool:
        return bool(now.products >= budget)

    with silenced(ConvergenceWarning):  # `stat` tells.
        result = basis_pursuit(
            A,
            b,
            sigma=sigma,
            weights=weights,
            bounds=_bounds(given),
            groups=groups,
            tol=tol if sigma else min(tol, given.get("bp_tol", 1e-6)),
            max_iter=given.get("iter_lim"),
            callback=spent if np.isfinite(budget) else None,
            progress=given.get("verbosity", 0) > 0,
        )
    operator = A if hasattr(A, "rmatvec") else aslinearoperator(_plain(A))
    x = np.asarray(result.x)
    r = b - np.column_stack([operator.matvec(c) for c in x.reshape(len(x), -1).T]).reshape(b.shape)
    g = -np.column_stack([operator.rmatvec(c) for c in r.reshape(len(r), -1).T]).reshape(x.shape)
    return x, r.ravel(), g, _info(result, b, r, g, sigma, weights)


def _plain(A: Any) -> Any:
    return A if hasattr(A, "tocsr") else np.asarray(A)


def _bounds(given: dict[str, Any]) -> tuple[float, None] | None:
    """spgl1's own nonnegative norms are bounds here. Any other would be silently wrong."""
    names = {getattr(given[name], "__name__", "") for name in _NORMS & given.keys()}
    names = {name for name in names if not name.startswith(("_norm_l1_", "_norm_l12_"))}
    if any(not name.startswith(("norm_l1nn_", "norm_l12nn_")) for name in names):
        raise ValueError("project, primal_norm and dual_norm cannot be your own: use linbreg.solve")
    return (0.0, None) if names else None


def _info(
    result: Result, b: Array, r: Array, g: Array, sigma: float, weights: Any
) -> dict[str, Any]:
    size, rnorm = np.linalg.norm(b), np.linalg.norm(r)
    pull = np.linalg.norm(g.reshape(len(g), -1), axis=1)
    weights = np.broadcast_to(1.0 if weights is None else weights, len(g))
    gnorm = np.max(pull[weights > 0] / weights[weights > 0], initial=0.0)
    solved = _ZERO_IS_OPTIMAL if size <= sigma else _ROOT_FOUND if sigma else _BP_SOLUTION
    stat = {
        Status.OPTIMAL: solved,
        Status.INFEASIBLE: _LEAST_SQUARES,
        Status.ITERATION_LIMIT: _ITERATIONS,
        Status.STOPPED: _PRODUCT_LIMIT,
    }
    return {
        "tau": result.objective,
        "rnorm": rnorm,
        "rgap": result.gap,
        "gnorm": gnorm,
        "stat": stat.get(result.status, _LINE_ERROR),
        "niters": result.iterations,
        "nprodA": result.products // 2,
        "nprodAt": result.products - result.products // 2,
        "n_newton": 0,
        "time_project": 0.0,
        "time_matprod": 0.0,
        "niters_lsqr": 0,
        "time_total": result.seconds,
        "xnorm1": np.array(result.history["objective"]),
        "rnorm2": result.history["residual"] * size + sigma,
        "lambdaa": np.full(result.iterations, gnorm),
    }
