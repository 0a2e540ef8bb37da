"""``linbreg complete --predict``: estimates for pairs of labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse

from linbreg import Result, files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.fitting import Fitted, Given, Labels, Request, is_table, load_fitted
from linbreg.cli.shared.report import note
from linbreg.files.tables.cells import as_seen
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.long import Long, read_long, write_pairs
from linbreg.files.tables.text import TextGrid
from linbreg.files.tables.writing import briefly
from linbreg.files.words import counted, listed
from linbreg.runtime.notices import NothingKnown

_AXES = ("row", "column")


def wanted_pairs(request: Request, names: list[str]) -> Long | None:
    if request.predict is None:
        return None
    path, sheet = files.split_spec(request.predict)
    # The flags describe IN. Pairs hold no values, so no comma in them is a decimal mark.
    hints = Hints(decimal=".")
    read = partial(read_long, path, sheet=sheet or None, pair_names=names)
    try:
        pairs = read(hints)
    except ValueError:
        if request.hints.delimiter is None:
            raise
        pairs = read(hints := replace(hints, delimiter=request.hints.delimiter))
    grid = pairs.head.grid
    if isinstance(grid, TextGrid) and grid.encoding.guessed and request.hints.encoding:
        pairs = read(replace(hints, encoding=request.hints.encoding))
    note(f"Read {path}: {pairs.description}")
    request.check_fit((len(pairs.codes[0]) + 1, 3))
    return pairs


def warn_of_lookalikes(labels: Labels, pairs: Long | None) -> None:
    """Among the input's labels and those asked for. Escapes show where they differ."""
    for axis, word in enumerate(_AXES):
        first: dict[str, str] = {}
        every = dict.fromkeys(labels[axis] + (pairs.labels[axis] if pairs else []))
        twins = ((first.setdefault(as_seen(label), label), label) for label in every)
        if alike := [(one, other) for one, other in twins if one != other]:
            named = listed([f"{one} ({one!a} and {other!a})" for one, other in alike], 4)
            note(
                f"linbreg: warning: These {word} labels differ only in spaces or Unicode form, "
                f"and are kept apart: {named}."
            )


def predict_from_saved(request: Request) -> Fitted:
    path = Path(request.source)
    if (fitted := load_fitted(path)) is None:
        raise ValueError(
            f"{path} has no labels to match the pairs with: it was saved by an earlier linbreg, or "
            f"from Python. Fit the data again, with --resume {path} --save {path}"
        )
    if request.errors is not None and isinstance(fitted.outcome, Result):
        raise ValueError(f"--errors: {path} is an exact fit, which has no standard deviations")
    if request.discrete and not fitted.discrete:
        raise ValueError(f"--discrete: {path} was fitted without it. Fit the data again")
    rows, columns = map(len, fitted.labels)
    note(f"Read {path}: a saved fit of {counted(rows, 'row')} and {counted(columns, 'column')}")
    pairs = wanted_pairs(request, [])
    assert pairs is not None
    warn_of_lookalikes(fitted.labels, pairs)
    return predict(request, fitted, pairs, ".")


def predict_in_matrix(request: Request, given: Given, decimal: str) -> Fitted:
    pairs, matrix, labels = wanted_pairs(request, []), given.matrix, given.labels
    assert pairs is not None
    warn_of_lookalikes(labels, pairs)
    spare = [
        int(len(labels[axis]) in _locate(pairs.labels[axis], labels[axis], _AXES[axis]))
        for axis in (0, 1)
    ]
    if isinstance(matrix, np.ndarray):
        matrix = np.pad(matrix * 1.0, [(0, n) for n in spare], constant_values=np.nan)
    else:
        entries, shape = matrix.tocoo(), tuple(np.add(matrix.shape, spare))
        matrix = scipy.sparse.coo_array((entries.data, entries.coords), shape)
    fitted = fit_trusted(request, replace(given, matrix=matrix, unsaid=(NothingKnown,)))[0]
    return predict(request, fitted, pairs, decimal)


def predict(request: Request, fitted: Fitted, pairs: Long, decimal: str) -> Fitted:
    rows, cols = (
        _locate(pairs.labels[i], fitted.labels[i], _AXES[i])[pairs.codes[i]] for i in (0, 1)
    )
    if (
        fitted.discrete
        and np.isin(cols, list(fitted.levels)).any()
        and not is_table(request.output)
    ):
        raise ValueError(f"cannot write {request.output}: an array holds no words. Write text")
    estimates = estimate(fitted, (rows, cols), pairs.labels, pairs.codes)
    if is_table(request.output):
        write_pairs(request.output, pairs, "prediction", fitted.shown(estimates, cols), decimal)
    else:
        files.write_array(request.output, estimates)
    note(f"Wrote {request.output}: {counted(len(estimates), 'prediction')}")
    found = ~np.isnan(estimates)
    if request.errors is not None:
        stds = np.full(len(rows), np.nan)
        stds[found] = fitted.plain.std(rows[found], cols[found])
        write_errors(request.errors, pairs, stds, decimal)
    return fitted.counting(cols[found])


def write_errors(path: Path, lines: Long, stds: np.ndarray, decimal: str) -> None:
    if is_table(path):
        write_pairs(path, lines, "std", map(briefly, stds), decimal)
    else:
        files.write_array(path, stds)
    note(f"Wrote {path}: the standard deviation of each estimate")


def estimate(
    fitted: Fitted, asked: Sequence[np.ndarray], labels: Labels, codes: Sequence[np.ndarray]
) -> np.ndarray:
    """At the positions `asked`, which `labels` and `codes` name for the user. NaN for none."""
    rows, cols = asked
    unseen = [~fitted.seen(axis)[asked[axis]] for axis in (0, 1)]
    possible = (rows < fitted.shape[0]) & (cols < fitted.shape[1])
    if isinstance(fitted.outcome, Result):  # Its zeros where nothing is known are no estimate.
        possible &= ~unseen[0] & ~unseen[1]
    if not fitted.discrete and (words := np.isin(cols, list(fitted.levels))).any():
        names = listed([fitted.labels[1][j] for j in np.unique(cols[words])])
        note(f"linbreg: warning: Categories are estimated only by a fit with --discrete: {names}.")
        possible &= ~words
    found = fitted.predict(rows[possible], cols[possible])
    estimates = np.full(len(rows), np.nan, found.dtype)
    estimates[possible] = found
    for axis, word in enumerate(_AXES):
        if unseen[axis].any():
            absent = [labels[axis][code] for code in np.unique(codes[axis][unseen[axis]])]
            none = np.isnan(estimates[unseen[axis]]).all()
            outcome = "there is no estimate" if none else "the fitted means stand in"
            note(
                f"linbreg: warning: Nothing is known in unseen {word}{'s' * (len(absent) > 1)} "
                f"{listed(absent)}: {outcome}."
            )
    return estimates


def _locate(wanted: Sequence[str], labels: Sequence[str], axis: str) -> np.ndarray:
    """The position of each wanted label; one past the last where it is not among `labels`."""
    places = {label: place for place, label in enumerate(labels)}
    if len(places) < len(labels):
        counts = Counter(labels)
        for label in wanted:
            if counts[label] > 1:
                raise ValueError(f"--predict: more than one {axis} is named {label!r}")
    return np.array([places.get(label, len(labels)) for label in wanted])
