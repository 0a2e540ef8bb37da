"""Noisy completion at the true σ, beside alternating least squares that is told the rank."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

import linbreg
from benchmarks import lowrank
from benchmarks.completion_als import als
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import timed, timed_peer

TOL = 1e-4
LEVELS = (0.01, 0.1)
POWER_STEPS, MOST_SWEEPS = 2, 30


def noisy(n: int, level: float, seed: int) -> tuple[lowrank.Planted, float]:
    problem = lowrank.planted(n, 0.2, seed)
    known = problem.known
    noise = np.random.default_rng([seed, 1]).standard_normal(known.nnz)
    sigma = level * float(np.linalg.norm(known.data))
    values = known.data + noise * (sigma / np.linalg.norm(noise))
    return replace(problem, known=sparse.coo_array((values, known.coords), known.shape)), sigma


def misfit(problem: lowrank.Planted, left: np.ndarray, right: np.ndarray) -> float:
    known = problem.known
    return float(np.linalg.norm(lowrank.entries(left, right, known.row, known.col) - known.data))


def certify(problem: lowrank.Planted, sigma: float, result: linbreg.Result) -> float:
    """The accuracy that x and y prove. A time is worthless without it, so a miss is an error."""
    known, left, right = problem.known, result.x.u * result.x.s, result.x.vt.T
    residual = (misfit(problem, left, right) - sigma) / np.linalg.norm(known.data)
    y = sparse.csr_array(result.y)[known.row, known.col]
    top = lowrank.spectral_norm(sparse.csr_array((y, known.coords), known.shape), TOL / 100)
    bound = (known.data @ y - sigma * np.linalg.norm(y)) / max(1, top)
    objective = lowrank.singular_values(left, right).sum()
    proved = float(np.max([residual, abs(objective - bound) / max(objective, abs(bound))]))
    if not proved <= TOL:
        raise RuntimeError(f"linbreg's answer proves only {proved:.1e}, not {TOL:.1e}")
    return proved


def als_seconds(problem: lowrank.Planted) -> float:
    """With the fewest sweeps that bring its misfit within TOL of where it ends."""
    fit = partial(als, problem, POWER_STEPS)
    goal = (1 + TOL) * misfit(problem, *fit(MOST_SWEEPS))
    sweeps = next(k for k in range(1, MOST_SWEEPS + 1) if misfit(problem, *fit(k)) <= goal)
    return timed_peer(partial(fit, sweeps))[0]


def run(settings: Settings) -> Table:
    n = 500 if settings.quick else 5000
    table = Table(
        "Completion with noise",
        f"{n} × {n}, rank {lowrank.RANK}, FR = 0.2, the true `sigma`, one draw for each level. ALS "
        "is told the rank and the number of sweeps. It solves an easier problem, least squares at "
        "that rank, which lands closer to the planted matrix and proves nothing.",
    )
    small, sigma = noisy(500, LEVELS[0], 0)
    linbreg.complete(small.known, sigma=sigma)  # the first call may compile kernels
    for seed, level in enumerate(LEVELS):
        problem, sigma = noisy(n, level, seed)
        seconds, result = timed(partial(linbreg.complete, problem.known, sigma=sigma, tol=TOL))
        peer = als_seconds(problem)
        multiple, work = seconds / peer, f"Completion, n = {n}, {level:.0%} noise"
        table.rows.append(
            {
                "Noise": f"{level:.0%}",
                "linbreg": f"{seconds:.2f} s",
                "ALS, told the rank": f"{peer:.3f} s",
                "Times ALS's": f"{multiple:.0f}",
                "Rank": str(result.x.rank),
                "Proved": f"{certify(problem, sigma, result):.1e}",
            }
        )
        table.headlines.append(Headline(work, "ALS told the rank", 1 / multiple))
    return table
