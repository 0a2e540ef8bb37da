"""Completion beside compiled alternating least squares, which is told the rank."""

from functools import partial

import numba
import numpy as np

import linbreg
from benchmarks import lowrank
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import Trial, compared, speedup, timed, timed_peer

TOL, PEER = 1e-6, "ALS, told the rank"
RANK = lowrank.RANK  # a constant to the compiler, which unrolls the loops for it


@numba.njit(parallel=True, fastmath=True)
def refit(starts, others, values, fixed, out):
    """Each row's least-squares factor, by Cholesky."""
    for i in numba.prange(len(out)):
        gram, z = np.zeros((RANK, RANK)), np.zeros(RANK)
        for entry in range(starts[i], starts[i + 1]):
            f = fixed[others[entry]]
            for a in range(RANK):
                z[a] += values[entry] * f[a]
                for b in range(a + 1):
                    gram[a, b] += f[a] * f[b]
        for a in range(RANK):
            for b in range(a + 1):
                rest = gram[a, b]
                for c in range(b):
                    rest -= gram[a, c] * gram[b, c]
                gram[a, b] = np.sqrt(rest + 1e-12) if a == b else rest / gram[b, b]
            for b in range(a):
                z[a] -= gram[a, b] * z[b]
            z[a] /= gram[a, a]
        for a in range(RANK - 1, -1, -1):
            for b in range(a + 1, RANK):
                z[a] -= gram[b, a] * z[b]
            z[a] /= gram[a, a]
        out[i] = z


def als(problem: lowrank.Planted, power_steps: int, sweeps: int) -> tuple[np.ndarray, np.ndarray]:
    by_row, by_column = problem.known.tocsr(), problem.known.tocsc()
    right = np.random.default_rng(0).standard_normal((by_row.shape[1], RANK))
    for _ in range(power_steps):
        right = np.linalg.qr(by_column.T @ (by_row @ right))[0]
    left = np.empty((by_row.shape[0], RANK))
    for _ in range(sweeps):
        refit(by_row.indptr, by_row.indices, by_row.data, right, left)
        refit(by_column.indptr, by_column.indices, by_column.data, left, right)
    return left, right


def theirs(problem: lowrank.Planted, power_steps: int) -> Trial:
    """Untimed runs find the fewest sweeps, so the timed one pays for no stopping test."""
    known = problem.known
    for sweeps in range(5, 30):
        left, right = als(problem, power_steps, sweeps)
        misfit = lowrank.entries(left, right, known.row, known.col) - known.data
        if (residual := np.linalg.norm(misfit) / np.linalg.norm(known.data)) <= TOL:
            break
    seconds, _ = timed_peer(partial(als, problem, power_steps, sweeps))
    return Trial({"power_steps": power_steps, "sweeps": sweeps}, seconds, float(residual))


def run(settings: Settings) -> Table:
    n = 500 if settings.quick else 5000
    trials: dict[str, list[Trial]] = {"linbreg": [], PEER: []}
    for seed in range(settings.draws):
        problem = lowrank.planted(n, 0.2, seed)
        solve = partial(linbreg.complete, problem.known, tol=TOL)
        solve()  # the first call may compile kernels
        seconds, result = timed(solve)
        trials["linbreg"].append(
            Trial({"tol": TOL}, seconds, lowrank.certify(problem, result, TOL))
        )
        tried = [theirs(problem, power_steps) for power_steps in (0, 2)]
        trials[PEER].append(min(tried, key=lambda t: (t.error > TOL, t.seconds)))
    ratio = speedup(trials, PEER)
    return Table(
        "Completion beside alternating least squares",
        f"{n} × {n}, rank {RANK}, FR = 0.2, to a residual of {TOL:g}. The peer is compiled for "
        "that one rank, runs on all cores, is told how many sweeps to make, and proves nothing. "
        "linbreg finds the rank and a gap as small.",
        compared(trials, dict.fromkeys(trials, TOL)),
        [Headline(f"Clean completion, n = {n}", "ALS told the rank", ratio)],
    )
