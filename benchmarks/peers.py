"""Other solvers of basis pursuit, each with the settings worth trying for a given accuracy.

The lasso solvers reach basis pursuit as their penalty goes to zero. `penalty` is relative to
‖Aᵀb‖∞, at which the solution is zero, and leaves an error some 5 to 30 times itself.
"""

import logging
import warnings
from typing import Any

import celer
import numpy as np
import spams
import spgl1
from sklearn.linear_model import lars_path, orthogonal_mp

from benchmarks.problems import Problem
from benchmarks.timing import Ladder, Peer

logging.getLogger("spgl1").setLevel(logging.ERROR)  # it logs each damped line search


def solve_spgl1(problem: Problem, tol: float, **options: Any) -> np.ndarray:
    return spgl1.spgl1(problem.A, problem.b, opt_tol=tol, bp_tol=tol / 100, **options)[0]


def solve_spgl1_columns(problem: Problem, tol: float, **options: Any) -> np.ndarray:
    """A loop over the columns, each scaled to unit length, since `opt_tol` is absolute."""
    scales = np.linalg.norm(problem.b, axis=0)
    options |= {"opt_tol": tol, "bp_tol": tol, "iscomplex": np.iscomplexobj(problem.b)}
    columns = [spgl1.spgl1(problem.A, b, **options)[0] for b in (problem.b / scales).T]
    return np.column_stack(columns) * scales


def solve_celer(problem: Problem, penalty: float, **options: Any) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):  # its accuracy is checked by the caller
        A = np.asfortranarray(problem.A) if isinstance(problem.A, np.ndarray) else problem.A
        path = celer.celer_path(A, problem.b, "lasso", eps=penalty, prune=1, **options)
    return path[1][:, -1]


def solve_spams(problem: Problem, penalty: float, cholesky: bool) -> np.ndarray:
    A, b = np.asfortranarray(problem.A), np.asfortranarray(problem.b[:, None])
    weight = penalty * np.abs(A.T @ b).max()
    return spams.lasso(b, D=A, lambda1=weight, mode=2, cholesky=cholesky).toarray().ravel()


def solve_lars(problem: Problem, penalty: float) -> np.ndarray:
    A, b = problem.A, problem.b
    # LARS stops within an absolute 1e-7 of alpha_min, so b is scaled to bring alpha_min to 1.
    scale = len(b) / (penalty * np.abs(A.T @ b).max())
    options = {"method": "lasso", "alpha_min": 1.0, "max_iter": 10 * len(b), "return_path": False}
    with warnings.catch_warnings(action="ignore"):
        return lars_path(A, scale * b, **options)[2] / scale


def solve_omp(problem: Problem, tol: float) -> np.ndarray:
    lengths = np.linalg.norm(problem.A, axis=0)
    with warnings.catch_warnings(action="ignore"):
        x = orthogonal_mp(problem.A / lengths, problem.b, tol=tol**2 * (problem.b @ problem.b))
    return x / lengths


def greedy_peer(accuracy: float) -> Peer:
    return Peer("OMP (greedy, no certificate)", solve_omp, [[{"tol": accuracy / 3}]])


def dense_peers(accuracy: float) -> list[Peer]:
    """The solvers for one real, dense problem, to this relative error in x."""
    loose, tight = accuracy / 30, accuracy / 300

    # Near the recovery limit spgl1 overshoots the optimal ‖x‖₁ and stalls, unless a small
    # dec_tol makes it finish each subproblem.
    spgl1_ladder: Ladder = [
        {"tol": 100 * accuracy, "iter_lim": 500},
        {"tol": 10 * accuracy, "iter_lim": 500},
        {"tol": accuracy, "dec_tol": 1e-7, "n_prev_vals": 10, "iter_lim": 4000},
    ]
    # For celer a short path is fastest on easy problems, and a longer one near the limit.
    celer_ladders = [
        [
            {"penalty": penalty, "n_alphas": steps, "tol": share * accuracy, "max_epochs": 1000}
            for penalty, share in [(loose, 1e-4), (loose, 1e-6), (tight, 1e-7)]
        ]
        for steps in (7, 5, 4)
    ]
    spams_ladders = [
        [{"penalty": penalty, "cholesky": cholesky} for penalty in (loose, tight)]
        for cholesky in (False, True)
    ]
    return [
        Peer("spgl1", solve_spgl1, [spgl1_ladder]),
        Peer("celer", solve_celer, celer_ladders),
        Peer("SPAMS", solve_spams, spams_ladders),
        Peer("LARS", solve_lars, [[{"penalty": loose}, {"penalty": tight}]]),
    ]


def column_peer(accuracy: float) -> Peer:
    """spgl1 on a batch, to this residual and relative error in ‖x‖₁."""
    ladder = [{"tol": accuracy, "dec_tol": decrease} for decrease in (1e-4, 1e-5, 1e-6)]
    return Peer("spgl1", solve_spgl1_columns, [[rung | {"iter_lim": 5000} for rung in ladder]])
