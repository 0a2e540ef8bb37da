"""Fill the gaps of a real table, or of ratings, with nothing to tune."""

from dataclasses import replace
from typing import Any, Unpack

import numpy as np

from linbreg.core.options import Options, read_options
from linbreg.core.result import ConvergenceWarning, Status
from linbreg.estimate.job import job_for
from linbreg.estimate.tables.fit.cells import Cells, are_ratings
from linbreg.estimate.tables.fit.model import TableModel
from linbreg.estimate.tables.fit.pipeline import fit_table
from linbreg.estimate.tables.forms import Form, form_of
from linbreg.estimate.tables.result import Imputation
from linbreg.estimate.tables.steps import Steps, find_steps
from linbreg.estimate.tables.suspects import warn_of_suspects
from linbreg.inputs.entries import Entries, read_entries, warn_of_empty
from linbreg.runtime.floating import usual_errstate
from linbreg.runtime.notices import RepeatedEntries, warn

_MEANS = "the fitted means stand in"


@usual_errstate
def impute(
    table: Any,
    *,
    ordered: bool | None = None,
    discrete: bool = False,
    seed: int = 0,
    **options: Unpack[Options],
) -> Imputation:
    """Estimate the gaps of a table, a survey or ratings, and say how wrong they may be.

    It learns a few patterns that the rows share, which is called a low-rank fit, and estimates each
    gap from the known cells of its row. To choose how closely to fit, it hides known cells and
    sees how well they are predicted. The columns may have different units. Known cells never
    change.

    Parameters
    ----------
    table : array, DataFrame, DataArray, masked array or sparse matrix
        NaN, a null or a masked entry is a gap. In a SciPy sparse matrix the stored entries are the
        known ones, even if they are zero, and repeated ones are averaged. In a pandas or polars
        frame, categories (text, categorical or boolean) help to predict, while IDs, free text and
        dates pass through.
    ordered : bool, optional
        Whether the rows follow each other in time, so that their neighbours help. By default they
        do if there is a time index or a column of dates. Without one, True takes the rows in the
        order in which they stand.
    discrete : bool, default False
        Whether to fill categories too, and to give counts and scales whole values.
    seed : int, default 0
        The seed for the random choice of hidden cells.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`. They apply to each solve, but
        `time_limit` is for the whole call. Here `tol` defaults to 1e-2, `warm_start` is an earlier
        `Imputation`, and the method "newton" does not apply.

    Returns
    -------
    Imputation
        Its ``filled`` is the table with its gaps filled, and ``stds`` has the uncertainty of each
        cell. ``holdout_rmse`` is the error to expect, and ``baseline_rmse`` is that of column
        means.

    Raises
    ------
    ValueError
        If the table is not two-dimensional, or holds infinity.
    TypeError
        If the table is complex, or an option is misspelt.

    Warns
    -----
    UserWarning
        If a row or column has nothing known, or a value looks like a code for a gap, as -999 does.
    ConvergenceWarning
        If a limit cuts the fit short. The result then holds the best estimates so far.

    See Also
    --------
    complete : The exact completion of a matrix that is free of noise.
    reconstruct : The gaps of a signal, from the samples around them.

    Examples
    --------
    >>> import pandas as pd
    >>> import linbreg
    >>> pets = pd.DataFrame({"kind": ["cat", "dog"] * 10, "kg": [4.1, 30.5, 3.8, 28.9] * 5})
    >>> pets.loc[3, "kind"] = None
    >>> linbreg.impute(pets, discrete=True).filled.loc[3, "kind"]
    'dog'
    """
    earlier = options.pop("warm_start", None)
    settings = read_options(options, tol=1e-2)
    if settings.method == "newton":
        raise ValueError("method='newton' does not apply to matrix completion. Use method='auto'")
    ordered = None if ordered is None else _flag(ordered, "ordered", "True, False or None")
    cells, form, steps = _read(table, _flag(discrete, "discrete", "True or False"), ordered)
    start = _start(earlier, form)
    with job_for(settings) as job:
        fit = fit_table(replace(cells, known=replace(cells.known, single=False)), seed, job, start)
    if fit.status not in (Status.OPTIMAL, Status.STOPPED):
        message = f"impute ended with {fit.status}: the estimates are the best so far."
        warn(f"{message} Raise the limit.", ConvergenceWarning)
    return Imputation(
        holdout_rmse=fit.holdout_rmse,
        baseline_rmse=fit.baseline_rmse,
        status=fit.status,
        _known=cells.known,
        _model=fit.model,
        _form=form,
        _errors=np.array([fit.column_rmse, fit.column_baseline]),
        _steps=steps,
        _ordered=cells.times is not None,
    )


def _flag(value: object, name: str, allowed: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be {allowed}, not {value!r}")
    return bool(value)


def _read(table: Any, discrete: bool, ordered: bool | None) -> tuple[Cells, Form, Steps | None]:
    """Apart from the fit, so that the dense matrix is freed before it starts."""
    matrix, form, times = form_of(table, discrete, ordered)
    given = read_entries(matrix, "table")
    known = _averaged(given)
    if ordered and times is None:
        times = np.arange(known.shape[0])
    ratings = len(known.values) > 0 and not form.levels and are_ratings(known)
    warn_of_suspects(given, form, ratings)
    # In a series, an empty row is an ordinary gap.
    outcomes = _MEANS * (times is None), _MEANS if ratings else "it stays NaN"
    if (form.cols >= 0).any():
        warn_of_empty(known, form.labels, outcomes)
    steps = find_steps(given, ratings) if discrete else None
    return Cells(known, form.level_counts, times), form, steps


def _averaged(known: Entries) -> Entries:
    if known.values.dtype.kind == "c":
        raise TypeError("table must be real. For a complex matrix, use complete")
    if not known.sparse or not len(repeats := known.repeats()):
        return known
    row, col = known.rows[repeats[0]], known.cols[repeats[0]]
    warn(RepeatedEntries(len(repeats), row, col))
    return known.merged()


def _start(earlier: object, form: Form) -> TableModel | None:
    if earlier is None:
        return None
    if not isinstance(earlier, Imputation):
        raise TypeError(f"warm_start must be an earlier Imputation, not {type(earlier).__name__}")
    then = earlier._form
    if then.shape[0] == form.shape[0] and np.array_equal(then.level_counts, form.level_counts):
        return earlier._model
    if then.shape != form.shape:
        raise ValueError(f"warm_start has shape {then.shape}, but this table's is {form.shape}")
    return None  # It read the columns another way, as a fit from before categories were used.
