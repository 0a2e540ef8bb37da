"""Turn a finished record into a Result that says what happened and what to try."""

import math

import numpy as np

from linbreg.engine.certificate import ERROR
from linbreg.engine.options import Settings
from linbreg.engine.record import Record, summary
from linbreg.engine.result import ConvergenceWarning, Result, Status
from linbreg.engine.saved import HISTORY
from linbreg.notices import warn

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


def announce(result: Result) -> Result:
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
