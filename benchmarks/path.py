"""The whole path, beside celer's over the same points."""

import warnings
from functools import partial

import celer
import numpy as np

import linbreg
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import timed, timed_peer

ACCURACY = 1e-3  # the error allowed at any point, as a share of the largest answer


def planted(m: int, n: int, k: int, noise: float, likeness: float = 0.0) -> tuple:
    """`likeness` is the correlation of neighbouring columns."""
    rng = np.random.default_rng(0)
    A = np.asfortranarray(rng.standard_normal((m, n)))
    for j in range(1, n):
        A[:, j] = likeness * A[:, j - 1] + np.sqrt(1 - likeness**2) * A[:, j]
    clean = A[:, rng.choice(n, k, replace=False)] @ rng.standard_normal(k)
    return A, clean + noise * clean.std() * rng.standard_normal(m)


def by_celer(A: np.ndarray, b: np.ndarray, penalties: np.ndarray, tol: float) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        return celer.celer_path(A, b, "lasso", alphas=penalties / len(b), tol=tol, prune=1)[1]


def compare(A: np.ndarray, b: np.ndarray) -> tuple[int, float, float, float]:
    exact = linbreg.path(A, b, tol=1e-9).x
    penalties = np.abs(A.T @ (b[:, None] - A @ exact)).max(axis=0)
    ours, found = timed(partial(linbreg.path, A, b))

    def error(x: np.ndarray) -> float:
        k = min(x.shape[1], exact.shape[1])
        return np.linalg.norm(x[:, :k] - exact[:, :k], axis=0).max() / np.linalg.norm(exact[:, -1])

    tolerances = 10.0 ** -np.arange(3, 13)
    tol = next((t for t in tolerances if error(by_celer(A, b, penalties, t)) <= ACCURACY), 1e-12)
    theirs, _ = timed_peer(partial(by_celer, A, b, penalties, tol))
    return len(penalties), ours, theirs, error(found.x)


def run(settings: Settings) -> Table:
    cases = {
        "100 × 1000, 10% noise": (100, 1000, 10, 0.1),
        "800 × 2000, 1% noise": (800, 2000, 80, 0.01),
        "800 × 2000, 10% noise": (800, 2000, 80, 0.1),
        "200 × 20,000, correlated, 10% noise": (200, 20_000, 15, 0.1, 0.6),
        "10,000 × 500, 30% noise": (10_000, 500, 50, 0.3),
    }
    table = Table(
        "The path over noise levels",
        "`path` is timed with its fits to the folds. celer is told the penalties, solves only on "
        f"all the data, and gets the loosest tolerance that keeps every point within {ACCURACY:g}.",
    )
    for name, case in list(cases.items())[: 1 if settings.quick else None]:
        points, ours, theirs, error = compare(*planted(*case))
        table.rows.append(
            {
                "Problem": name,
                "Points": str(points),
                "linbreg, seconds": f"{ours:.3g}",
                "celer, seconds": f"{theirs:.3g}",
                "Against linbreg": f"{theirs / ours:.1f}×",
                "linbreg's error": f"{error:.0e}",
            }
        )
        table.headlines.append(Headline(f"Path, {name}", "celer", theirs / ours))
    return table
