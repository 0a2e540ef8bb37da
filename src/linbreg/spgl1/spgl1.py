"""spgl1's entry points. Programs also import its norms and exit codes from this module."""

import math
from typing import Any, TextIO

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import OperatorLike, numeric, require_finite
from linbreg.engine.options import require_number
from linbreg.engine.result import Status
from linbreg.spgl1 import exits
from linbreg.spgl1.exits import *  # noqa: F403
from linbreg.spgl1.gauge import Gauge, Measure, Projection
from linbreg.spgl1.lasso import lasso
from linbreg.spgl1.ledger import Answer, Fit, Ledger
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

_UNSOLVED = {
    Status.INFEASIBLE: exits.EXIT_LEAST_SQUARES,
    Status.ITERATION_LIMIT: exits.EXIT_ITERATIONS,
    Status.STOPPED: exits.EXIT_MATVEC_LIMIT,
}


def spg_bp(A: OperatorLike, b: ArrayLike, **kwargs: Any) -> Answer:
    """Minimise ‖x‖₁ subject to Ax = b. The options and the answer are those of `spgl1`."""
    return spgl1(A, b, 0, 0, **kwargs)


def spg_bpdn(A: OperatorLike, b: ArrayLike, sigma: float, **kwargs: Any) -> Answer:
    """Minimise ‖x‖₁ subject to ‖Ax − b‖ ≤ σ."""
    return spgl1(A, b, 0, sigma, **kwargs)


def spg_lasso(A: OperatorLike, b: ArrayLike, tau: float, **kwargs: Any) -> Answer:
    """Minimise ‖Ax − b‖ subject to ‖x‖₁ ≤ τ. As in spgl1, τ = 0 asks for `spg_bp`."""
    return spgl1(A, b, tau, 0, **kwargs)


def spg_mmv(A: OperatorLike, B: ArrayLike, sigma: float = 0, **kwargs: Any) -> Answer:
    """Minimise the sum of the norms of X's rows, with ‖AX − B‖_F ≤ σ. As in spgl1, r is flat."""
    return spgl1(A, B, 0, sigma, _by_rows=True, **kwargs)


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
    """Solve `spg_lasso`'s problem if τ > 0, and otherwise `spg_bpdn`'s.

    Returns x, r = b − Ax, g = −Aᴴr and `info`. `docs/spgl1.md` explains `info` and the options,
    of which those that steer spgl1's own iteration have no effect.
    """
    b = np.asarray(b)
    b = b[:, 0] if b.shape[1:] == (1,) and not _by_rows else b
    if b.ndim != 1 + _by_rows:
        wanted = "B must be a matrix" if _by_rows else "b must be a vector; spg_mmv takes a matrix"
        raise ValueError(f"{wanted}, but its shape is {b.shape}")
    tau, sigma = float(tau or 0), float(sigma or 0)
    for name, value in (("tau", tau), ("sigma", sigma), ("opt_tol", opt_tol), ("bp_tol", bp_tol)):
        require_number(name, value, zero=True)
    ledger = Ledger(A, b, iter_lim, max_matvec, progress=verbosity > 0 and fid is None)
    columns = b.shape[1] if _by_rows else None
    gauge = Gauge((project, primal_norm, dual_norm), weights, ledger.operator.shape[1], columns)
    if tau and np.linalg.norm(ledger.b) > sigma:
        if np.any(np.asarray(gauge.weights) <= 0):
            raise ValueError("weights must be above 0 when tau is given")
        fit, stat = lasso(ledger, gauge, tau, _start(ledger, x0), opt_tol)
    else:
        fit, stat = _denoise(ledger, gauge, sigma, opt_tol if sigma else min(opt_tol, bp_tol))
        tau = fit.xnorm
    x, r, g, info = ledger.answer(gauge, fit, tau, stat)
    if verbosity > 0 and fid is not None:
        fid.writelines(
            f"{key}: {value}\n" for key, value in info.items() if isinstance(value, int | float)
        )
    return x, r, g, info


def _start(ledger: Ledger, x0: ArrayLike | None) -> np.ndarray:
    origin = ledger.origin()
    if x0 is None:
        return origin
    x = numeric(x0, "x0")
    if x.shape != origin.shape:
        raise ValueError(f"x0 must have shape {origin.shape}, not {x.shape}")
    require_finite(x, "x0")
    return origin + x


def _denoise(ledger: Ledger, gauge: Gauge, sigma: float, tol: float) -> tuple[Fit, int]:
    start = ledger.fit(gauge, ledger.origin())
    ledger.note(start)
    if stat := exits.EXIT_OPTIMAL if start.rnorm <= sigma else ledger.limit():
        return start, stat
    result = ledger.solve(gauge, sigma, tol)
    fit = ledger.fit(gauge, np.reshape(np.asarray(result.x), start.x.shape))
    if result.converged:
        return fit, exits.EXIT_ROOT_FOUND if sigma else exits.EXIT_BPSOL_FOUND
    return fit, _UNSOLVED.get(result.status, exits.EXIT_LINE_ERROR)
