"""``linbreg complete --long``: a file with one entry a line, fitted and written back."""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from linbreg import files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.fitting import (
    Fitted,
    Given,
    Request,
    is_table,
    load_fitted,
    require_room_to_fit,
)
from linbreg.cli.complete.predictions import (
    estimate,
    predict,
    wanted_pairs,
    warn_of_lookalikes,
    write_errors,
)
from linbreg.cli.shared.report import note, plain_warnings
from linbreg.files.tables.long import Long, read_long, write_long
from linbreg.files.tables.writing import rounded
from linbreg.files.words import counted
from linbreg.runtime.notices import NothingKnown, RepeatedEntries


def fill_long(request: Request) -> Fitted:
    if request.predict is None and not is_table(request.output):
        raise ValueError(
            f"cannot write {request.output}: --long never builds the whole matrix. "
            "Write text or .xlsx, or choose cells with --predict PAIRS"
        )
    path, sheet = files.split_spec(request.source)
    room = partial(require_room_to_fit, sparse=True)
    long = read_long(path, request.hints, sheet or None, request.columns, room)
    note(f"Read {path}: {long.description}")
    pairs = wanted_pairs(request, [long.head.names[c] for c in long.head.columns[:2]])
    request.check_fit((len((pairs or long).codes[0]) + 1, 3))
    known = ~np.isnan(long.values)
    if not known.any():
        raise ValueError(f"{path} has no known value")
    request, long = _resumed(request, long)
    (rows, cols), values = (codes[known] for codes in long.codes), long.values[known]
    _check_repeats(long, rows, cols, values, request.exact)
    warn_of_lookalikes(long.labels, pairs)

    # One spare row and column stand for every label that has not been seen.
    shape = len(long.labels[0]) + 1, len(long.labels[1]) + 1
    matrix = scipy.sparse.coo_array((values, (rows, cols)), shape)
    given = Given(matrix, long.labels, unsaid=(NothingKnown, RepeatedEntries))
    fitted = fit_trusted(request, given)[0]
    if pairs is not None:
        return predict(request, fitted, pairs, long.decimal)
    gaps = np.fromiter(long.gaps, int)
    rows, cols = asked = [codes[gaps] for codes in long.codes]
    estimates = estimate(fitted, asked, long.labels, asked)
    written = estimates.tolist() if request.exact else rounded(estimates, values, request.discrete)
    with plain_warnings():
        write_long(request.output, long, written, request.discrete)
    found = ~np.isnan(estimates)
    advice = "; to estimate pairs that have no line, use --predict PAIRS" * (not long.gaps)
    note(f"Filled {counted(int(found.sum()), 'gap')}{advice}")
    note(f"Wrote {request.output}")
    if request.errors is not None:
        stds = np.where(known, 0.0, np.nan)
        if found.any():
            stds[gaps[found]] = fitted.plain.std(rows[found], cols[found])
        write_errors(request.errors, long, stds, long.decimal)
    return fitted.counting(cols[found])


def _resumed(request: Request, long: Long) -> tuple[Request, Long]:
    """The labels take the places that they had in --resume, whatever the order of the lines."""
    if (path := request.job.resume) is None:
        return request, long
    if (earlier := load_fitted(path)) is None:
        note(f"{path} has no labels, so they are taken to come in the same order as they did then")
        return request, long
    places = [{label: k for k, label in enumerate(labels)} for labels in earlier.labels]
    new = sum(label not in places[i] for i in (0, 1) for label in long.labels[i])
    if new or earlier.shape != (len(places[0]) + 1, len(places[1]) + 1):
        why = f"lacks {counted(new, 'label')} of this file" if new else "is not of a long file"
        note(f"{path} {why}: starting afresh")
        return replace(request, job=replace(request.job, resume=None)), long
    rows, cols = (
        np.array([places[i][label] for label in long.labels[i]], np.int32)[long.codes[i]]
        for i in (0, 1)
    )
    return request, replace(long, labels=earlier.labels, codes=(rows, cols))


def _check_repeats(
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
