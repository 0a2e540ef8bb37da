"""The fit behind ``linbreg complete``, and its estimates for pairs of labels."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import linbreg
from linbreg import files
from linbreg.cli.job import Job
from linbreg.cli.report import note
from linbreg.files.tables import Hints
from linbreg.files.tables.delimited import TextGrid
from linbreg.files.tables.filling import rounded
from linbreg.files.tables.grid import counted, listed
from linbreg.files.tables.labels import locate, lookalikes
from linbreg.files.tables.long import Long, read_pairs, write_predictions
from linbreg.notices import silenced

_AXES = ("row", "column")


@dataclass(frozen=True)
class Request:
    job: Job
    source: str
    output: Path
    hints: Hints
    columns: str | None
    exact: bool
    predict: str | None

    @property
    def writes_table(self) -> bool:
        return files.format_of(self.output) == "tables"


def fit(request: Request, matrix: Any, unsaid: str = "") -> Any:
    """`unsaid` matches the warnings by position that the caller gives by label instead."""
    if np.iscomplexobj(matrix) and not request.exact:
        raise ValueError(f"{request.source} holds complex numbers, which need --exact")
    quiet = silenced(UserWarning, unsaid) if unsaid else nullcontext()
    with request.job.solving() as settings, quiet:
        return (linbreg.complete if request.exact else linbreg.impute)(matrix, **settings)


def wanted_pairs(request: Request, names: list[str]) -> Long | None:
    if request.predict is None:
        return None
    path, sheet = files.split_spec(request.predict)
    # The flags describe IN. Pairs hold no values, so no comma in them is a decimal mark.
    hints = Hints(decimal=".")
    try:
        pairs = read_pairs(path, hints, sheet or None, names)
    except ValueError:
        if request.hints.delimiter is None:
            raise
        hints = replace(hints, delimiter=request.hints.delimiter)
        pairs = read_pairs(path, hints, sheet or None, names)
    if (
        isinstance(grid := pairs.head.grid, TextGrid)
        and grid.encoding.guessed
        and request.hints.encoding
    ):
        pairs = read_pairs(path, replace(hints, encoding=request.hints.encoding), None, names)
    note(f"Read {path}: {pairs.description}")
    return pairs


def warn_of_lookalikes(labels: Sequence[list[str]], pairs: Long | None) -> None:
    """Among the input's labels and those asked for. Escapes show where they differ."""
    for axis, word in enumerate(_AXES):
        if alike := lookalikes(labels[axis] + (pairs.labels[axis] if pairs else [])):
            named = listed([f"{one} ({one!a} and {other!a})" for one, other in alike], 4)
            note(
                f"linbreg: warning: These {word} labels differ only in spaces or Unicode form, "
                f"and are kept apart: {named}."
            )


def predict_in_matrix(
    request: Request, matrix: Any, labels: tuple[list[str], list[str]], decimal: str
) -> Any:
    pairs = wanted_pairs(request, [])
    assert pairs is not None
    warn_of_lookalikes(labels, pairs)
    files.check_fit(request.output, (len(pairs.codes[0]) + 1, 3))
    spare = [
        int(len(labels[axis]) in locate(pairs.labels[axis], labels[axis], _AXES[axis]))
        for axis in (0, 1)
    ]
    if scipy.sparse.issparse(matrix):
        known = matrix.tocoo()
        (rows, cols), values = known.coords, known.data
        matrix = scipy.sparse.coo_array((values, (rows, cols)), tuple(np.add(matrix.shape, spare)))
    else:
        rows, cols = np.nonzero(~np.isnan(matrix))
        values = matrix[rows, cols]
        matrix = np.pad(matrix * 1.0, [(0, n) for n in spare], constant_values=np.nan)
    outcome = fit(request, matrix, "Nothing is known")
    m, n = matrix.shape
    present = np.bincount(rows, minlength=m) > 0, np.bincount(cols, minlength=n) > 0
    predict(request, outcome, pairs, labels, present, values, decimal)
    return outcome


def predict(
    request: Request, outcome: Any, pairs: Long, labels: Any, present: Any, known: Any, decimal: str
) -> None:
    asked = [locate(pairs.labels[i], labels[i], _AXES[i])[pairs.codes[i]] for i in (0, 1)]
    estimates = estimate(request, outcome, asked, present, pairs.labels, pairs.codes)
    if request.writes_table:
        write_predictions(request.output, pairs, shown(request, estimates, known), decimal)
    else:
        files.write_array(request.output, estimates)
    note(f"Wrote {request.output}: {counted(len(estimates), 'prediction')}")


def estimate(
    request: Request, outcome: Any, asked: Any, present: Any, labels: Any, codes: Any
) -> np.ndarray:
    """At the positions `asked`, which `labels` and `codes` name for the user."""
    if not len(asked[0]):
        return np.empty(0)
    estimates = (outcome.x if request.exact else outcome).predict(*asked)
    for axis, word in enumerate(_AXES):
        unseen = ~present[axis][asked[axis]]
        if unseen.any():
            if request.exact:  # Its zeros there are no estimate.
                estimates = np.where(unseen, np.nan, estimates)
            names = [labels[axis][code] for code in np.unique(codes[axis][unseen])]
            none = np.isnan(estimates[unseen]).all()
            outcome_there = "there is no estimate" if none else "the fitted means stand in"
            note(
                f"linbreg: warning: Nothing is known in unseen {word}{'s' * (len(names) > 1)} "
                f"{listed(names)}: {outcome_there}."
            )
    return estimates


def shown(request: Request, estimates: np.ndarray, known: np.ndarray) -> list[Any]:
    return estimates.tolist() if request.exact else rounded(estimates, known)
