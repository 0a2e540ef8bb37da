"""Dense Gaussian problems at the paper's size, beside four other solvers."""

from functools import partial
from statistics import median

import linbreg
from benchmarks import checks, problems
from benchmarks.peers import dense_peers
from benchmarks.settings import Settings
from benchmarks.table import Table
from benchmarks.timing import Trial, best_trial, describe, timed

TOL = 1e-6
SIZES = [(800, 2000, 160), (800, 2000, 240)]
QUICK_SIZES = [(80, 200, 12)]


def run(settings: Settings) -> Table:
    table = Table(
        "Dense basis pursuit",
        f"Time to relative error {settings.accuracy:g} in x, set-up included: the median over "
        f"{settings.draws} draws, and the worst error. Each peer gets its fastest settings for "
        "each draw (the first draw's are shown). Only linbreg's time includes a certificate.",
    )
    peers = dense_peers(settings.accuracy)
    small = problems.gaussian(*QUICK_SIZES[0], seed=0)
    for peer in peers:
        peer.solve(small, **peer.ladders[0][0])

    for m, n, nonzeros in QUICK_SIZES if settings.quick else SIZES:
        trials: dict[str, list[Trial]] = {"linbreg": []} | {peer.name: [] for peer in peers}
        for seed in range(settings.draws):
            problem = problems.gaussian(m, n, nonzeros, seed)
            trials["linbreg"].append(ours(problem))
            error = partial(checks.error, problem)
            for peer in peers:
                trials[peer.name].append(best_trial(peer, problem, error, settings.accuracy))
        label = f"{m} × {n}, {nonzeros} nonzeros"
        table.rows += rows(label, trials, settings.accuracy)
    return table


def ours(problem: problems.Problem) -> Trial:
    solve = partial(linbreg.basis_pursuit, problem.A, problem.b, tol=TOL)
    solve()  # the first call may compile kernels
    seconds, result = timed(solve)
    checks.certify(problem, result.x, result.y, TOL)
    return Trial({"tol": TOL}, seconds, checks.error(problem, result.x))


def rows(label: str, trials: dict[str, list[Trial]], accuracy: float) -> list[dict[str, str]]:
    times = {name: [trial.seconds for trial in draws] for name, draws in trials.items()}
    table = []
    for name, draws in trials.items():
        missed = sum(trial.error > accuracy for trial in draws)
        worst = f"{max(trial.error for trial in draws):.1e}"
        table.append(
            {
                "Problem": label,
                "Solver": name,
                "Seconds": f"{median(times[name]):.3g}",
                "Range": f"{min(times[name]):.3g} to {max(times[name]):.3g}",
                "Against linbreg": f"{median(times[name]) / median(times['linbreg']):.1f}×",
                "Error": f"{worst} (missed on {missed} of {len(draws)})" if missed else worst,
                "Settings": describe(draws[0].options),
            }
        )
    return table
