"""What the experiments share: a traced run of each method, and the form of tables and curves."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linbreg.core.result import ConvergenceWarning, Iterate, Result
from linbreg.runtime.notices import silenced

_X = TypeVar("_X")  # a vector, or a matrix of low rank
METHODS = ("lb", "alb", "auto")
_NAMES = {"lb": "LB", "alb": "ALB", "auto": "auto"}
_COLOURS = {"lb": "C1", "alb": "C2", "auto": "C0"}

Draws = Sequence[Mapping[str, "Run"]]  # for each draw, the run of each method


class Published(NamedTuple):
    """An entry of one of the paper's tables. At the iteration limit, it is printed with a "+"."""

    iterations: int
    error: float


@dataclass(frozen=True)
class Run:
    """One method on one draw. The curves have a value for each iteration."""

    iterations: int
    converged: bool
    error: float
    residual_curve: np.ndarray
    error_curve: np.ndarray


def run_methods(
    solve: Callable[..., Result], error_of: Callable[[_X], float], *, mu: float, tau: float
) -> dict[str, Run]:
    """Call `solve` with the paper's parameters for LB and ALB, and with none for auto."""
    return {
        method: _trace(solve, error_of, method=method, mu=mu, tau=tau)
        if method != "auto"
        else _trace(solve, error_of)
        for method in METHODS
    }


def _trace(
    solve: Callable[..., Result], error_of: Callable[[_X], float], **options: str | float
) -> Run:
    residuals, errors = [], []

    def record(iterate: Iterate) -> None:
        residuals.append(iterate.residual)
        errors.append(error_of(iterate.x))

    # That LB runs out of iterations is a finding, and the table shows it.
    with silenced(ConvergenceWarning):
        result = solve(callback=record, **options)
    if result.status == "stopped":  # Ctrl-C is meant for the experiment, not one solve
        raise KeyboardInterrupt
    return Run(
        result.iterations,
        result.converged,
        error_of(result.x),
        np.array(residuals),
        np.array(errors),
    )


class TableBlock(NamedTuple):
    """One case of a table: up to three lines of label, the paper's figures and ours."""

    label: tuple[str, str, str]
    published: Mapping[str, Published]
    draws: Draws


def table_lines(blocks: Sequence[TableBlock], *, corner: str, error: str, limit: int) -> list[str]:
    """Return the lines of the iteration table and the error table, 80 columns wide at most."""

    def count(iterations: float) -> str:
        return f"{iterations:.0f}{'+' if iterations >= limit else ''}"

    return [
        "",
        f"Iterations ({limit}+ is the limit)",
        *_table(blocks, corner, "iterations", count),
        "",
        f"Relative error {error}",
        *_table(blocks, corner, "error", "{:.1e}".format),
    ]


def draw_curves(panels: Mapping[str, Draws], *, residual: str, error: str, tol: float) -> Figure:
    """Draw residual and error against iteration for the first draw of each case, two abreast."""
    rows = len(panels) // 2
    figure = Figure(figsize=(10, 1 + 3 * rows), layout="constrained")
    grid = figure.subplots(rows, 2, sharex=True, sharey=True, squeeze=False)
    for axes, (title, draws) in zip(grid.flat, panels.items(), strict=True):
        for method, run in draws[0].items():
            iteration = np.arange(1, len(run.error_curve) + 1)
            axes.loglog(iteration, run.residual_curve, color=_COLOURS[method], linewidth=1)
            axes.loglog(iteration, run.error_curve, "--", color=_COLOURS[method], linewidth=1)
        axes.set(title=title, xlabel="iteration")
        # An exact finish falls to rounding error, which would squash the rest.
        axes.set_ylim(tol / 10, 10)
        axes.grid(alpha=0.3)
        axes.label_outer()
    key = [Line2D([], [], color=_COLOURS[method], label=_NAMES[method]) for method in METHODS]
    key.append(Line2D([], [], color="black", label=f"residual {residual}"))
    key.append(Line2D([], [], color="black", linestyle="--", label=f"error {error}"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key))
    return figure


def _table(
    blocks: Sequence[TableBlock], corner: str, field: str, show: Callable[[float], str]
) -> list[str]:
    """Lay out one field of the runs: for each case the paper's, the median and the range."""
    rows = [[corner, "", *(_NAMES[method] for method in METHODS)]]
    for label, published, draws in blocks:
        paper = {method: show(getattr(entry, field)) for method, entry in published.items()}
        columns = [[getattr(draw[method], field) for draw in draws] for method in METHODS]
        rows += [
            [label[0], "paper", *(paper.get(method, "-") for method in METHODS)],
            [label[1], "median", *(show(float(np.median(values))) for values in columns)],
            [label[2], "range", *(f"{show(min(v))} to {show(max(v))}" for v in columns)],
        ]
    return ["{:<12}{:<7}{:>20}{:>20}{:>20}".format(*row) for row in rows]
