"""What `impute` returns."""

import os
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from linbreg.engine.result import Status
from linbreg.estimate.tables.forms import Form
from linbreg.estimate.tables.model import Model
from linbreg.estimate.tables.saved import pack_imputation
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array, single
from linbreg.storage.archive import write_archive


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Imputation:
    """A fitted table.

    Attributes
    ----------
    holdout_rmse, baseline_rmse
        The error on known entries that were hidden from the fit, and the error of column means
        on the same ones, in the table's units. Trust the estimates as far as the first is below
        the second. Both are NaN if the table is too small to hide any.
    status
        `optimal`, unless a limit or the user cut the fit short.
    """

    holdout_rmse: float
    baseline_rmse: float
    status: Status
    _known: Entries
    _model: Model
    _form: Form

    @property
    def converged(self) -> bool:
        """Whether the status is optimal."""
        return self.status == Status.OPTIMAL

    @property
    def rank(self) -> int:
        """The rank of the fit, beyond its means and effects."""
        return self._model.rank

    @cached_property
    def filled(self) -> Any:
        """The table with its gaps filled, in its own type. For a sparse one, a dense array."""
        known, (height, width) = self._known, self._known.shape
        values = self._model.predict(np.arange(height)[:, None], np.arange(width))
        values[known.rows, known.cols] = known.values
        return self._form.wrap(single(values) if known.single else values)

    def predict(self, rows: Any, cols: Any) -> Array:
        """The cells of `filled` at these rows and columns, which broadcast, without building it.

        For a frame they are labels, as for `.loc`. Integers are positions where the labels are
        not integers, and in a DataArray.
        """
        return self._cells(*self._form.locate(rows, cols))

    def _cells(self, rows: Array, cols: Array) -> Array:
        known = self._known
        estimates = self._model.predict(rows, cols)
        if not len(known.values):
            return estimates
        wanted = rows.astype(np.int64) * known.shape[1] + cols
        place = np.minimum(np.searchsorted(self._keys, wanted), len(self._keys) - 1)
        return np.where(self._keys[place] == wanted, known.values[place], estimates)[()]

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its table to one file of exactly this name, for `linbreg.load`."""
        write_archive(Path(path), "imputation", pack_imputation(self))

    @cached_property
    def _keys(self) -> Array:
        return self._known.rows.astype(np.int64) * self._known.shape[1] + self._known.cols

    def __repr__(self) -> str:
        return (
            f"Imputation(shape={self._known.shape}, rank={self.rank}, "
            f"holdout_rmse={self.holdout_rmse:.4g}, baseline_rmse={self.baseline_rmse:.4g}, "
            f"status='{self.status}')"
        )
