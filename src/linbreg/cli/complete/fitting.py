"""What ``linbreg complete`` was asked for, its call to the library, and the labelled fit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

import linbreg
from linbreg import Imputation, Result, files
from linbreg.cli.shared.job import CommandJob
from linbreg.cli.shared.report import advising_missing, note
from linbreg.core.low_rank import LowRank
from linbreg.core.result import pack_result
from linbreg.estimate.details import details, with_details
from linbreg.estimate.tables.forms import Form
from linbreg.files.stored import Matrix
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.writing import rounded
from linbreg.files.words import counted
from linbreg.inputs.entries import read_entries
from linbreg.inputs.typed_table import TypedTable
from linbreg.runtime.notices import silenced
from linbreg.storage.archive import read_archive, write_archive
from linbreg.storage.memory import require_address_space, require_room

Labels = tuple[list[str], list[str]]  # of the rows and of the columns
_BYTES_A_CELL = 150  # for the fit, at most; of a sparse matrix, only the known cells count
_MANY_CELLS, _KERNELS = 50_000, 100 << 20  # Such a fit also takes this for its compiled code.
_BLOCKS = 150 << 20  # and that of a sparse matrix for the dense pieces that it works on


class Robust(NamedTuple):
    """What to do with the cells that --robust distrusts."""

    replace: bool
    listing: Path | None


@dataclass(frozen=True)
class Request:
    job: CommandJob
    source: str
    output: Path
    errors: Path | None
    hints: Hints
    columns: str | None
    exact: bool
    discrete: bool
    ordered: bool | None
    long: bool
    predict: str | None
    robust: Robust | None

    def check_fit(self, shape: tuple[int, ...]) -> None:
        """Fail now if a table of this shape could not be written."""
        for path in filter(None, (self.output, self.errors)):
            files.check_fit(path, shape)


def is_table(path: Path) -> bool:
    return files.format_of(path) == "tables"


@dataclass(frozen=True)
class Fitted:
    """The fit may have a spare row and column past the labels, to stand for unseen ones."""

    outcome: Result | Imputation
    labels: Labels
    estimated: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # by column, how many

    @cached_property
    def plain(self) -> Imputation:
        """The fit as that of an array, in which a category's value is its code."""
        fit = self.outcome
        assert isinstance(fit, Imputation)
        return with_details(fit, form=Form(details(fit).known.shape, discrete=self.discrete))

    @property
    def shape(self) -> tuple[int, ...]:
        fit = self.outcome
        return fit.x.shape if isinstance(fit, Result) else details(fit).known.shape

    @cached_property
    def levels(self) -> dict[int, np.ndarray]:
        """The values of each column that is a category."""
        if isinstance(self.outcome, Result):
            return {}
        form = details(self.outcome).form
        return {j: form.levels[p] for j, p in enumerate(form.places) if p in form.levels}

    @property
    def discrete(self) -> bool:
        return isinstance(self.outcome, Imputation) and details(self.outcome).form.discrete

    def whole(self) -> np.ndarray:
        fit = self.outcome
        return fit.x.toarray() if isinstance(fit, Result) else self.plain.filled

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        fit = self.outcome
        model = fit.x if isinstance(fit, Result) else self.plain
        return model.predict(rows, cols) if len(rows) else np.empty(0)

    def seen(self, axis: int) -> np.ndarray:
        """Whether anything is known in each row (axis 0) or column, and False for one more."""
        fit = self.outcome
        # In ordered rows, the neighbours tell of a row.
        if isinstance(fit, Imputation) and details(fit).ordered and axis == 0:
            return np.arange(self.shape[0] + 1) < len(self.labels[0])
        if isinstance(fit, Imputation):
            return np.append(details(fit).known.counts(axis) > 0, False)
        return np.bincount(fit.y.tocoo().coords[axis], minlength=self.shape[axis] + 1) > 0

    def shown(self, estimates: np.ndarray, cols: np.ndarray) -> list[str | float]:
        """Estimates in these columns as they are written: rounded, or in words."""
        if isinstance(self.outcome, Result):
            return estimates.tolist()
        known = details(self.outcome).known
        if details(self.outcome).form.frame is None:
            return list(rounded(estimates, known.values, self.discrete))
        written = np.full(len(cols), np.nan, object)
        for j in np.unique(cols[~np.isnan(estimates)]):
            here = (cols == j) & ~np.isnan(estimates)
            if j in self.levels:
                written[here] = self.levels[j][estimates[here].astype(int)]
            else:
                written[here] = rounded(
                    estimates[here], known.values[known.cols == j], self.discrete
                )
        return written.tolist()

    def counting(self, cols: np.ndarray) -> "Fitted":
        """With the columns of the estimates that were written, which the summary judges."""
        return replace(self, estimated=np.bincount(cols, minlength=self.shape[1]))

    def labelled(self) -> Result | Imputation:
        fit = self.outcome
        return fit if isinstance(fit, Result) else with_details(fit, labels=self.labels)

    def save(self, path: Path) -> None:
        if isinstance(self.outcome, Result):  # `linbreg.load` passes over the labels.
            write_archive(path, "result", pack_result(self.outcome) | {"labels": self.labels})
        else:
            self.labelled().save(path)


