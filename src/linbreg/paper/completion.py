"""The paper's matrix-completion experiment (section 5.2)."""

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
from linbreg.solvers.completion.factors import Factors

RANK = 10
MU_PER_ROW = 5
TOL = 1e-4
MAX_ITER = 2000


class Case(NamedTuple):
    """A row of the table: the matrix's side, and its degrees of freedom per known entry (FR)."""

    n: int
    freedom: float

    @property
    def known(self) -> int:
        return round(RANK * (2 * self.n - RANK) / self.freedom)


# The paper's Table 2.
PUBLISHED = {
    Case(n, freedom): {"lb": Published(*lb), "alb": Published(*alb)}
    for n, freedom, lb, alb in [
        (100, 0.2, (85, 1.07e-4), (63, 1.11e-4)),
        (100, 0.3, (294, 1.75e-4), (163, 1.65e-4)),
        (200, 0.2, (283, 1.62e-4), (171, 1.58e-4)),
        (200, 0.3, (1224, 3.76e-4), (289, 1.83e-4)),
        (300, 0.2, (466, 1.64e-4), (261, 1.60e-4)),
        (300, 0.3, (MAX_ITER, 3.59e-3), (406, 1.93e-4)),
        (400, 0.2, (667, 1.79e-4), (324, 1.65e-4)),
        (400, 0.3, (MAX_ITER, 1.12e-2), (455, 1.80e-4)),
        (500, 0.2, (831, 1.76e-4), (398, 1.65e-4)),
        (500, 0.3, (MAX_ITER, 3.14e-2), (1016, 7.49e-3)),
    ]
}
CASES = tuple(PUBLISHED)


class Size(NamedTuple):
    """How far down the table to go, and how many problems are drawn for each row."""

    largest: int
    draws: int

    @property
    def cases(self) -> tuple[Case, ...]:
        return tuple(case for case in CASES if case.n <= self.largest)


FULL = Size(largest=500, draws=3)
QUICK = Size(largest=100, draws=3)


def make_problem(case: Case, draw: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the matrix of a draw with NaN in its gaps, and whole; the same on every run."""
    rng = np.random.default_rng([CASES.index(case), draw])
    left, right = rng.standard_normal((2, case.n, RANK))
    whole = left @ right.T
    known = rng.choice(whole.size, case.known, replace=False)
    gappy = np.full_like(whole, np.nan)
    gappy.flat[known] = whole.flat[known]
    return gappy, whole


def run_draw(case: Case, draw: int) -> dict[str, Run]:
    """Solve one draw of `case` by each method."""
    gappy, whole = make_problem(case, draw)
    whole_norm = np.linalg.norm(whole)
    # Its first rows span its row space. As factors, an error costs no pass over the matrix.
    basis = np.linalg.qr(whole[: 2 * RANK].T)[0]
    truth = Factors.of(whole @ basis, basis)

    def error_of(x: linbreg.LowRank) -> float:
        return float(truth.distance(Factors(x.u, x.s, x.vt.T)).item() / whole_norm)

    solve = partial(linbreg.complete, gappy, tol=TOL, max_iter=MAX_ITER)
    mu = MU_PER_ROW * case.n
    return run_methods(solve, error_of, mu=mu, tau=1 / mu)


def tables(runs: Mapping[Case, Draws], size: Size) -> str:
    """Return the iteration and error tables as plain text, 80 columns wide at most."""
    lines = [
        f"Matrix completion: n x n, rank {RANK}; {size.draws} draws of each kind.",
        "FR: degrees of freedom per known entry. SR: the share of entries known.",
        f"LB and ALB: mu = {MU_PER_ROW}n, tau = 1/mu, until the residual is below {TOL:.0e}.",
        f"auto: no parameters, until both residual and gap are below {TOL:.0e}.",
        "  One of its iterations may include many least-squares sweeps.",
        "paper: the one draw that Huang, Ma and Goldfarb published.",
    ]
    if size.largest < FULL.largest:
        lines.append(f"Only the first rows of the paper's table, which ends at n = {FULL.largest}.")
    blocks = [TableBlock(_label(case), PUBLISHED[case], draws) for case, draws in runs.items()]
    lines += table_lines(blocks, corner="M", error="|X - M|/|M|", limit=MAX_ITER)
    return "\n".join(lines)


def curves(runs: Mapping[Case, Draws]) -> Figure:
    """Draw residual and error against iteration for the first draw of each case."""
    panels = {",".join(_label(case)): draws for case, draws in runs.items()}
    figure = draw_curves(panels, residual="on the known entries", error="‖X − M‖/‖M‖", tol=TOL)
    figure.suptitle(f"Matrix completion: rank {RANK}")
    return figure


def _label(case: Case) -> tuple[str, str, str]:
    return f"n = {case.n}", f" FR = {case.freedom}", f" SR = {case.known / case.n**2:.2f}"
