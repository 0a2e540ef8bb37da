"""Total variation: inpainting, and deblurring beside PyLops and PyProximal."""

import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pylops
import pyproximal
import pywt
import scipy.fft

import linbreg
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import timed
from linbreg.regularizers import TotalVariation

TOL = 1e-3
PATIENCE = 3.0  # a peer's setting is given up after this many times linbreg's time


class Reached(Exception):
    pass


def run(settings: Settings) -> Table:
    photo = pywt.data.camera().astype(float)[
        :: 8 if settings.quick else 1, :: 8 if settings.quick else 1
    ]
    table = Table(
        "Total variation",
        f"linbreg runs to a certified gap of {TOL:g}. For deblurring (a Gaussian blur of width 2 "
        "as a PyLops operator, and noise of 2 grey levels) the peers are told the penalty that "
        "matches its answer. Each is stopped at the first iterate whose penalised objective is as "
        "good as linbreg's, at the best of several step sizes, and the checks are not timed. The "
        "error is that objective's relative distance from a far closer solve.",
    )
    inpaint(photo, table)
    deblur(photo.reshape(len(photo) // 2, 2, -1, 2).mean(axis=(1, 3)), table)
    return table


def inpaint(photo: np.ndarray, table: Table) -> None:
    known = np.random.default_rng(0).random(photo.shape) < 0.3
    seconds, result = timed(lambda: linbreg.recover(photo, known, basis="tv"), repeats=2)
    dcts = seconds / timed(lambda: [scipy.fft.dctn(photo) for _ in range(20)])[0] * 20
    work = "Inpainting, {} × {}".format(*photo.shape)
    table.rows.append(row(work, "linbreg", seconds, seconds, result.gap, f"{dcts:.0f} DCTs"))


def deblur(photo: np.ndarray, table: Table) -> None:
    taps = np.exp(-0.5 * (np.arange(-7, 8) / 2) ** 2)
    A = pylops.signalprocessing.Convolve2D(
        photo.shape, np.outer(taps, taps) / taps.sum() ** 2, (7, 7)
    )
    noise = 2 * np.random.default_rng(0).standard_normal(photo.size)
    b, J = A @ photo.ravel() + noise, TotalVariation(photo.shape)

    def solve(tol: float) -> linbreg.Result:
        return linbreg.solve(J, A, b, sigma=np.linalg.norm(noise), tol=tol)

    close = solve(TOL / 30)
    penalty = np.linalg.norm(noise) / np.linalg.norm(close.y)

    def objective(x: np.ndarray) -> float:
        return J(x) + np.sum((A @ x - b) ** 2) / (2 * penalty)

    best = objective(close.x)
    ours, result = timed(lambda: solve(TOL), repeats=2)
    goal = objective(result.x) / best - 1
    work = "Deblurring, {} × {}".format(*photo.shape)
    table.rows.append(row(work, "linbreg", ours, ours, goal, f"tol={TOL:g}"))

    def primal_dual(tau: float, watch: Callable) -> None:
        K = pylops.VStack([A, pylops.Gradient(photo.shape, kind="forward") / 8**0.5])
        parts = [pyproximal.L2(b=b, sigma=1 / penalty), pyproximal.L21(2, sigma=8**0.5)]
        g = pyproximal.VStack(parts, nn=[photo.size, 2 * photo.size])
        # The blur and the gradient are strong at opposite frequencies, so ‖K‖ is about 1.
        pyproximal.optimization.primaldual.PDHG(
            pyproximal.Box(), g, K, b.copy(), tau, 0.98 / tau, niter=10**5, callback=watch
        )

    def split_bregman(weight: float, watch: Callable) -> None:
        slopes = [pylops.FirstDerivative(photo.shape, axis, kind="forward") for axis in (0, 1)]
        pylops.optimization.sparsity.splitbregman(
            A, b, slopes, x0=b.copy(), niter_outer=10**4, niter_inner=1, mu=weight / penalty,
            epsRL1s=[weight] * 2, tol=0, callback=watch, iter_lim=5,
        )  # fmt: skip

    times = []
    for name, peer, steps in (
        ("PyProximal's primal-dual", primal_dual, (0.3, 1, 3)),
        ("PyLops' split Bregman, which is anisotropic", split_bregman, (1.0,)),
    ):
        trials = [
            (*chase(peer, step, lambda x: objective(x) / best - 1, goal, PATIENCE * ours), step)
            for step in steps
        ]
        error, seconds, step = min(trials, key=lambda trial: (max(trial[0], goal), trial[1]))
        short = "" if error <= goal else ", given up"
        table.rows.append(row(work, name, seconds, ours, error, f"step={step:g}{short}"))
        times.append(seconds)
    table.headlines.append(Headline(work, "PyProximal or PyLops", min(times) / ours))


def chase(
    peer: Callable, step: float, error: Callable, goal: float, limit: float
) -> tuple[float, float]:
    """The least error that the peer reaches within the limit, and its own time until then."""
    least, spent, calls, since = np.inf, 0.0, 0, time.perf_counter()

    def watch(x: np.ndarray) -> None:
        nonlocal least, spent, calls, since
        spent, calls = spent + time.perf_counter() - since, calls + 1
        least = min(least, error(x)) if calls % 5 == 0 else least
        if least <= goal or spent > limit:
            raise Reached
        since = time.perf_counter()

    with suppress(Reached):
        peer(step, watch)
    return least, spent


def row(work: str, solver: str, seconds: float, ours: float, error: float, settings: str) -> dict:
    return {
        "Work": work,
        "Solver": solver,
        "Seconds": f"{seconds:.3g}",
        "Against linbreg": f"{seconds / ours:.1f}×",
        "Error": f"{error:.1e}",
        "Settings": settings,
    }