def load_fitted(path: Path) -> Fitted | None:
    """What --save kept, or None if it has no labels."""
    fit, labels = linbreg.load(path), None
    if isinstance(fit, Result) and isinstance(fit.x, LowRank):
        labels = read_archive(path)[1].get("labels")
    elif not isinstance(fit, Imputation):
        raise ValueError(f"{path} is a saved solve, but not of a table")
    elif (labels := details(fit).labels) is None and details(fit).form.labels[1] is not None:
        labels = tuple(list(map(str, axis)) for axis in details(fit).form.labels)
    return None if labels is None else Fitted(fit, (labels[0], labels[1]))


@dataclass(frozen=True)
class Given:
    """What is to be fitted. A category's value is its code."""

    matrix: Matrix
    labels: Labels
    ordered: bool = False
    typed: Callable[[np.ndarray], TypedTable] | None = None  # for a table, whose columns have roles
    unsaid: tuple[type[Warning], ...] = ()  # warnings by position, which the caller gives by label
    exempt: tuple[int, ...] = ()  # the columns that --robust does not judge
    locked: np.ndarray | None = None  # the cells that --replace leaves


def require_room_to_fit(cells: int, held: int = 0, sparse: bool = False) -> None:
    """`held` is the bytes that the input takes meanwhile."""
    size, what = held + _BYTES_A_CELL * cells, f"fitting {counted(cells, 'cell')}"
    require_room(size, what)
    if cells >= _MANY_CELLS:
        require_address_space(
            size + _KERNELS + sparse * _BLOCKS, what, libraries=["pandas", "numba"]
        )


def fit(request: Request, given: Given) -> Fitted:
    matrix, earlier = given.matrix, request.job.earlier
    if np.iscomplexobj(matrix) and not request.exact:
        raise ValueError(f"{request.source} holds complex numbers, which need --exact")
    if isinstance(earlier, Imputation) and _has_answered(earlier, request, given):
        note(f"{request.job.resume} is a finished fit of these data, so there is no new one")
        return Fitted(earlier, given.labels)
    table = given.typed(np.asarray(matrix)) if given.typed else matrix
    advice = advising_missing(note, named=given.typed is not None)
    with request.job.solving() as settings, silenced(*given.unsaid), advice:
        if request.exact:
            solve = linbreg.robust_pca if request.robust else linbreg.complete
            numbers = table.frame if isinstance(table, TypedTable) else table
            return Fitted(solve(numbers, **settings), given.labels)
        if isinstance(earlier, Imputation) and _is_read_otherwise(earlier, table.shape):
            note(f"{request.job.resume} used other rows or columns of the table: starting afresh")
            settings["warm_start"] = None
        outcome = linbreg.impute(
            table, ordered=given.ordered, discrete=request.discrete, **settings
        )
    return Fitted(outcome, given.labels)


def _has_answered(earlier: Imputation, request: Request, given: Given) -> bool:
    """Whether --predict can do with the fit of --resume as it is."""
    asked = request.discrete, given.ordered, given.labels, given.matrix.shape
    saved = details(earlier)
    done = saved.form.discrete, saved.ordered, saved.labels, saved.known.shape
    if request.predict is None or request.exact or request.job.tol is not None or asked != done:
        return False
    now, then = read_entries(given.matrix, request.source).merged(), saved.known
    pairs = (now.rows, then.rows), (now.cols, then.cols), (now.values, then.values)
    return earlier.converged and all(np.array_equal(*pair) for pair in pairs)


def _is_read_otherwise(earlier: Imputation, shape: tuple[int, ...]) -> bool:
    """Other flags give a table other columns, and --predict may give it a spare row."""
    saved = details(earlier).form.shape
    return saved != shape and abs(saved[0] - shape[0]) <= 1
