"""``linbreg complete --long``: a file with one entry a line, fitted and written back."""

import numpy as np
import scipy.sparse

from linbreg import Imputation, Result, files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.predictions import estimate, predict, wanted_pairs, warn_of_lookalikes
from linbreg.cli.complete.request import Request, shown
from linbreg.cli.shared.report import note
from linbreg.files.tables.long import Long, read_long, write_long
from linbreg.files.words import counted


def fill_long(request: Request) -> Result | Imputation:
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
    outcome = fit_trusted(request, matrix, long.labels, "Nothing is known|Repeated entries")[0]
    if pairs is not None:
        predict(request, outcome, pairs, long.labels, matrix, long.decimal)
        return outcome
    asked = [codes[list(long.gaps)] for codes in long.codes]
    estimates = estimate(outcome, asked, matrix, long.labels, asked)
    write_long(request.output, long, shown(request, estimates, values))
    count = int(np.count_nonzero(~np.isnan(estimates)))
    advice = "; to estimate pairs that have no line, use --predict PAIRS" * (not long.gaps)
    note(f"Filled {counted(count, 'gap')}{advice}")
    note(f"Wrote {request.output}")
    return outcome


def _tell_of_repeats(
    long: Long, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, exact: bool
) -> None:
    earlier, later = _repeats(rows, cols)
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


def _repeats(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries whose pair comes again, and the entry at which it next does."""
    import pandas as pd

    keys = rows.astype(np.int64) << 32 | cols
    ordered = np.sort(keys)  # much quicker than argsort, which then sees only the few repeats
    again = np.flatnonzero(pd.Index(keys).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    again = again[np.argsort(keys[again], kind="stable")]
    same = keys[again[1:]] == keys[again[:-1]]
    return again[:-1][same], again[1:][same]
