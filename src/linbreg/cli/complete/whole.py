"""``linbreg complete`` on a whole matrix, in a table or an array file: read, fit, write back."""

import numpy as np
import scipy.sparse

from linbreg import Imputation, Result, files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.predictions import predict_in_matrix
from linbreg.cli.complete.request import Request
from linbreg.cli.shared.notes import Notes
from linbreg.cli.shared.report import note
from linbreg.files.refusals import reading, require_dense
from linbreg.files.stored import Matrix
from linbreg.files.tables import cells
from linbreg.files.tables.rewriting import fillable, locked_cells, write_filled
from linbreg.files.tables.table import read_table
from linbreg.files.tables.time_columns import numeric_times
from linbreg.files.words import counted, listed, shape_in_words

_IF_TEXT = ". If the column is text, leave it out of --columns"


def fill_table(request: Request) -> Result | Imputation:
    import pandas as pd

    path, sheet = files.split_spec(request.source)
    with reading(path):
        table = read_table(path, request.hints, sheet or None, request.columns, _IF_TEXT)
    note(f"Read {path}: {table.description}")
    if table.others:
        note(f"Passed through: {table.passed}")
    if (infinite := np.isinf(table.values)).any():  # The library would not say the line.
        place = table.first_place(infinite)
        raise ValueError(
            f"{request.source}: {place} is infinite. Correct it, or write NA for a gap"
        )
    if np.isnan(table.values).all():
        raise ValueError(f"{request.source} has no known number. See --columns and --delimiter")
    labels = table.row_labels(), [table.name(c) for c in table.columns]
    if request.predict is not None:
        return predict_in_matrix(request, table.values, labels, table.decimal)
    files.check_fit(request.output, (len(table.grid.rows), len(table.layout.names)))

    gaps, known = fillable(table), ~np.isnan(table.values)
    times = numeric_times(table) if request.columns is None else []
    if times:
        note(f"Time, which is not estimated: {listed([labels[1][j] for j in times])}")
        gaps[:, times], known[:, times] = False, True
    used = np.delete(gaps | known, times, axis=1).any(axis=1)
    frame = pd.DataFrame(_with_trends(table.values, times, request.exact), *labels)[used]
    locked = locked_cells(table)
    outcome, wrong = fit_trusted(
        request, frame, (list(frame.index), labels[1]), "", times, locked[used]
    )
    replaced = np.zeros_like(gaps)
    replaced[np.flatnonzero(used)[wrong[0]], wrong[1]] = True
    filled = table.values.copy()
    filled[used] = outcome.x.toarray() if isinstance(outcome, Result) else outcome.filled.to_numpy()
    filled = np.where(gaps | replaced, filled, table.values)

    counts = (gaps & ~np.isnan(filled)).sum(axis=0)
    each = [f"{name} ({count})" for name, count in zip(labels[1], counts, strict=True) if count]
    note(f"Filled {counted(counts.sum(), 'gap')}" + f": {listed(each)}" * bool(each))
    if left := int((~gaps & ~known).sum()):
        note(f"Left {counted(left, 'gap')} in empty rows, formulas or merged cells")
    if request.writes_table:
        write_filled(request.output, table, filled, request.exact, replaced)
    else:
        files.write_array(request.output, filled)
    note(f"Wrote {request.output}")
    return outcome


def _with_trends(values: np.ndarray, times: list[int], exact: bool) -> np.ndarray:
    """Times help as a trend, but in their own unit they would swamp the error, or an exact fit."""
    if not times:
        return values
    others, clocks = np.delete(values, times, axis=1), values[:, times]
    spreads = [np.nanstd(column) for column in others.T if not np.isnan(column).all()]
    scale = 0.0 if exact else min(filter(None, spreads), default=1.0)
    values = values.copy()
    values[:, times] = scale * (clocks - np.nanmean(clocks, axis=0)) / np.nanstd(clocks, axis=0)
    return values


def _without(matrix: Matrix, missing: tuple[str, ...]) -> Matrix:
    if isinstance(matrix, np.ndarray) or not missing:
        return cells.without(matrix, missing)
    entries = matrix.tocoo()
    values = cells.without(entries.data, missing)
    known = ~np.isnan(values)
    return scipy.sparse.coo_array(
        (values[known], (entries.row[known], entries.col[known])), matrix.shape
    )


def fill_array(request: Request) -> Result | Imputation:
    notes = Notes()
    matrix = notes.read(request.source, request.hints).values
    notes.release()
    matrix = _without(matrix, request.hints.missing)
    if matrix.ndim != 2:
        raise ValueError(
            f"{request.source} must hold a matrix, but it has {shape_in_words(matrix.shape)} "
            "values. For a signal or an image, use linbreg recover"
        )
    rows, columns = ([str(n + 1) for n in range(size)] for size in matrix.shape)
    if request.predict is not None:
        return predict_in_matrix(request, matrix, (rows, columns), ".")
    require_dense(matrix.shape, what="without --predict PAIRS, the filled matrix")
    files.check_fit(request.output, matrix.shape)
    outcome, wrong = fit_trusted(request, matrix, (rows, columns))
    estimates = outcome.filled if isinstance(outcome, Imputation) else outcome.x.toarray()
    if isinstance(outcome, Imputation) and not request.robust:
        filled = estimates
    elif not isinstance(matrix, np.ndarray):
        filled, known = estimates.copy(), matrix.tocoo()
        real = ~np.isnan(known.data)
        filled[known.row[real], known.col[real]] = known.data[real]
    else:
        filled = np.where(np.isnan(matrix), estimates, matrix)
    filled[wrong] = estimates[wrong]
    files.write_array(request.output, filled)
    note(f"Wrote {request.output}")
    return outcome
