"""The three kinds of input to ``linbreg complete``: each is read, fitted and written back.

Imported only when the command runs, so that ``--help`` does not wait for NumPy.
"""

from typing import Any

import numpy as np
import scipy.sparse

from linbreg import files
from linbreg.cli import arrays
from linbreg.cli.fitting import (
    Request,
    estimate,
    fit,
    predict,
    predict_in_matrix,
    shown,
    wanted_pairs,
    warn_of_lookalikes,
)
from linbreg.cli.report import note
from linbreg.files.stored import require_dense, shape_in_words
from linbreg.files.tables.filling import fillable, write_filled
from linbreg.files.tables.grid import counted, listed
from linbreg.files.tables.labels import repeats
from linbreg.files.tables.long import Long, read_long, write_long
from linbreg.files.tables.table import Table, read_table
from linbreg.files.tables.times import numeric_times


def fill_table(request: Request) -> Any:
    import pandas as pd

    path, sheet = files.split_spec(request.source)
    table = read_table(path, request.hints, sheet or None, request.columns)
    note(f"Read {path}: {table.description}")
    if table.others:
        note(f"Passed through: {table.passed}")
    _check_values(request, table)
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
    outcome = fit(request, frame)
    filled = table.values.copy()
    filled[used] = outcome.x.toarray() if request.exact else outcome.filled.to_numpy()
    filled = np.where(gaps, filled, table.values)

    counts = (gaps & ~np.isnan(filled)).sum(axis=0)
    each = [f"{name} ({count})" for name, count in zip(labels[1], counts, strict=True) if count]
    note(f"Filled {counted(counts.sum(), 'gap')}" + f": {listed(each)}" * bool(each))
    if left := int((~gaps & ~known).sum()):
        note(f"Left {counted(left, 'gap')} in empty rows, formulas or merged cells")
    if request.writes_table:
        write_filled(request.output, table, filled, request.exact)
        note(f"Wrote {request.output}")
    else:
        arrays.write(request.output, filled)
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


def _check_values(request: Request, table: Table) -> None:
    """The library would, but without the line and column."""
    for i, j in np.argwhere(np.isinf(table.values))[:1]:
        place = table.grid.where(table.layout.body[i], table.columns[j])
        raise ValueError(
            f"{request.source}: {place} is infinite. Correct it, or write NA for a gap"
        )
    if np.isnan(table.values).all():
        raise ValueError(f"{request.source} has no known number. See --columns and --delimiter")


def fill_array(request: Request) -> Any:
    matrix = arrays.read(request.source, request.hints).values
    if matrix.ndim != 2:
        raise ValueError(
            f"{request.source} must hold a matrix, but it has {shape_in_words(matrix.shape)} "
            "values. For a signal or an image, use linbreg recover"
        )
    if request.predict is not None:
        rows, columns = ([str(n + 1) for n in range(size)] for size in matrix.shape)
        return predict_in_matrix(request, matrix, (rows, columns), ".")
    require_dense(matrix.shape, what="without --predict PAIRS, the filled matrix")
    files.check_fit(request.output, matrix.shape)
    outcome = fit(request, matrix)
    if not request.exact:
        filled = outcome.filled
    elif scipy.sparse.issparse(matrix):
        filled, known = outcome.x.toarray(), matrix.tocoo()
        real = ~np.isnan(known.data)
        filled[known.row[real], known.col[real]] = known.data[real]
    else:
        filled = np.where(np.isnan(matrix), outcome.x.toarray(), matrix)
    arrays.write(request.output, filled)
    return outcome


def fill_long(request: Request) -> Any:
    if request.predict is None and not request.writes_table:
        raise ValueError(
            f"cannot write {request.output}: --long never builds the whole matrix. "
            "Write text or .xlsx, or choose cells with --predict PAIRS"
        )
    path, sheet = files.split_spec(request.source)
    long = read_long(path, request.hints, sheet or None, request.columns)
    note(f"Read {path}: {long.description}")
    pairs = wanted_pairs(request, [long.head.names[c] for c in long.head.columns[:2]])
    files.check_fit(request.output, (len((pairs or long).codes[0]) + 1, 3))
    known = ~np.isnan(long.values)
    if not known.any():
        raise ValueError(f"{path} has no known value")
    (rows, cols), values = (codes[known] for codes in long.codes), long.values[known]
    _tell_of_repeats(long, rows, cols, values, request.exact)
    warn_of_lookalikes(long.labels, pairs)

    # One spare row and column stand for every label that has not been seen.
    shape = len(long.labels[0]) + 1, len(long.labels[1]) + 1
    matrix = scipy.sparse.coo_array((values, (rows, cols)), shape)
    outcome = fit(request, matrix, "Nothing is known|Repeated entries")
    present = np.bincount(rows, minlength=shape[0]) > 0, np.bincount(cols, minlength=shape[1]) > 0
    if pairs is not None:
        predict(request, outcome, pairs, long.labels, present, values, long.decimal)
        return outcome
    asked = [codes[list(long.gaps)] for codes in long.codes]
    estimates = estimate(request, outcome, asked, present, long.labels, asked)
    write_long(request.output, long, shown(request, estimates, values))
    count = int(np.count_nonzero(~np.isnan(estimates)))
    advice = "; to estimate pairs that have no line, use --predict PAIRS" * (not long.gaps)
    note(f"Filled {counted(count, 'gap')}{advice}")
    note(f"Wrote {request.output}")
    return outcome


def _tell_of_repeats(long: Long, rows: Any, cols: Any, values: Any, exact: bool) -> None:
    earlier, later = repeats(rows, cols)
    clashes = later[values[earlier] != values[later]]
    if not len(clashes if exact else later):
        return
    entry = (clashes if exact else later).min()
    pair = f"({long.labels[0][rows[entry]]}, {long.labels[1][cols[entry]]})"
    if exact:
        raise ValueError(
            f"the pair {pair} is repeated with conflicting values. Keep one, or drop --exact "
            "to average them"
        )
    note(f"linbreg: warning: Repeated pairs were averaged: {len(later):,}, the first is {pair}.")
