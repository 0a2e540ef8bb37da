"""The paper's compressed-sensing experiment (section 5.1)."""

import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import linbreg
from linbreg.engine.result import Iterate

MU = 5.0
TOL = 1e-5
MAX_ITER = 5000
METHODS = ("lb", "alb", "auto")


class Case(NamedTuple):
    """A row of the table: the kinds of matrix and of nonzero values."""

    matrix: str
    signal: str


class Size(NamedTuple):
    """How large each problem is, and how many are drawn."""

    n: int
    draws: int

    @property
    def m(self) -> int:
        return 2 * self.n // 5

    @property
    def nonzeros(self) -> int:
        return self.m // 5


class Published(NamedTuple):
    """An entry of the paper's Table 1. `MAX_ITER` iterations is its "5000+"."""

    iterations: int
    error: float


FULL = Size(n=2000, draws=5)
QUICK = Size(n=500, draws=3)

PUBLISHED = {
    Case(matrix, signal): {"lb": Published(*lb), "alb": Published(*alb)}
    for matrix, signal, lb, alb in [
        ("Gaussian", "Gaussian", (MAX_ITER, 5.1715e-3), (330, 1.4646e-5)),
        ("Gaussian", "uniform", (1681, 2.2042e-5), (214, 1.5241e-5)),
        ("normalized", "Gaussian", (2625, 3.2366e-5), (234, 1.2664e-5)),
        ("normalized", "uniform", (MAX_ITER, 1.2621e-2), (292, 1.5629e-5)),
        ("Bernoulli", "Gaussian", (2314, 4.2057e-5), (222, 1.0812e-5)),
        ("Bernoulli", "uniform", (MAX_ITER, 1.6141e-2), (304, 1.5732e-5)),
    ]
}
CASES = tuple(PUBLISHED)


@dataclass(frozen=True)
class Run:
    """One method on one draw. The curves have a value for each iteration."""

    iterations: int
    converged: bool
    error: float
    residual_curve: np.ndarray
    error_curve: np.ndarray


def make_problem(case: Case, size: Size, draw: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix and the sparse signal of a draw, the same on every run."""
    rng = np.random.default_rng([CASES.index(case), draw])
    if case.matrix == "Bernoulli":
        A = rng.choice([-1.0, 1.0], (size.m, size.n))
    else:
        A = rng.standard_normal((size.m, size.n))
    if case.matrix == "normalized":
        A /= np.linalg.norm(A, axis=0)

    signal = np.zeros(size.n)
    support = rng.choice(size.n, size.nonzeros, replace=False)
    if case.signal == "Gaussian":
        signal[support] = rng.standard_normal(size.nonzeros)
    else:
        signal[support] = rng.uniform(-1, 1, size.nonzeros)
    return A, signal


def run_case(case: Case, size: Size) -> dict[str, list[Run]]:
    """Solve every draw of `case` by each method."""
    runs: dict[str, list[Run]] = {method: [] for method in METHODS}
    for draw in range(size.draws):
        A, signal = make_problem(case, size, draw)
        # The paper's step, twice the safe one that the library would choose.
        tau = 2 / (MU * np.linalg.norm(A, 2) ** 2)
        for method in METHODS:
            settings = {} if method == "auto" else {"mu": MU, "tau": tau}
            runs[method].append(_solve(A, signal, method=method, **settings))
    return runs


def _solve(A: np.ndarray, signal: np.ndarray, **options: Any) -> Run:
    signal_norm = np.linalg.norm(signal)
    residuals, errors = [], []

    def error_of(x: np.ndarray) -> float:
        return float(np.linalg.norm(x - signal) / signal_norm)

    def record(iterate: Iterate) -> None:
        residuals.append(iterate.residual)
        errors.append(error_of(iterate.x))

    with warnings.catch_warnings():
        # That LB runs out of iterations is a finding, and the table shows it.
        warnings.simplefilter("ignore", linbreg.ConvergenceWarning)
        result = linbreg.basis_pursuit(
            A, A @ signal, tol=TOL, max_iter=MAX_ITER, callback=record, **options
        )
    if result.status == "stopped":  # Ctrl-C is meant for the experiment, not one solve
        raise KeyboardInterrupt
    return Run(
        result.iterations,
        result.converged,
        error_of(result.x),
        np.array(residuals),
        np.array(errors),
    )
