"""The paper's compressed-sensing experiment (section 5.1)."""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

import linbreg
from linbreg.paper.experiment import (
    Draws,
    Published,
    Run,
    TableBlock,
    draw_curves,
    run_methods,
    table_lines,
)

MU = 5.0
TOL = 1e-5
MAX_ITER = 5000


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


FULL = Size(n=2000, draws=5)
QUICK = Size(n=500, draws=3)

# The paper's Table 1.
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


def run_draw(case: Case, size: Size, draw: int) -> dict[str, Run]:
    """Solve one draw of `case` by each method."""
    A, signal = make_problem(case, size, draw)
    signal_norm = np.linalg.norm(signal)

    def error_of(x: np.ndarray) -> float:
        return float(np.linalg.norm(x - signal) / signal_norm)

    solve = partial(linbreg.basis_pursuit, A, A @ signal, tol=TOL, max_iter=MAX_ITER)
    # The paper's step, twice the safe one that the library would choose.
    tau = 2 / (MU * float(np.linalg.eigvalsh(A @ A.T)[-1]))
    return run_methods(solve, error_of, mu=MU, tau=tau)


def tables(runs: Mapping[Case, Draws], size: Size) -> str:
    """Return the iteration and error tables as plain text, 80 columns wide at most."""
    lines = [
        f"Compressed sensing: n = {size.n}, m = {size.m}, {size.nonzeros} nonzeros; "
        f"{size.draws} draws of each kind.",
        f"LB and ALB: mu = {MU:g}, tau = 2/(mu |A|^2), until the residual is below {TOL:.0e}.",
        f"auto: no parameters, until both residual and gap are below {TOL:.0e}.",
        f"paper: the one draw that Huang, Ma and Goldfarb published, at n = {FULL.n}.",
    ]
    if size.n != FULL.n:
        lines.append("These problems are not the paper's size, so expect other counts.")
    blocks = [
        TableBlock((f"{case.matrix},", f" {case.signal}", ""), PUBLISHED[case], draws)
        for case, draws in runs.items()
    ]
    lines += table_lines(blocks, corner="A, x*", error="|x - x*|/|x*|", limit=MAX_ITER)
    return "\n".join(lines)


def curves(runs: Mapping[Case, Draws], size: Size) -> Figure:
    """Draw residual and error against iteration for the first draw of each case."""
    panels = {f"{case.matrix} A, {case.signal} x*": draws for case, draws in runs.items()}
    figure = draw_curves(panels, residual="‖Ax − b‖/‖b‖", error="‖x − x*‖/‖x*‖", tol=TOL)
    figure.suptitle(f"Compressed sensing: n = {size.n}, m = {size.m}, {size.nonzeros} nonzeros")
    return figure
