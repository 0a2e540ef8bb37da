"""The paper's largest completion problem, beside fancyimpute's SoftImpute."""

from functools import partial

import numpy as np

import linbreg
from benchmarks import lowrank, softimpute
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import Options, Trial, compared, speedup, timed, timed_peer

SIZE, QUICK_SIZE = 500, 200
FREEDOM = 0.2
ACCURACY, PEER_ACCURACY = 1e-5, 1e-2
TOL = 3e-6  # the error over all entries is up to twice the residual on the known ones
MAX_ITERS = 600

# Told the rank, SoftImpute is fastest with next to no shrinkage. Otherwise it needs the
# largest shrinkage whose bias is still under PEER_ACCURACY (0.8 misses). With no max_rank it
# takes a full SVD at each step, and is far slower than either.
PEERS: dict[str, list[Options]] = {
    "SoftImpute, told the rank": [
        {"max_rank": lowrank.RANK, "shrinkage_value": 1e-6, "n_power_iterations": power}
        for power in (0, 1)
    ],
    "SoftImpute, told twice the rank": [
        {"max_rank": 2 * lowrank.RANK, "shrinkage_value": 0.7, "n_power_iterations": 1}
    ],
}


def run(settings: Settings) -> Table:
    n = QUICK_SIZE if settings.quick else SIZE
    trials: dict[str, list[Trial]] = {name: [] for name in ("linbreg", *PEERS)}
    for seed in range(settings.draws):
        problem = lowrank.planted(n, FREEDOM, seed)
        trials["linbreg"].append(ours(problem))
        for name, candidates in PEERS.items():
            tried = [theirs(problem, options) for options in candidates]
            # The fastest that is accurate, or else the most accurate.
            trials[name].append(min(tried, key=lambda t: (max(t.error, PEER_ACCURACY), t.seconds)))

    accuracy = dict.fromkeys(PEERS, PEER_ACCURACY) | {"linbreg": ACCURACY}
    least = min(speedup(trials, name) for name in PEERS)
    return Table(
        "Matrix completion",
        f"{n} × {n}, rank {lowrank.RANK}, FR = {FREEDOM}. Time to relative error {ACCURACY:g} "
        f"for linbreg, which is told no rank and gives a certificate, and to {PEER_ACCURACY:g} "
        f"for SoftImpute: the median over {settings.draws} draws, and the worst error. "
        "SoftImpute gets its fastest settings for each draw (the first draw's are shown), and "
        "is stopped at the first iteration that is accurate enough.",
        compared(trials, accuracy),
        [Headline(f"Clean completion, n = {n}", "SoftImpute told the rank", least)],
    )


def ours(problem: lowrank.Planted) -> Trial:
    solve = partial(linbreg.complete, problem.known, tol=TOL)
    solve()  # the first call may compile kernels
    seconds, result = timed(solve)
    lowrank.certify(problem, result, TOL)
    return Trial({"tol": TOL}, seconds, lowrank.error(problem, result))


def theirs(problem: lowrank.Planted, options: Options) -> Trial:
    """One run finds where to stop, so that the timed run pays for no look at the truth."""
    truth = problem.left @ problem.right.T
    table = np.full_like(truth, np.nan)
    table[problem.known.coords] = problem.known.data

    def error(filled: np.ndarray) -> float:
        return float(np.linalg.norm(filled - truth) / np.linalg.norm(truth))

    count = softimpute.iterations_until(
        table, lambda filled: error(filled) <= PEER_ACCURACY, max_iters=MAX_ITERS, **options
    )
    options = options | {"max_iters": count, "convergence_threshold": 0}
    seconds, filled = timed_peer(partial(softimpute.fill, table, **options))
    return Trial(options, seconds, error(filled))
