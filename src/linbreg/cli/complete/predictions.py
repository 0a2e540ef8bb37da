"""``linbreg complete --predict``: estimates for pairs of labels."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import scipy.sparse

from linbreg import Imputation, Result, files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.request import Labels, Request, shown
from linbreg.cli.shared.report import note
from linbreg.files.stored import Matrix
from linbreg.files.tables.cells import as_seen
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.long import Long, read_long, write_pairs
from linbreg.files.tables.text import TextGrid
from linbreg.files.words import counted, listed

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


def predict_in_matrix(
    request: Request, matrix: Matrix, labels: Labels, decimal: str
) -> Result | Imputation:
    pairs = wanted_pairs(request, [])
    assert pairs is not None
    warn_of_lookalikes(labels, pairs)
    files.check_fit(request.output, (len(pairs.codes[0]) + 1, 3))
    spare = [
        int(len(labels[axis]) in _locate(pairs.labels[axis], labels[axis], _AXES[axis]))
        for axis in (0, 1)
    ]
    shape = tuple(np.add(matrix.shape, spare))
    if isinstance(matrix, np.ndarray):
        places = np.nonzero(~np.isnan(matrix))
        known = scipy.sparse.coo_array((matrix[places] * np.float64(1), places), shape)
        matrix = np.pad(matrix * 1.0, [(0, n) for n in spare], constant_values=np.nan)
    else:
        entries = matrix.tocoo()
        matrix = known = scipy.sparse.coo_array((entries.data, entries.coords), shape)
    outcome = fit_trusted(request, matrix, labels, "Nothing is known")[0]
    predict(request, outcome, pairs, labels, known, decimal)
    return outcome


def predict(
    request: Request,
    outcome: Result | Imputation,
    pairs: Long,
    labels: Labels,
    known: scipy.sparse.coo_array,
    decimal: str,
) -> None:
    asked = [_locate(pairs.labels[i], labels[i], _AXES[i])[pairs.codes[i]] for i in (0, 1)]
    estimates = estimate(outcome, asked, known, pairs.labels, pairs.codes)
    if request.writes_table:
        write_pairs(
            request.output, pairs, "prediction", shown(request, estimates, known.data), decimal
        )
    else:
        files.write_array(request.output, estimates)
    note(f"Wrote {request.output}: {counted(len(estimates), 'prediction')}")


def estimate(
    outcome: Result | Imputation,
    asked: Sequence[np.ndarray],
    known: scipy.sparse.coo_array,
    labels: Labels,
    codes: Sequence[np.ndarray],
) -> np.ndarray:
    """At the positions `asked`, which `labels` and `codes` name for the user."""
    if not len(asked[0]):
        return np.empty(0)
    estimates = (outcome.x if isinstance(outcome, Result) else outcome).predict(*asked)
    for axis, word in enumerate(_AXES):
        unseen = np.bincount(known.coords[axis], minlength=known.shape[axis])[asked[axis]] == 0
        if unseen.any():
            if isinstance(outcome, Result):  # Its zeros there are no estimate.
                estimates = np.where(unseen, np.nan, estimates)
            names = [labels[axis][code] for code in np.unique(codes[axis][unseen])]
            none = np.isnan(estimates[unseen]).all()
            outcome_there = "there is no estimate" if none else "the fitted means stand in"
            note(
                f"linbreg: warning: Nothing is known in unseen {word}{'s' * (len(names) > 1)} "
                f"{listed(names)}: {outcome_there}."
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
