"""``linbreg complete --robust``: fit without the gross errors, and tell the user which they are."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from linbreg import Result
from linbreg.cli.complete.fitting import Fitted, Given, Labels, Request, Robust, fit
from linbreg.cli.shared.report import note
from linbreg.estimate.tables.screening import gross_errors, matrix_of, stands_out
from linbreg.files.tables.writing import write_rows
from linbreg.files.words import counted
from linbreg.inputs.entries import Entries, read_entries
from linbreg.runtime.clock import Clock
from linbreg.runtime.interrupts import watching
from linbreg.runtime.notices import silenced

_NAMED = 10  # cells on standard error
_HEADER = ["row", "column", "value", "estimate"]
_EXACT_TOL = 1e-4  # the default of robust_pca
_SCREENING_SHARE = 0.5  # of --time-limit; the rest is left for the fit
_UNRESOLVED = 10  # times tol and a typical entry: an outlier that the solve cannot tell from none

Cells = tuple[np.ndarray, np.ndarray]  # rows and columns


def fit_trusted(request: Request, given: Given) -> tuple[Fitted, Cells]:
    """The fit, and the known cells to write estimates over."""
    none = np.empty(0, int), np.empty(0, int)
    if request.robust is None or (np.iscomplexobj(given.matrix) and not request.exact):
        return fit(request, given), none
    known = read_entries(given.matrix, request.source)
    known = known.take(~np.isin(known.cols, given.exempt))
    if not len(known.values):
        return fit(request, given), none
    known = known.merged()
    fitted, flags = (_split if request.exact else _screen)(request, given, known)
    wrong = known.take(flags)
    estimates = fitted.predict(wrong.rows, wrong.cols)
    changed = np.isfinite(estimates) & request.robust.replace
    if given.locked is not None:
        changed &= ~given.locked[wrong.rows, wrong.cols]
    _tell(request.robust, known, wrong, estimates, given.labels, int(changed.sum()))
    if request.robust.listing is not None:
        _write_listing(
            request.robust.listing, wrong, fitted.shown(estimates, wrong.cols), given.labels
        )
    return fitted, (wrong.rows[changed], wrong.cols[changed])


def _split(request: Request, given: Given, known: Entries) -> tuple[Fitted, np.ndarray]:
    """For data in one unit, robust PCA is the fit itself."""
    fitted = fit(request, given)
    outcome = fitted.outcome
    assert isinstance(outcome, Result) and outcome.outliers is not None
    typical = np.linalg.norm(outcome.x.s) / np.sqrt(np.prod(known.shape, dtype=float))
    floor = _UNRESOLVED * (request.job.tol or _EXACT_TOL) * float(typical)
    return fitted, stands_out(outcome.outliers[known.rows, known.cols], known, floor)


def _screen(request: Request, given: Given, known: Entries) -> tuple[Fitted, np.ndarray]:
    """A real table is fitted as it is without --robust, with gaps for its gross errors."""
    limit, clock, matrix = request.job.time_limit, Clock(), given.matrix

    def time_left(share: float = _SCREENING_SHARE) -> float | None:
        interrupt.check()  # Half a screening is no answer, so Ctrl-C ends it before its next fit.
        return None if limit is None else clock.left(share * limit)

    # The fit that follows gives the warnings that concern the user.
    with silenced(Warning), watching() as interrupt:
        flags = gross_errors(known, time_left)
    if flags.any() and known.sparse:
        matrix = matrix_of(known.take(~flags))
    elif flags.any():
        matrix = matrix * 1.0
        matrix[known.rows[flags], known.cols[flags]] = np.nan
    job = replace(request.job, time_limit=time_left(1.0))
    return fit(replace(request, job=job), replace(given, matrix=matrix)), flags


def _tell(
    robust: Robust,
    known: Entries,
    wrong: Entries,
    estimates: np.ndarray,
    labels: Labels,
    changed: int,
) -> None:
    count, total = len(wrong.values), counted(len(known.values), "known cell")
    if not count:
        return note(f"Distrusted none of {total}")
    fate = "Each was left out of the fit and replaced by its estimate"
    if not robust.replace:
        fate = "Each was left out of the fit, but not replaced"
    elif changed < count:
        fate += f", but for {count - changed:,} in formulas or merged cells, or with no estimate"
    note(f"Distrusted {count:,} of {total}. {fate}:")
    for k in _worst_first(known, wrong, estimates)[:_NAMED]:
        place = f"row {labels[0][wrong.rows[k]]}, column {labels[1][wrong.cols[k]]}"
        note(f"  {place}: {wrong.values[k]:.10g}, expected about {estimates[k]:.4g}")
    if count > _NAMED:
        advice = "; --distrusted FILE lists them all" * (robust.listing is None)
        note(f"  and {count - _NAMED:,} more{advice}")
    return None


def _worst_first(known: Entries, wrong: Entries, estimates: np.ndarray) -> np.ndarray:
    """By the distance from the estimate, against the spread of the column's other cells."""
    width = known.shape[1]
    others = ~np.isin(
        known.rows * np.int64(width) + known.cols, wrong.rows * np.int64(width) + wrong.cols
    )
    cols, sizes = known.cols[others], np.abs(known.values[others])
    counts = np.maximum(np.bincount(cols, minlength=width), 1)
    apart = np.abs(sizes - (np.bincount(cols, sizes, width) / counts)[cols])
    spread = np.bincount(cols, apart, width) / counts
    return np.argsort(
        -np.abs(wrong.values - estimates) / np.where(spread > 0, spread, 1)[wrong.cols]
    )


def _write_listing(
    path: Path, wrong: Entries, written: Sequence[str | float], labels: Labels
) -> None:
    rows = (
        [labels[0][i], labels[1][j], value, estimate]
        for i, j, value, estimate in zip(
            wrong.rows, wrong.cols, wrong.values.tolist(), written, strict=True
        )
    )
    write_rows(path, chain([_HEADER], rows), (len(written) + 1, len(_HEADER)))
    note(f"Wrote {path}: {counted(len(written), 'distrusted cell')}")
