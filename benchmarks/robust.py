"""Robust PCA of a planted matrix and of a real video, beside pyrpca."""

from collections.abc import Callable
from functools import partial

import numpy as np
from pyrpca import rpca_pcp_ialm
from threadpoolctl import threadpool_limits

import linbreg
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import Options, Trial, describe, timed

PLANTED_TOL, VIDEO_TOL = 1e-6, 1e-3
# From loose to tight. rho is the growth of pyrpca's penalty: faster, but it can stall short.
PLANTED_LADDERS = [[{"rho": rho, "tol": tol} for tol in (1e-6, 1e-7, 1e-8)] for rho in (2.0, 1.5)]
VIDEO_LADDERS = [[{"rho": 1.5, "tol": tol, "dtype": "float32"} for tol in (2e-4, 1e-4, 3e-5)]]


def run(settings: Settings) -> Table:
    table = Table(
        "Robust PCA",
        "The planted matrix has 10% of its entries off by up to 50, and its error is the relative "
        "distance from the planted low-rank part. The video's is how far ‖X‖_* + weight·‖M − X‖₁ "
        "lies above a certified bound. pyrpca is asked for the error that linbreg achieved, and "
        "gives no certificate.",
    )
    rng = np.random.default_rng(0)
    n, rank = (200, 4) if settings.quick else (1000, 20)
    low = rng.standard_normal((n, rank)) @ rng.standard_normal((rank, n))
    M = low + (rng.random((n, n)) < 0.1) * rng.uniform(-50, 50, (n, n))

    def distance(X: np.ndarray) -> float:
        return float(np.linalg.norm(X - low) / np.linalg.norm(low))

    compare(table, f"{n} × {n}, rank {rank}", M, PLANTED_TOL, distance, PLANTED_LADDERS)
    if not (DATA / "video_shop.npz").exists():
        table.note += " Skipped: video_shop.npz is not in ../shared/data."
        return table
    video = np.load(DATA / "video_shop.npz")["V"]
    video = video[::2, ::4, ::4] if settings.quick else video
    pixels = np.ascontiguousarray(video.reshape(len(video), -1).T, float)
    weight, Y = len(pixels) ** -0.5, linbreg.robust_pca(pixels, tol=VIDEO_TOL / 20).y.toarray()
    bound = np.vdot(pixels, Y) / max(1, np.linalg.norm(Y, 2), np.abs(Y).max() / weight)

    def excess(X: np.ndarray) -> float:
        return float((np.linalg.norm(X, "nuc") + weight * np.abs(pixels - X).sum()) / bound - 1)

    compare(table, f"a video of {len(video)} frames", pixels, VIDEO_TOL, excess, VIDEO_LADDERS)
    return table


def compare(
    table: Table,
    work: str,
    M: np.ndarray,
    tol: float,
    error: Callable[[np.ndarray], float],
    ladders: list[list[Options]],
) -> None:
    solve = partial(linbreg.robust_pca, M, tol=tol)
    linbreg.robust_pca(M[:1000], tol=tol)  # the first call may compile kernels
    seconds, result = timed(solve)
    assert result.converged
    ours = Trial({"tol": tol}, seconds, error(result.x.toarray()))
    theirs = best_of_peer(M, error, ours.error, ladders)
    for solver, trial in ("linbreg", ours), ("pyrpca", theirs):
        table.rows.append(
            {
                "Problem": work,
                "Solver": solver,
                "Seconds": f"{trial.seconds:.3g}",
                "Against linbreg": f"{trial.seconds / seconds:.1f}×",
                "Error": f"{trial.error:.1e}" + " (missed)" * (trial.error > ours.error),
                "Settings": describe(trial.options),
            }
        )
    table.headlines.append(Headline(f"Robust PCA, {work}", "pyrpca", theirs.seconds / seconds))


def best_of_peer(
    M: np.ndarray, error: Callable[[np.ndarray], float], goal: float, ladders: list[list[Options]]
) -> Trial:
    """The fastest settings that reach the goal, or else the most accurate."""

    def peer(dtype: str = "float64", **options: float) -> np.ndarray:
        return rpca_pcp_ialm(M.astype(dtype), max(M.shape) ** -0.5, verbose=False, **options)[0]

    trials = []
    for ladder in ladders:
        for options in ladder:
            seconds, X = timed(partial(peer, **options), repeats=1)
            trials.append(Trial(options, seconds, float(error(X.astype(float)))))
            if trials[-1].error <= goal:
                break
    best = min(trials, key=lambda trial: (max(trial.error, goal), trial.seconds))
    with threadpool_limits(1):
        alone, _ = timed(partial(peer, **best.options), repeats=1)
    return Trial(best.options, min(best.seconds, alone), best.error)
