"""What the solving commands do alike: check every path first, then save, plot and sum up."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from linbreg.cli.shared.report import note, on_terminal, plain_warnings, summarize

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from linbreg import Imputation, Reconstruction, Result


SAVE_SUFFIXES = (".npz", ".linbreg")
LISTING_SUFFIXES = (".csv", ".tsv", ".xlsx")


@dataclass(frozen=True)
class CommandJob:
    """The shared flags of one run. `tol` is None for the function's own default."""

    tol: float | None
    max_iter: int | None
    time_limit: float | None
    plot: Path | None
    as_json: bool
    save: Path | None
    resume: Path | None

    def check(
        self,
        output: Path | None,
        suffixes: Collection[str],
        inputs: Iterable[Path],
        listing: Path | None = None,
        errors: Path | None = None,
    ) -> None:
        """Fail now if anything could not be written later. Only --save may replace --resume."""
        from linbreg import files

        inputs = list(inputs)
        kept = inputs if self.resume is None else [*inputs, self.resume]
        wanted = [
            (output, suffixes, kept),
            (errors, suffixes, kept),
            (listing, LISTING_SUFFIXES, kept),
            (self.plot, files.FIGURE_SUFFIXES, kept),
            (self.save, SAVE_SUFFIXES, inputs),
        ]
        taken = set()
        for path, allowed, protected in wanted:
            if path is not None:
                files.check_output(path, allowed, protected)
                if path.resolve() in taken:
                    raise ValueError(f"cannot write {path} twice: give each output its own name")
                taken.add(path.resolve())

    @cached_property
    def earlier(self) -> Result | Imputation | Reconstruction | None:
        """What --resume holds."""
        import linbreg

        return None if self.resume is None else linbreg.load(self.resume)

    @contextmanager
    def solving(self) -> Iterator[dict[str, Any]]:
        """Yields the library's options, and shows its warnings as notes."""
        options = {"max_iter": self.max_iter, "time_limit": self.time_limit}
        options |= {} if self.tol is None else {"tol": self.tol}
        with plain_warnings():
            yield {**options, "warm_start": self.earlier, "progress": on_terminal()}

    def finish(
        self,
        outcome: Result | Imputation | Reconstruction,
        draw: Callable[[], Figure] | None = None,
        error: str = "",
        fields: Mapping[str, object] | None = None,
    ) -> int:
        """Once the answer is written. Returns the exit status.

        `draw` takes the place of the usual picture, and the rest is as for `summarize`.
        """
        from linbreg import files

        if self.save is not None:
            outcome.save(self.save)
            note(f"Saved the solve in {self.save}")
        if self.plot is not None:
            from linbreg import plots

            files.write_figure(self.plot, draw() if draw else plots.solution(outcome))
            note(f"Wrote {self.plot}")
        return summarize(outcome, as_json=self.as_json, error=error, more=fields)
