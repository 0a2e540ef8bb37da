"""A photo from 30% of its pixels, matrix-free: the products, and the time spent outside them."""

import time
from collections.abc import Callable
from functools import partial
from statistics import median

import numpy as np
import pywt
import scipy.fft
from scipy.sparse.linalg import LinearOperator

import linbreg
from benchmarks import checks
from benchmarks.peers import solve_spgl1
from benchmarks.problems import Problem
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import timed

TOL = 1e-3


class Pixels(LinearOperator):
    """Some pixels of an inverse DCT. It counts and times its own products."""

    def __init__(self, mask: np.ndarray) -> None:
        self.grid, self.index = mask.shape, np.flatnonzero(mask)
        self.products, self.seconds = 0, 0.0
        super().__init__(float, (len(self.index), mask.size))

    def _counted(self, start: float, image: np.ndarray) -> np.ndarray:
        self.products += 1
        self.seconds += time.perf_counter() - start
        return image

    def _matvec(self, x: np.ndarray) -> np.ndarray:
        start = time.perf_counter()
        image = scipy.fft.idctn(x.reshape(self.grid), norm="ortho")
        return self._counted(start, image.take(self.index))

    def _rmatvec(self, y: np.ndarray) -> np.ndarray:
        start, image = time.perf_counter(), np.zeros(self.grid)
        image.put(self.index, y)
        return self._counted(start, scipy.fft.dctn(image, norm="ortho").ravel())


def run(settings: Settings) -> Table:
    step = 8 if settings.quick else 2
    photo = pywt.data.camera()[::step, ::step].astype(float)
    runs: dict[str, list[tuple[float, ...]]] = {"linbreg": [], "spgl1": []}
    for seed in range(settings.draws):
        mask = np.random.default_rng(seed).random(photo.shape) < 0.3
        problem = Problem(Pixels(mask), photo[mask])
        result = linbreg.basis_pursuit(problem.A, problem.b, tol=TOL)
        checks.certify(problem, result.x, result.y, TOL)
        closer = linbreg.basis_pursuit(problem.A, problem.b, tol=TOL / 10)
        error = partial(checks.distance, problem, bounds=checks.lower_bounds(problem, closer.y))
        runs["linbreg"].append(measure(problem, by_linbreg, error))
        for tol in (10.0, 1.0, 0.1, 1e-2, 1e-4):  # spgl1's loosest that is as accurate
            found = measure(problem, partial(solve_spgl1, tol=tol * 1e-2, iter_lim=4000), error)
            if found[-1] <= TOL:
                break
        runs["spgl1"].append(found)

    middle = {name: [median(column) for column in zip(*r, strict=True)] for name, r in runs.items()}
    return Table(
        "A photo, matrix-free",
        f"{len(photo)} × {len(photo)}, DCT basis, tol={TOL:g}: medians of the draws. The error is "
        "the larger of the residual and the relative distance of ‖x‖₁ from a certified optimum. "
        "spgl1 gets its loosest tolerance that is as accurate.",
        [
            {"Solver": name, "Seconds": f"{s:.3g}", "Products": f"{p:.0f}"}
            | {"Time outside them": f"{o:.0%}", "Error": f"{e:.1e}"}
            for name, (s, p, o, e) in middle.items()
        ],
        [Headline("Basis pursuit of a photo", "spgl1", middle["spgl1"][0] / middle["linbreg"][0])],
    )


def by_linbreg(problem: Problem) -> np.ndarray:
    return linbreg.basis_pursuit(problem.A, problem.b, tol=TOL).x


def measure(problem: Problem, solve: Callable, error: Callable) -> tuple[float, ...]:
    problem.A.products, problem.A.seconds = 0, 0.0
    seconds, x = timed(partial(solve, problem), repeats=1)
    return seconds, problem.A.products, 1 - problem.A.seconds / seconds, error(x)
