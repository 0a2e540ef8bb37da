"""Fill the gaps of a real table, or of ratings, with nothing to tune."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from linbreg.engine.options import Options, read_options
from linbreg.engine.result import ConvergenceWarning, Status
from linbreg.estimate.job import job_for
from linbreg.estimate.tables.baseline import are_ratings
from linbreg.estimate.tables.cells import Cells
from linbreg.estimate.tables.fitting import fit_table
from linbreg.estimate.tables.forms import split_form
from linbreg.estimate.tables.result import Imputation
from linbreg.inputs.entries import Entries, read_entries, warn_of_empty
from linbreg.linalg.arrays import double
from linbreg.notices import warn


def impute(table: Any, *, seed: int = 0, **options: Unpack[Options]) -> Imputation:
    """Estimate the gaps of a table from a low-rank fit whose strength is chosen on held-out cells.

    Parameters
    ----------
    table : array, DataFrame, masked array or SciPy sparse matrix
        NaN or a masked entry is a gap. A sparse matrix's stored entries, zeros too, are the
        known ones; repeated ones are averaged. A DataFrame's other columns pass through.
    seed : int
        Chooses the held-out cells.
    **options
        As for `basis_pursuit`, for each solve along the way; `tol` defaults to 1e-2.
        `time_limit` is for the whole call, and `warm_start` is an earlier Imputation.

    Returns
    -------
    Imputation
    """
    earlier: Any = options.pop("warm_start", None)
    settings = read_options(options, tol=1e-2)
    if settings.method == "newton":
        raise ValueError("method='newton' does not apply to matrix completion. Use method='auto'")
    numbers, form = split_form(table)
    known = _averaged(read_entries(numbers, "table"))
    ratings = len(known.values) > 0 and are_ratings(known)
    outcomes = (
        "the fitted means stand in",
        "the fitted means stand in" if ratings else "it stays NaN",
    )
    warn_of_empty(known, form.labels, outcomes)

    cells = Cells(
        replace(known, values=double(known.values), single=False), np.zeros(known.shape[1], int)
    )
    with job_for(settings) as job:
        fit = fit_table(cells, seed, job, _start(earlier, known))
    if fit.status not in (Status.OPTIMAL, Status.STOPPED):
        message = f"impute ended with {fit.status}: the estimates are the best so far."
        warn(f"{message} Raise the limit.", ConvergenceWarning)
    return Imputation(
        holdout_rmse=fit.holdout_rmse,
        baseline_rmse=fit.baseline_rmse,
        status=fit.status,
        _known=known,
        _model=fit.model,
        _form=form,
    )


def _averaged(known: Entries) -> Entries:
    if known.values.dtype.kind == "c":
        raise TypeError("table must be real. For a complex matrix, use complete")
    repeats = known.repeats()
    if not len(repeats):
        return known
    row, col = known.rows[repeats[0]], known.cols[repeats[0]]
    warn(f"Repeated entries were averaged: {len(repeats)}, the first at ({row}, {col}).")
    return known.merged()


def _start(earlier: Any, known: Entries) -> object:
    if earlier is None:
        return None
    if not isinstance(earlier, Imputation):
        raise TypeError(f"warm_start must be an earlier Imputation, not {type(earlier).__name__}")
    if earlier._known.shape != known.shape:
        shape = earlier._known.shape
        raise ValueError(f"warm_start has shape {shape}, but this table's is {known.shape}")
    return earlier._model
