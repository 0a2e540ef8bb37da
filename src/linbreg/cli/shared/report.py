"""What a command tells the user. Standard output is kept for what a program might read."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from linbreg.runtime.notices import MissingValueCode, redirected, silenced

if TYPE_CHECKING:
    from linbreg import Imputation, Reconstruction, Result
    from linbreg.core.result import Figures
    from linbreg.files.stored import Stored
    from linbreg.files.tables.grid import Hints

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

    show = redirected(lambda warning: note(f"linbreg: warning: {warning}"), Warning)
    with show, silenced(ConvergenceWarning):
        yield


def summarize(
    outcome: Result | Figures | Imputation | Reconstruction,
    *,
    as_json: bool = False,
    error: str = "",
    more: Mapping[str, object] | None = None,
) -> int:
    """Say how a solve ended, and return the exit status that goes with it.

    `error` is the expected error of an estimate in words, which depend on what the data are.
    `more` adds fields to the JSON.
    """
    from linbreg.core.result import Figures, Result
    from linbreg.estimate.tables.result import Imputation

    if isinstance(outcome, Result | Figures):
        fields = _solve(outcome)
    elif isinstance(outcome, Imputation):
        fields = _imputation(outcome)
        note(error)
    else:
        from linbreg.estimate.details import details

        fields = _solve(details(outcome).figures)
        fields |= _fields(outcome, "holdout_rmse", "baseline_rmse", "model")
        note(with_model(error, outcome))
    if as_json:
        fields |= {name: _for_json(value) for name, value in (more or {}).items()}
        print(json.dumps(_fields(outcome, "status", "converged") | fields))
    return OPTIMAL if outcome.converged else NOT_OPTIMAL


def with_model(error: str, found: Reconstruction) -> str:
    """`error` says in its own words what was held out, so the model need not."""
    from linbreg.estimate.reconstruction.from_operator import HELD_OUT

    return f"{error}; model: {found.model.removesuffix(HELD_OUT)}"


def _solve(result: Result | Figures) -> dict[str, object]:
    gap = "" if result.gap is None else f", gap {result.gap:.1e}"
    note(
        f"{result.status}: residual {result.residual:.1e}{gap}, "
        f"{result.iterations} iterations, {result.seconds:.2f} s"
    )
    if not result.converged:
        note(result.message)
    names = ("message", "objective", "residual", "gap", "iterations", "products", "seconds")
    return _fields(result, *names, "sigma")


def _imputation(fit: Imputation) -> dict[str, object]:
    note(f"{fit.status}: rank {fit.rank}")
    if not fit.converged:
        note("The estimates are the best so far. Go on with --save and --resume.")
    return _fields(fit, "rank", "holdout_rmse", "baseline_rmse")


def _fields(outcome: object, *names: str) -> dict[str, object]:
    return {name: _for_json(getattr(outcome, name)) for name in names}


def _for_json(value: object) -> object:
    """JSON has no NaN or infinity; null stands for them."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list):
        return list(map(_for_json, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Notes:
    """Holds notes back while the input may yet be refused, so that a mistake is one line."""

    def __init__(self) -> None:
        self.held: list[str] = []

    def add(self, text: str) -> None:
        self.held.append(text)

    def read(
        self, spec: str, hints: Hints, mapped: bool = False, columns: str | None = None
    ) -> Stored:
        from linbreg import files

        stored = files.read_stored(spec, hints, mapped, columns)
        self.add(f"Read {files.split_spec(spec)[0]}: {stored.how}")
        return stored

    def before_solving(self) -> None:
        """Whoever is watching should not wait through a solve to see a misreading."""
        if on_terminal():
            self.release()

    def wrote(self, path: Path, changes: str = "") -> None:
        self.add(f"Wrote {path}" + f": {changes}" * bool(changes))
        self.release()

    def release(self) -> None:
        while self.held:
            note(self.held.pop(0))


def advising_missing(say: Callable[[str], None], named: bool) -> AbstractContextManager[None]:
    """Columns that are not `named` are known to the library only by their positions."""

    def advise(code: MissingValueCode) -> None:
        reworded = replace(code, where=code.where * named, advice=f"add --missing {code.value}")
        say(f"linbreg: warning: {reworded}")

    return redirected(advise, MissingValueCode)
