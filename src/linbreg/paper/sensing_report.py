"""The tables and curves of the compressed-sensing experiment."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linbreg.paper.sensing import FULL, MAX_ITER, METHODS, MU, PUBLISHED, TOL, Case, Run, Size

Runs = Mapping[Case, Mapping[str, Sequence[Run]]]

_NAMES = {"lb": "LB", "alb": "ALB", "auto": "auto"}
_COLOURS = {"lb": "C1", "alb": "C2", "auto": "C0"}


def tables(runs: Runs, size: Size) -> str:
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
    lines += ["", f"Iterations ({MAX_ITER}+ is the limit)", *_table(runs, "iterations", _count)]
    lines += ["", "Relative error |x - x*|/|x*|", *_table(runs, "error", "{:.1e}".format)]
    return "\n".join(lines)


def curves(runs: Runs, size: Size) -> Figure:
    """Draw residual and error against iteration for the first draw of each case."""
    figure = Figure(figsize=(10, 10), layout="constrained")
    panels = figure.subplots(3, 2, sharex=True, sharey=True)
    for axes, (case, by_method) in zip(panels.flat, runs.items(), strict=True):
        for method in METHODS:
            run = by_method[method][0]
            iteration = np.arange(1, len(run.error_curve) + 1)
            axes.loglog(iteration, run.residual_curve, color=_COLOURS[method], linewidth=1)
            axes.loglog(iteration, run.error_curve, "--", color=_COLOURS[method], linewidth=1)
        axes.set(title=f"{case.matrix} A, {case.signal} x*", xlabel="iteration")
        # An exact finish falls to rounding error, which would squash the rest.
        axes.set_ylim(TOL / 10, 10)
        axes.grid(alpha=0.3)
        axes.label_outer()
    key = [Line2D([], [], color=_COLOURS[method], label=_NAMES[method]) for method in METHODS]
    key.append(Line2D([], [], color="black", label="residual ‖Ax − b‖/‖b‖"))
    key.append(Line2D([], [], color="black", linestyle="--", label="error ‖x − x*‖/‖x*‖"))
    figure.legend(handles=key, loc="outside lower center", ncols=len(key))
    figure.suptitle(f"Compressed sensing: n = {size.n}, m = {size.m}, {size.nonzeros} nonzeros")
    return figure


def _count(iterations: float) -> str:
    return f"{iterations:.0f}{'+' if iterations >= MAX_ITER else ''}"


def _table(runs: Runs, field: str, show: Callable[[float], str]) -> list[str]:
    """Lay out one field of the runs: for each case the paper's, the median and the range."""
    rows = [["A, x*", "", *(_NAMES[method] for method in METHODS)]]
    for case, by_method in runs.items():
        paper = {method: show(getattr(entry, field)) for method, entry in PUBLISHED[case].items()}
        draws = [[getattr(run, field) for run in by_method[method]] for method in METHODS]
        rows += [
            [f"{case.matrix},", "paper", *(paper.get(method, "-") for method in METHODS)],
            [f" {case.signal}", "median", *(show(float(np.median(values))) for values in draws)],
            ["", "range", *(f"{show(min(values))} to {show(max(values))}" for values in draws)],
        ]
    return ["{:<12}{:<7}{:>20}{:>20}{:>20}".format(*row) for row in rows]
