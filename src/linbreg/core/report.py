"""Turn a finished record, or several solves, into a Result that says what happened."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from linbreg.core.certificate import ERROR
from linbreg.core.options import Settings
from linbreg.core.record import Record, summary
from linbreg.core.result import HISTORY, ConvergenceWarning, Figures, Iterate, Result, Status
from linbreg.linalg.arrays import Array
from linbreg.runtime.notices import warn

Solved = TypeVar("Solved", Result, Figures)

Step = tuple[Array, Array, float, float, int]  # x, y, the objective, the gap, and products so far
WORST_FIRST = (
    Status.STOPPED,
    Status.INFEASIBLE,
    Status.UNBOUNDED,
    Status.DIVERGED,
    Status.TIME_LIMIT,
    Status.ITERATION_LIMIT,
    Status.OPTIMAL,
)
_NO_PROOF = (
    "these prove nothing, since no exact solution or multipliers were found near them, as happens "
    "when rows or columns are nearly parallel"
)


def report(record: Record, settings: Settings, history: list[tuple], rounding: bool) -> Result:
    status = min(record.status, key=WORST_FIRST.index)
    objective, residual, gap = summary(record.scores)
    figures = f"residual {residual:.1e}" + ("" if math.isnan(gap) else f", gap {gap:.1e}")
    error = record.scores[:, ERROR].max()
    if settings.mu is None and np.fmax(residual, gap) <= settings.tol < error:
        off = f"x, the multipliers or the smallest equations are off by {error:.1e}"
        figures += f", but {off if error < np.inf else _NO_PROOF}"
    message = _message(status, figures, record, settings, rounding)
    failed = [row for row, ending in enumerate(record.status) if ending != Status.OPTIMAL]
    if failed and len(record.status) > 1:
        named = ", ".join(map(str, failed[:8])) + (", …" if len(failed) > 8 else "")
        message += f" Not solved: {len(failed)} of {len(record.status)} columns of b ({named})."
    levels = record.problem.sigma[:, 0]
    return Result(
        **record.problem.present(record.x, record.y)._asdict(),
        status=status,
        message=message,
        objective=objective,
        residual=residual,
        gap=None if math.isnan(gap) else gap,
        sigma=float(levels[0]) if len(levels) == 1 else levels.copy(),
        iterations=len(history),
        products=record.problem.A.tally.products,
        seconds=settings.elapsed(),
        history=np.array(history, HISTORY).view(np.recarray),
    )


def announce(result: Solved) -> Solved:
    """Warn the caller of a public function, unless it solved or they stopped it."""
    if result.status not in (Status.OPTIMAL, Status.STOPPED):
        warn(result.message, ConvergenceWarning)
    return result


def _message(
    status: Status, figures: str, record: Record, settings: Settings, rounding: bool
) -> str:
    resume = "or go on with warm_start (--save and --resume)."
    least = record.sigma_needed.max()
    match status:
        case Status.OPTIMAL if settings.mu is not None:
            return f"Solved the smoothed problem with mu={settings.mu:g} ({figures})."
        case Status.OPTIMAL:
            return f"Optimal: {figures}, within tol={settings.tol:g}."
        case Status.UNBOUNDED:
            return "Unbounded: the cost falls without end from the feasible x. Add a bound."
        case Status.INFEASIBLE if not (record.problem.takes_sigma and least > 0):
            return "Infeasible: no x meets the constraints, and y is a certificate of that."
        case Status.INFEASIBLE:
            figure = f"{least:.6g}" if record.sigma_is_least else f"at most {least:.6g}"
            return (
                f"Infeasible: no x fits the data. The least sigma that works is {figure}; "
                "pass a larger one if the data are noisy."
            )
        case Status.DIVERGED if settings.tau is not None:
            return (
                f"Diverged: the step tau={settings.tau:g} is too large. Leave tau out to get the "
                "safe step 1/(mu·‖A‖²)."
            )
        case Status.DIVERGED if settings.method != "auto":
            return f"Diverged: method={settings.method!r} lost its way on this A. Leave method out."
        case Status.DIVERGED:
            return (
                "Diverged: the iterates grew without bound. Check that A is linear and finite, and "
                "centre any column that is nearly parallel to another, such as a timestamp."
            )
        case Status.STOPPED:
            return f"Stopped on request ({figures}). Go on with warm_start (--save and --resume)."
        case _ if record.problem.takes_sigma and least > 0:
            limit = "time" if status == Status.TIME_LIMIT else "iteration"
            return (
                f"Reached the {limit} limit ({figures}). No x was found that fits the data: the "
                f"closest leaves {least:.6g}. Raise sigma above that if the data are noisy, or "
                f"else the limit, {resume}"
            )
        case Status.TIME_LIMIT:
            return f"Reached the time limit ({figures}). Raise time_limit or tol, {resume}"
    if rounding:
        cure = "pass float64 data or raise tol" if record.problem.single else "raise tol"
        return f"Rounding keeps the answer from tol={settings.tol:g} ({figures}): {cure}."
    step = " If the residual is not falling, tau may be too large." if settings.tau else ""
    return f"Reached the iteration limit ({figures}). Raise max_iter or tol, {resume}{step}"


def combined(parts: Sequence[Result | Figures]) -> Figures:
    """As for a batch: the worst status, residual and gap, and the total objective and cost."""
    if not parts:
        return Figures()
    worst = min(parts, key=lambda p: (WORST_FIRST.index(p.status), -max(p.residual, p.gap or 0)))
    history = max((part.history for part in parts), key=len).copy()
    # A part that has ended keeps its last row.
    rows = np.arange(len(history))
    curves = [p.history.take(rows, mode="clip") for p in parts if len(p.history)] or [history]
    for name in history.dtype.names or ():
        total = np.sum if name in ("objective", "products") else np.max
        history[name] = total([curve[name] for curve in curves], axis=0)
    return Figures(
        status=worst.status,
        message=worst.message,
        objective=sum(part.objective for part in parts),
        residual=max(part.residual for part in parts),
        gap=max((part.gap for part in parts if part.gap is not None), default=None),
        iterations=len(history),
        products=sum(part.products for part in parts),
        seconds=max(part.seconds for part in parts),
        history=history,
    )


def merged(parts: list[Result], join: Callable[[list[Array]], Array]) -> Result:
    """The results of problems of one kind, as that of a batch."""
    sigma = np.hstack([part.sigma for part in parts if part.sigma is not None])
    qs = [part.q for part in parts if part.q is not None]
    return Result(
        x=join([part.x for part in parts]),
        y=join([part.y for part in parts]),
        q=join(qs) if qs else None,
        **vars(replace(combined(parts), sigma=sigma)),
    )


def part_of(whole: Result, index: int | slice) -> Result:
    """Some of the problems along the last axis, as a warm start for them."""
    q = None if whole.q is None else whole.q[..., index]
    return replace(whole, x=whole.x[..., index], y=whole.y[..., index], q=q)


def run_to_gap(steps: Iterator[Step], settings: Settings, most_iterations: int) -> Figures:
    """The limits, callback and history for a solver that computes its own duality gap."""
    rows: list[tuple[float, float, float, int, float]] = []
    for count, (x, y, objective, gap, products) in enumerate(steps, 1):
        rows.append((objective, 0.0, gap, products, settings.elapsed()))
        figures: dict[str, Any] = dict(zip(HISTORY.names or (), rows[-1], strict=True))
        stop = settings.callback and settings.callback(
            Iterate(x=x, y=y, iteration=count, **figures)
        )
        endings = {
            Status.OPTIMAL: gap <= settings.tol,
            Status.STOPPED: stop,
            Status.DIVERGED: not math.isfinite(gap),
            Status.ITERATION_LIMIT: count >= (settings.max_iter or most_iterations),
            Status.TIME_LIMIT: settings.seconds_left() <= 0,
        }
        if status := next((status for status, met in endings.items() if met), None):
            break
    assert status is not None
    words = "Optimal" if status == Status.OPTIMAL else f"Ended with {status}"
    message, history = f"{words}: gap {gap:.1e}, for tol={settings.tol:g}.", np.array(rows, HISTORY)
    return Figures(
        status=status,
        message=message,
        iterations=count,
        history=history.view(np.recarray),
        **figures,
    )
