"""A planted sparse signal, by linbreg and by its peers."""

from collections.abc import Callable
from functools import partial

import linbreg
from benchmarks import checks
from benchmarks.problems import Problem
from benchmarks.settings import Settings
from benchmarks.timing import Peer, Trial, best_trial, timed

TOL = 1e-6


def note(settings: Settings) -> str:
    return (
        f"Time to relative error {settings.accuracy:g} in x, set-up included: the median over the "
        "draws, and the worst error. Each peer gets its fastest settings and thread count for each "
        "draw (the first draw's are shown). Only linbreg's time includes a certificate."
    )


def race(
    make: Callable[[int], Problem], peers: list[Peer], draws: int, accuracy: float
) -> dict[str, list[Trial]]:
    trials: dict[str, list[Trial]] = {"linbreg": []} | {peer.name: [] for peer in peers}
    for seed in range(draws):
        problem = make(seed)
        trials["linbreg"].append(ours(problem))
        for peer in peers:
            error = partial(checks.error, problem)
            trials[peer.name].append(best_trial(peer, problem, error, accuracy))
    return trials


def ours(problem: Problem) -> Trial:
    solve = partial(linbreg.basis_pursuit, problem.A, problem.b, tol=TOL)
    solve()  # the first call may compile kernels
    seconds, result = timed(solve)
    checks.certify(problem, result.x, result.y, TOL)
    return Trial({"tol": TOL}, seconds, checks.error(problem, result.x))


def against_the_fastest(
    trials: dict[str, list[Trial]], names: list[str], accuracy: float
) -> list[float]:
    """For each draw, the fastest accurate peer's time over ours. If none is, the fastest's."""
    ratios = []
    for mine, *others in zip(*(trials[name] for name in ["linbreg", *names]), strict=True):
        fastest = min(others, key=lambda trial: (trial.error > accuracy, trial.seconds))
        ratios.append(fastest.seconds / mine.seconds)
    return ratios
