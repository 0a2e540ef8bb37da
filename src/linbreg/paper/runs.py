"""One solve of an experiment, with its residual and error at every iteration."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

import numpy as np

from linbreg.core.result import ConvergenceWarning, Iterate, Result
from linbreg.runtime.notices import silenced

_X = TypeVar("_X")  # a vector, or a matrix of low rank
METHODS = ("lb", "alb", "auto")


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
