"""The paper's methods beside the default, on the paper's problem."""

import warnings
from functools import partial
from statistics import median

import numpy as np

import linbreg
from benchmarks import checks, problems
from benchmarks.settings import Settings
from benchmarks.table import Table
from benchmarks.timing import timed, timed_peer

TOL, LIMIT = 1e-5, 5000


def in_numpy(
    A: np.ndarray, b: np.ndarray, method: str, mu: float, tau: float
) -> tuple[np.ndarray, int]:
    """The paper's recurrence with two products a step: its x, and the iterations that it took."""
    y = last = tau * b
    enough = TOL * np.linalg.norm(b)
    for k in range(LIMIT):
        v = y @ A
        x = mu * (v - v.clip(-1, 1))
        misfit = A @ x - b
        if np.linalg.norm(misfit) <= enough:
            break
        following = y - tau * misfit
        y = following + k / (k + 3) * (following - last) if method == "alb" else following
        last = following
    return x, k + 1


def run(settings: Settings) -> Table:
    size = (80, 200, 12) if settings.quick else (800, 2000, 160)
    runs: dict[str, list[tuple[float, int, float]]] = {}
    for seed in range(settings.draws):
        problem = problems.gaussian(*size, seed)
        paper = {"mu": 5.0, "tau": 2 / (5 * np.linalg.norm(problem.A, 2) ** 2)}
        for name, options in {
            "LB, as in the paper": {"method": "lb", **paper},
            "ALB, as in the paper": {"method": "alb", **paper},
            "ALB, recentred": {"method": "alb"},
            "L-BFGS, recentred": {"method": "lbfgs"},
            "the default": {},
        }.items():
            solve = partial(linbreg.basis_pursuit, problem.A, problem.b, tol=TOL, max_iter=LIMIT)
            with warnings.catch_warnings():  # The table shows that LB meets the limit.
                warnings.simplefilter("ignore", linbreg.ConvergenceWarning)
                seconds, result = timed(partial(solve, **options))
            found = seconds, result.iterations, checks.error(problem, result.x)
            runs.setdefault(name, []).append(found)
            if "mu" in options:
                seconds, (x, steps) = timed_peer(partial(in_numpy, problem.A, problem.b, **options))
                found = seconds, steps, checks.error(problem, x)
                runs.setdefault(f"{options['method'].upper()}, in plain NumPy", []).append(found)
    middle = {name: [median(column) for column in zip(*r, strict=True)] for name, r in runs.items()}
    return Table(
        "LB, ALB and the default",
        "Gaussian {} × {} with {} nonzeros".format(*size)
        + f", tol={TOL:g}, at most {LIMIT} iterations: medians over the draws. The paper's "
        "methods are given ‖A‖ for free, and stop on the residual alone.",
        [
            {"Method": name, "Seconds": f"{s:.3g}", "Iterations": f"{i:.0f}", "Error": f"{e:.1e}"}
            for name, (s, i, e) in middle.items()
        ],
    )
