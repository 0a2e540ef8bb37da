"""Fill the gaps of a real table, or of ratings, with nothing to tune."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from linbreg.engine.options import Options, Settings, read_options
from linbreg.engine.progress import progress_bar
from linbreg.engine.result import ConvergenceWarning, Iterate, Status
from linbreg.estimate.tables.baseline import are_ratings
from linbreg.estimate.tables.forms import split_form
from linbreg.estimate.tables.levels import Path
from linbreg.estimate.tables.model import Model
from linbreg.estimate.tables.result import Imputation
from linbreg.estimate.tables.validation import Validation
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

    exact = replace(known, values=double(known.values), single=False)
    validation = Validation(exact, ratings, np.random.default_rng(seed))
    with progress_bar(settings.progress, settings.tol) as show:
        settings = _with_one_bar(settings, show)
        model, status = _fit(exact, ratings, validation, settings, _first_level(earlier, known))
    if status not in (Status.OPTIMAL, Status.STOPPED):
        message = f"impute ended with {status}: the estimates are the best so far. Raise the limit."
        warn(message, ConvergenceWarning)
    holdout, baseline = validation.rmse()
    return Imputation(
        holdout_rmse=holdout,
        baseline_rmse=baseline,
        status=status,
        _known=known,
        _model=model,
        _form=form,
        _level=validation.best.level or 1.0,
        _path=np.array(validation.curve),
    )


def _fit(
    known: Entries, ratings: bool, validation: Validation, settings: Settings, start: float
) -> tuple[Model, Status]:
    path = Path(known, ratings)
    if not validation.paths:
        return path.baseline, Status.OPTIMAL
    try:
        validation.follow_path(settings, start)
        if validation.cut_short:
            return validation.best.models[0], validation.cut_short
        validation.try_unshrinking()
        best = validation.best
        if best.level is None:
            return path.baseline, Status.OPTIMAL
        # A fit that will be redone by least squares only has to point the way.
        rough = (best.exact or best.error < 1e-4) and settings.max_iter is None
        model = path.fit(
            best.level, replace(settings, max_iter=40) if rough else settings, best.solve
        )
        status = path.last.status if path.last else Status.OPTIMAL
        if rough and status == Status.ITERATION_LIMIT:
            status = Status.OPTIMAL
        return best.unshrink(model, known) if best.unshrink else model, status
    except KeyboardInterrupt:
        return validation.best.models[0], Status.STOPPED


def _averaged(known: Entries) -> Entries:
    if known.values.dtype.kind == "c":
        raise TypeError("table must be real. For a complex matrix, use complete")
    repeats = known.repeats()
    if not len(repeats):
        return known
    row, col = known.rows[repeats[0]], known.cols[repeats[0]]
    warn(f"Repeated entries were averaged: {len(repeats)}, the first at ({row}, {col}).")
    return known.merged()


def _first_level(earlier: Any, known: Entries) -> float:
    """Where to join the path: a little above the level that an earlier fit had reached."""
    if earlier is None:
        return 1.0
    if not isinstance(earlier, Imputation):
        raise TypeError(f"warm_start must be an earlier Imputation, not {type(earlier).__name__}")
    if earlier._known.shape != known.shape:
        shape = earlier._known.shape
        raise ValueError(f"warm_start has shape {shape}, but this table's is {known.shape}")
    return earlier._level + 0.1


def _with_one_bar(settings: Settings, show: Any) -> Settings:
    """The many solves share a progress bar, through their callback."""
    if show is None:
        return settings
    count = 0

    def watch(iterate: Iterate) -> object:
        nonlocal count
        count += 1
        show(count, iterate.residual, iterate.gap)
        return settings.callback and settings.callback(iterate)

    return replace(settings, progress=False, callback=watch)
