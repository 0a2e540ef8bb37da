"""Check the flags of ``linbreg complete``, choose its way by the kind of input, and sum up."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

from linbreg import Result, files
from linbreg.cli.complete.arrays import fill_array
from linbreg.cli.complete.fitted import Fitted
from linbreg.cli.complete.lines import fill_long
from linbreg.cli.complete.predictions import predict_from_saved
from linbreg.cli.complete.request import Request, is_table
from linbreg.cli.complete.verdict import verdict
from linbreg.cli.shared.job import SAVE_SUFFIXES
from linbreg.cli.shared.report import note
from linbreg.storage.archive import is_archive


def run(request: Request) -> int:
    job, path = request.job, files.split_spec(request.source)[0]
    saved = (
        path.suffix.lower() in SAVE_SUFFIXES and request.source == str(path) and is_archive(path)
    )
    _check_outputs(request, path, saved)
    _check_flags(request)
    fitted = _way(request, path, saved)(request)
    if job.save is not None:
        fitted.save(job.save)
        note(f"Saved the solve in {job.save}")
    line, fields = ("", {}) if isinstance(fitted.outcome, Result) else verdict(fitted)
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


def _way(request: Request, path: Path, saved: bool) -> Callable[[Request], Fitted]:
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
