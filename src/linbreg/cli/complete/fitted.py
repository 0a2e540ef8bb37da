"""A fit whose rows and columns are found by position, and have the user's labels."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

import linbreg
from linbreg import Imputation, Result
from linbreg.cli.complete.request import Labels
from linbreg.core.low_rank import LowRank
from linbreg.core.result import pack_result
from linbreg.estimate.tables.forms import Form
from linbreg.files.tables.spelling import rounded
from linbreg.storage.archive import read_archive, write_archive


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
        return replace(fit, _form=Form(fit._known.shape, discrete=fit._form.discrete))

    @property
    def shape(self) -> tuple[int, ...]:
        fit = self.outcome
        return fit.x.shape if isinstance(fit, Result) else fit._known.shape

    @cached_property
    def levels(self) -> dict[int, np.ndarray]:
        """The values of each column that is a category."""
        if isinstance(self.outcome, Result):
            return {}
        form = self.outcome._form
        return {j: form.levels[p] for j, p in enumerate(form.places) if p in form.levels}

    @property
    def discrete(self) -> bool:
        return isinstance(self.outcome, Imputation) and self.outcome._form.discrete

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
        if isinstance(fit, Imputation) and fit._ordered and axis == 0:  # Neighbours tell of a row.
            return np.arange(self.shape[0] + 1) < len(self.labels[0])
        if isinstance(fit, Imputation):
            return np.append(fit._known.counts(axis) > 0, False)
        return np.bincount(fit.y.tocoo().coords[axis], minlength=self.shape[axis] + 1) > 0

    def shown(self, estimates: np.ndarray, cols: np.ndarray) -> list[str | float]:
        """Estimates in these columns as they are written: rounded, or in words."""
        if isinstance(self.outcome, Result):
            return estimates.tolist()
        known = self.outcome._known
        if self.outcome._form.frame is None:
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
        return fit if isinstance(fit, Result) else replace(fit, _labels=self.labels)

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
    elif (labels := fit._labels) is None and fit._form.labels[1] is not None:
        labels = tuple(list(map(str, axis)) for axis in fit._form.labels)
    return None if labels is None else Fitted(fit, (labels[0], labels[1]))
