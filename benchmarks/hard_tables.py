"""`impute` on tracked points, on series in time, and at scale."""

import tracemalloc
import warnings
from functools import partial

import numpy as np
import scipy.io

import linbreg
from benchmarks.completion_als import als
from benchmarks.completion_noisy import MOST_SWEEPS, POWER_STEPS, als_seconds, noisy
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.table_cases import HIDDEN
from benchmarks.tables import with_soft_impute
from benchmarks.timing import timed

CHECKED_ROWS = 300


def run(settings: Settings) -> Table:
    table = Table(
        "Banded, ordered and large tables",
        f"In the real tables {HIDDEN:.0%} of the known cells are hidden, and the error is their "
        "RMSE in the data's units. The peer there is SoftImpute at the best of four shrinkages. "
        "The planted matrix has rank 10 and 10% noise, and its error is relative to the truth; "
        "alternating least squares (ALS) is told the rank. Memory is the peak that tracemalloc "
        "sees while `impute` fits and fills.",
    )
    warnings.filterwarnings("ignore", ".*(unlike anything|Nothing is known)")
    if DATA.is_dir() and not settings.quick:
        tracks = scipy.io.loadmat(DATA / "giraffe.mat")
        real(table, "Giraffe tracks", np.where(tracks["W"] > 0, tracks["M"], np.nan), False)
        cars = scipy.io.loadmat(DATA / "parking_birmingham.mat")["tensor"].reshape(30, -1).T
        real(table, "Birmingham parking", np.where(cars > 0, cars, np.nan), True)
    planted(table, 500 if settings.quick else 5000)
    tall(table, 5000 if settings.quick else 100_000)
    return table


def hide(truth: np.ndarray) -> np.ndarray:
    return np.where(np.random.default_rng(1).random(truth.shape) < HIDDEN, np.nan, truth)


def real(table: Table, name: str, truth: np.ndarray, ordered: bool) -> None:
    seen = hide(truth)
    centre, scale = np.nanmean(seen, axis=0), np.nanstd(seen, axis=0)

    def error(filled: np.ndarray) -> float:
        return float(np.sqrt(np.nanmean((filled - truth)[np.isnan(seen)] ** 2)))

    linbreg.impute(seen[:100], ordered=ordered)  # The first call may compile kernels.
    seconds, filled = timed(lambda: linbreg.impute(seen, ordered=ordered).filled, repeats=1)
    scores, shares = (seen - centre) / scale, (3e-2, 1e-2, 3e-3, 1e-3)
    runs = (timed(partial(with_soft_impute, share, scores), repeats=1) for share in shares)
    peer = min((error(centre + scale * x), their) for their, x in runs)
    add(
        table,
        "{}, {} × {}".format(name, *truth.shape),
        (error(filled), seconds),
        "SoftImpute",
        peer,
    )


def planted(table: Table, n: int) -> None:
    problem = noisy(n, 0.1, seed=0)[0]
    truth = problem.left[:CHECKED_ROWS] @ problem.right.T
    linbreg.impute(problem.known)  # The first call may compile kernels.
    seconds, fit = timed(partial(linbreg.impute, problem.known), repeats=1)
    left, right = als(problem, POWER_STEPS, MOST_SWEEPS)
    ours = fit.predict(np.arange(CHECKED_ROWS)[:, None], np.arange(n))
    errors = [
        np.linalg.norm(x - truth) / np.linalg.norm(truth)
        for x in (ours, left[:CHECKED_ROWS] @ right.T)
    ]
    add(
        table,
        f"Imputing {n} × {n}, 10% noise",
        (errors[0], seconds),
        "ALS told the rank",
        (errors[1], als_seconds(problem)),
    )


def tall(table: Table, height: int) -> None:
    rng = np.random.default_rng(0)
    truth = rng.standard_normal((height, 4)) @ rng.standard_normal((4, 20))
    seen = hide(truth + 0.3 * rng.standard_normal(truth.shape))
    tracemalloc.start()
    filled = linbreg.impute(seen).filled
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    table.rows.append(
        {"Table": f"Tall, {height:,} × 20", "Bytes a cell": f"{peak / filled.size:.0f}"}
    )


def add(table: Table, name: str, ours: tuple, peer: str, theirs: tuple) -> None:
    table.headlines.append(Headline(name, peer, theirs[1] / ours[1], theirs[0] / ours[0]))
    table.rows.append(
        {
            "Table": name,
            "Error": f"{ours[0]:.3g}",
            "Seconds": f"{ours[1]:.2g}",
            "Peer": peer,
            "Its error": f"{theirs[0]:.3g}",
            "Its seconds": f"{theirs[1]:.2g}",
        }
    )
