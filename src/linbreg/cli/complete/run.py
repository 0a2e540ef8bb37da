"""Check the flags of ``linbreg complete``, dispatch on the kind of input, and sum up."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from linbreg import Result, files
from linbreg.cli.complete.arrays import fill_array
from linbreg.cli.complete.fitting import Fitted, Request, is_table
from linbreg.cli.complete.lines import fill_long
from linbreg.cli.complete.predictions import predict_from_saved
from linbreg.cli.shared.job import SAVE_SUFFIXES
from linbreg.cli.shared.report import note
from linbreg.estimate.details import details
from linbreg.files.words import listed
from linbreg.storage.archive import is_archive

_NO_BETTER = 0.98  # of the baseline's error; a smaller gain may be the luck of the hidden cells


def run(request: Request) -> int:
    job, path = request.job, files.split_spec(request.source)[0]
    saved = (
        path.suffix.lower() in SAVE_SUFFIXES and request.source == str(path) and is_archive(path)
    )
    _check_outputs(request, path, saved)
    _check_flags(request)
    fitted = _handler(request, path, saved)(request)
    if job.save is not None:
        fitted.save(job.save)
        note(f"Saved the solve in {job.save}")
    line, fields = ("", {}) if isinstance(fitted.outcome, Result) else _expected_error(fitted)
    return replace(job, save=None).finish(fitted.labelled(), error=line, fields=fields)


def _check_outputs(request: Request, path: Path, saved: bool) -> None:
    inputs = [path, *([files.split_spec(request.predict)[0]] if request.predict else [])]
    # Text may have any suffix, as u.data has, and its copy may have the same.
    own = [path.suffix.lower()] if not saved and is_table(path) and path.suffix else []
    suffixes = dict.fromkeys(files.output_suffixes(media=False) + own)
    if files.format_of(path) in ("images", "wav") and request.output.suffix.lower() not in suffixes:
        raise ValueError("complete writes tables. To mend an image or sound, use linbreg recover")
    listing = request.robust.listing if request.robust else None
    request.job.check(request.output, suffixes, inputs, listing, request.errors)


def _check_flags(request: Request) -> None:
    estimating = {
        "--discrete": request.discrete,
        "--ordered": request.ordered,
        "--errors": request.errors,
    }
    if request.exact and (flag := _first(estimating)):
        raise ValueError(f"{flag} does not go with --exact, which takes the numbers as they stand")
    if request.long and request.ordered:
        raise ValueError("--ordered does not go with --long, whose rows have labels but no order")
    by_lines = {"--long": request.long, "--predict": request.predict}
    if request.robust and request.robust.replace and (flag := _first(by_lines)):
        raise ValueError(f"--replace does not go with {flag}: --distrusted FILE has the estimates")


def _handler(request: Request, path: Path, saved: bool) -> Callable[[Request], Fitted]:
    if saved:
        if request.predict is None:
            raise ValueError(
                f"{path} is a saved fit: say which cells to write, with --predict PAIRS"
            )
        fitting = {
            "--robust": request.robust,
            "--columns": request.columns,
            "--missing": request.hints.missing,
            "--ordered": request.ordered,
        }
        if flag := _first(fitting):
            raise ValueError(f"{flag} is for a new fit, but {path} is a saved one")
        return predict_from_saved
    if not is_table(path):
        if flag := _first({"--long": request.long, "--columns": request.columns is not None}):
            raise ValueError(f"{flag} is for text and workbooks, but {path} is an array file")
        return fill_array
    if request.long:
        return fill_long
    from linbreg.cli.complete.whole import fill_table  # It needs pandas, which is slow to load.

    return fill_table


def _first(flags: Mapping[str, object]) -> str:
    return next((flag for flag, given in flags.items() if given), "")


def _expected_error(fitted: Fitted) -> tuple[str, dict[str, object]]:
    """The last line, and the fields that it adds to the JSON. A note gives each column's error."""
    fit, names = fitted.plain, fitted.labels[1]
    table = details(fit)
    errors, baselines = (table.form.wrap_figures(row)[: len(names)] for row in table.errors)
    words = np.isin(np.arange(len(names)), list(fitted.levels))
    if not fitted.discrete:
        errors = np.where(words, np.nan, errors)
    counts = fitted.estimated[: len(names)]
    tested, untested = (counts > 0) & ~np.isnan(errors), (counts > 0) & np.isnan(errors)
    if tested.any() and not table.known.sparse:
        each = [
            f"{names[j]} {errors[j]:.0%} wrong" if words[j] else f"{names[j]} {errors[j]:.3g}"
            for j in np.flatnonzero(tested)
        ]
        note(f"Expected error in each column: {listed(each)}")

    parts = []
    if math.isfinite(fit.holdout_rmse):
        parts.append(f"{fit.holdout_rmse:.4g} ({fit.baseline_rmse:.4g} for column means)")
    if (guessed := tested & words).any():
        wrong, usual = (
            np.average(v[guessed], weights=counts[guessed]) for v in (errors, baselines)
        )
        parts.append(f"{wrong:.0%} of the categories ({usual:.0%} for the commonest value)")
    line = f"expected error {', and '.join(parts) or 'unknown: too few cells to check'}"
    no_better = tested & (errors > _NO_BETTER * baselines)
    doubts = {
        "no better than the mean": no_better & ~words,
        "no better than the commonest value": no_better & words,
        "untested": untested,
    }
    named = [
        f"{listed([names[j] for j in np.flatnonzero(flags)])} ({why})"
        for why, flags in doubts.items()
        if flags.any()
    ]
    line += f"; do not trust {' or '.join(named)}" * bool(named)
    return line, {"column_rmse": errors, "columns": names}
