"""Noisy sparse problems, beside four lasso solvers that are told the matching penalty."""

import json
import os
import subprocess
import tempfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import celer
import numpy as np
import pywt
import scipy.signal
import scipy.sparse
import skglm
import spams

import linbreg
from benchmarks import checks, problems
from benchmarks.problems import DATA, Problem
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import Peer, Trial, best_trial, compared, speedup, timed, timed_peer

ADELIE = Path(os.environ.get("ADELIE_PYTHON", ".venv/adelie/bin/python"))


def run(settings: Settings) -> Table:
    accuracy = settings.accuracy
    table = Table(
        "Noisy sparse problems",
        f"Time to relative error {accuracy:g} in x, set-up included, on one draw. linbreg is given "
        "σ and certifies its answer. The peers are told the penalty that matches it, and get their "
        "fastest settings. Noise is a share of the length of Ax, and a dense A is in C order."
        + ("" if ADELIE.exists() else " adelie is absent."),
    )
    ratios = []
    for name, A, b, sigma in cases(settings.quick):
        exact = linbreg.basis_pursuit(A, b, sigma=sigma, tol=1e-9)
        problem, penalty = Problem(A, b, exact.x), sigma / np.linalg.norm(exact.y)
        error = partial(checks.error, problem)
        ours = Peer("linbreg", partial(by_linbreg, sigma=sigma), [tolerances(4, 5, 6, 7)])
        trials = {
            peer.name: [best_trial(peer, problem, error, accuracy)]
            for peer in (ours, *peers(penalty, scipy.sparse.issparse(A)))
        }
        if ADELIE.exists():
            trials["adelie"] = [by_adelie(problem, penalty, accuracy)]
        table.rows += [
            {"Problem": name} | row for row in compared(trials, dict.fromkeys(trials, accuracy))
        ]
        ratios.append(min(speedup(trials, peer) for peer in trials if peer != "linbreg"))
        table.headlines.append(Headline(name, "the fastest lasso solver", ratios[-1]))
    table.note += f" In the geometric mean, linbreg leads by {geometric_mean(ratios):.1f} times."
    patches(table, 200 if settings.quick else 5000)
    return table


