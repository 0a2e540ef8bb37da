"""What a command tells the user. Standard output is kept for what a program might read."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from linbreg.notices import redirected, silenced

if TYPE_CHECKING:
    from linbreg import Imputation, Result

OPTIMAL, NOT_OPTIMAL, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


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

    show = redirected(lambda warning: note(f"linbreg: warning: {warning}"))
    with show, silenced(ConvergenceWarning):
        yield


def summarize(outcome: Result | Imputation, *, as_json: bool = False) -> int:
    """Say how a solve ended, and return the exit status that goes with it."""
    from linbreg import Result

    if isinstance(outcome, Result):
        names = ["message", "objective", "residual", "gap", "iterations", "products", "seconds"]
        names.append("sigma")
        gap = "" if outcome.gap is None else f", gap {outcome.gap:.1e}"
        note(
            f"{outcome.status}: residual {outcome.residual:.1e}{gap}, "
            f"{outcome.iterations} iterations, {outcome.seconds:.2f} s"
        )
        if not outcome.converged:
            note(outcome.message)
    else:
        names = ["rank", "holdout_rmse", "baseline_rmse"]
        error = "too few cells to check"
        if math.isfinite(outcome.holdout_rmse):
            error = (
                f"error {outcome.holdout_rmse:.4g} on hidden cells "
                f"({outcome.baseline_rmse:.4g} for column means)"
            )
        note(f"{outcome.status}: rank {outcome.rank}, {error}")
        if not outcome.converged:
            note("The estimates are the best so far. Go on with --save and --resume.")
    if as_json:
        fields = {name: getattr(outcome, name) for name in ("status", "converged", *names)}
        print(json.dumps({name: _for_json(value) for name, value in fields.items()}))
    return OPTIMAL if outcome.converged else NOT_OPTIMAL


def _for_json(value: object) -> object:
    """JSON has no NaN or infinity; null stands for them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
