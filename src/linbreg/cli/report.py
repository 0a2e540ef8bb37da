"""What a command tells the user. Standard output is kept for what a program might read."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linbreg import Result

OPTIMAL, NOT_OPTIMAL, BAD_INPUT = 0, 1, 2


def note(text: str) -> None:
    """Write one line to standard error."""
    print(" ".join(text.splitlines()), file=sys.stderr)


def on_terminal() -> bool:
    """Whether someone is watching, so that a progress bar is of use."""
    return sys.stderr.isatty()


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show warnings as notes, less the one about convergence that the summary repeats."""
    from linbreg import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        warnings.showwarning = lambda message, *_, **__: note(f"linbreg: warning: {message}")
        yield


def summarize(result: Result, *, as_json: bool = False) -> int:
    """Say how a solve ended, and return the exit status that goes with it."""
    gap = "" if result.gap is None else f", gap {result.gap:.1e}"
    note(
        f"{result.status}: residual {result.residual:.1e}{gap}, "
        f"{result.iterations} iterations, {result.seconds:.2f} s"
    )
    if not result.converged:
        note(result.message)
    if as_json:
        print(json.dumps(_scalar_fields(result), allow_nan=False))
    return OPTIMAL if result.converged else NOT_OPTIMAL


def _scalar_fields(result: Result) -> dict[str, object]:
    return {
        "status": str(result.status),
        "converged": bool(result.converged),
        "message": result.message,
        "objective": _json_number(result.objective),
        "residual": _json_number(result.residual),
        "gap": _json_number(result.gap),
        "iterations": int(result.iterations),
        "products": int(result.products),
        "seconds": _json_number(result.seconds),
    }


def _json_number(value: float | None) -> float | None:
    """JSON has no NaN or infinity; null stands for them."""
    return float(value) if value is not None and math.isfinite(value) else None