def cases(quick: bool) -> Iterator[tuple]:
    rng, shrink = np.random.default_rng(0), 10 if quick else 1

    def planted(name: str, A, nonzeros: int, level: float) -> tuple:
        clean = A @ problems.sparse_signal(rng, A.shape[1], nonzeros // shrink)
        noise, sigma = rng.standard_normal(len(clean)), level * np.linalg.norm(clean)
        name = f"{name} {A.shape[0]:,} × {A.shape[1]:,}, {level:.0%} noise"
        return name, A, clean + noise * sigma / np.linalg.norm(noise), sigma

    def gaussian(m: int, n: int) -> np.ndarray:
        return rng.standard_normal((m // shrink, n // shrink))

    yield planted("Dense", gaussian(800, 2000), 160, 0.01)
    yield planted("Dense", gaussian(800, 2000), 160, 0.1)
    yield planted(
        "Correlated", scipy.signal.lfilter([0.6], [1, -0.8], gaussian(200, 20_000)), 20, 0.1
    )
    yield planted("Tall", gaussian(10_000, 500), 50, 0.1)
    yield planted(
        "Sparse", problems.sparse_matrix(20_000 // shrink, 100_000 // shrink, 1, 0).A, 2000, 0.05
    )
    if (DATA / "riboflavin.npz").exists():
        with np.load(DATA / "riboflavin.npz") as file:
            X, y = file["X"] - file["X"].mean(axis=0), file["y"].ravel() - file["y"].mean()
        yield "Riboflavin 71 × 4,088, 25% noise", X, y, 0.25 * np.linalg.norm(y)


def tolerances(*digits: int) -> list[dict]:
    return [{"tol": 10.0**-d} for d in digits]


def by_linbreg(problem: Problem, sigma: float, tol: float) -> np.ndarray:
    return linbreg.basis_pursuit(problem.A, problem.b, sigma=sigma, tol=tol).x


def peers(penalty: float, is_sparse: bool) -> list[Peer]:
    def by_column(A):
        return A if is_sparse else np.asfortranarray(A)

    def by_celer(problem: Problem, **options: float) -> np.ndarray:
        with warnings.catch_warnings(action="ignore"):
            A, alphas = by_column(problem.A), np.array([penalty / len(problem.b)])
            return celer.celer_path(A, problem.b, "lasso", alphas=alphas, prune=1, **options)[1][
                :, 0
            ]

    def by_skglm(problem: Problem, **options: float) -> np.ndarray:
        model = skglm.Lasso(penalty / len(problem.b), fit_intercept=False, **options)
        return model.fit(by_column(problem.A), problem.b).coef_

    def by_spams(problem: Problem) -> np.ndarray:
        A, b = by_column(problem.A), np.asfortranarray(problem.b[:, None])
        return spams.lasso(b, D=A, lambda1=penalty, mode=2, cholesky=True).toarray().ravel()

    ladder = tolerances(3, 4, 5, 6, 7, 8, 10, 12)
    found = [
        Peer("celer", by_celer, [[rung | {"p0": start} for rung in ladder] for start in (10, 100)]),
        Peer("skglm", by_skglm, [[rung | {"p0": 100} for rung in ladder]]),
    ]
    return found if is_sparse else [*found, Peer("SPAMS", by_spams, [[{}]])]


def by_adelie(problem: Problem, penalty: float, accuracy: float) -> Trial:
    A = problem.A
    parts = (
        {"A": A}
        if isinstance(A, np.ndarray)
        else {"A": A.data, "indices": A.indices, "indptr": A.indptr}
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.npz")
        np.savez(path, b=problem.b, x=problem.x, penalty=penalty, accuracy=accuracy, **parts)
        command = [ADELIE, "-P", Path(__file__).with_name("adelie_run.py"), path]
        return Trial(**json.loads(subprocess.check_output(command).splitlines()[-1]))


def patches(table: Table, count: int) -> None:
    """Each patch of a noisy photo is fitted to within its own noise, in a redundant DCT."""
    rng, photo = np.random.default_rng(0), pywt.data.ascent() / 255
    clean = np.array(
        [photo[i : i + 8, j : j + 8].ravel() for i, j in rng.integers(0, 504, (count, 2))]
    ).T
    sigma = 8 * rng.uniform(0.01, 0.04, count)
    B = clean - clean.mean(axis=0) + rng.standard_normal(clean.shape) * sigma / 8
    waves = np.cos(np.pi * np.outer(np.arange(8), np.arange(16)) / 16)
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    D = np.kron(*[waves / np.linalg.norm(waves, axis=0)] * 2)

    def by_spams() -> np.ndarray:  # It takes one σ for all, so each patch is scaled.
        codes = spams.lasso(np.asfortranarray(B / sigma), D=np.asfortranarray(D), lambda1=1, mode=1)
        return codes.toarray() * sigma

    linbreg.basis_pursuit(D, B[:, :100], sigma=sigma[:100])
    ours, result = timed(lambda: linbreg.basis_pursuit(D, B, sigma=sigma))
    theirs, x = timed_peer(by_spams)
    apart = np.linalg.norm(x - result.x) / np.linalg.norm(x)
    trials = {
        "linbreg": [Trial({}, ours, result.gap)],
        "SPAMS": [Trial({"mode": 1}, theirs, apart)],
    }
    name = f"{count:,} patches, one 64 × 256 dictionary"
    table.rows += [{"Problem": name} | row for row in compared(trials, dict.fromkeys(trials, 1.0))]
    table.headlines.append(Headline(name, "SPAMS", theirs / ours))
