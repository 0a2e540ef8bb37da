"""What `impute` returns."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from linbreg.core.result import Status
from linbreg.estimate.tables.fit.model import TableModel
from linbreg.estimate.tables.forms import Form
from linbreg.estimate.tables.saved import pack_imputation
from linbreg.estimate.tables.steps import Steps
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.runtime.floating import usual_errstate
from linbreg.storage.archive import write_archive

_BLOCK = 1 << 18  # cells


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Imputation:
    """The table that `impute` filled, and how wrong it is expected to be.

    `filled` is the whole table, and `stds` has the uncertainty of each cell. For a table too large
    to build, such as ratings, `predict` and `std` give single cells.

    Attributes
    ----------
    holdout_rmse : float
        The root-mean-square error on known numbers that were hidden from the fit, in the table's
        units. It is NaN if the table is too small to hide any. If the columns have different
        units, read `column_rmse`.
    baseline_rmse : float
        The error of column means on the same cells. Trust the estimates as far as `holdout_rmse`
        is below this.
    status : Status
        It is "optimal" unless a limit or the user cut the fit short.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> table = np.outer(np.arange(1.0, 21), [1, 2, 3])
    >>> table[9, 1] = np.nan
    >>> fit = linbreg.impute(table)
    >>> print(fit.filled[9].round(), fit.holdout_rmse < fit.baseline_rmse)
    [10. 20. 30.] True
    """

    holdout_rmse: float
    baseline_rmse: float
    status: Status
    _known: Entries  # in the columns of the fit, which `_form.places` finds in the table
    _model: TableModel
    _form: Form
    _errors: Array  # for each column of the fit: its held-out error, and below it the baseline's
    _steps: Steps | None = None  # with `discrete`
    _ordered: bool = False  # whether the rows were taken to follow each other in time
    _labels: tuple[list[str], list[str]] | None = None  # of the rows and columns of a sparse table

    @property
    def converged(self) -> bool:
        """Whether the status is optimal."""
        return self.status == Status.OPTIMAL

    @property
    def rank(self) -> int:
        """The number of patterns that the fit uses, beyond the means of its rows and columns."""
        return self._model.rank

    @property
    def column_rmse(self) -> Any:
        """`holdout_rmse` for each column, as an array, or for pandas as a Series by label.

        For a category that is filled, it is the share of wrong guesses. It is NaN for a column
        that passes through.
        """
        return self._form.wrap_figures(self._errors[0])

    @cached_property
    @usual_errstate
    def filled(self) -> Any:
        """The table with its gaps filled, in its own type. For a sparse one, a dense array."""
        return self._form.wrap(self._whole(self._estimates, self._known.values))

    @cached_property
    @usual_errstate
    def stds(self) -> Any:
        """The standard deviation of each cell of `filled`, as a table of the same shape and labels.

        It is 0 for a known cell, and NaN for a gap that stays. For a category, it is the chance
        that the guess is wrong.
        """
        return self._form.wrap_stds(self._whole(self._deviations, 0.0))

    @usual_errstate
    def predict(self, rows: Any, cols: Any) -> Array:
        """Look up some cells of `filled`, without building the whole table.

        Parameters
        ----------
        rows, cols : array-like
            The row and the column of each cell. They broadcast against each other. For a frame
            they are labels, as for ``.loc``. Integers are positions where the labels are not
            integers, and in a DataArray.

        Returns
        -------
        array
            The known value or the estimate of each cell. If one is a category, all are objects.

        Raises
        ------
        ValueError
            If a position is outside the table, or the shapes do not broadcast.

        Examples
        --------
        >>> import numpy as np
        >>> import linbreg
        >>> table = np.outer(np.arange(1.0, 21), [1, 2, 3])
        >>> table[9, 1] = np.nan
        >>> linbreg.impute(table).predict([0, 9], [2, 1]).round()
        array([ 3., 20.])
        """
        rows, places = self._form.locate(rows, cols)
        cells = self._cells(rows, np.maximum(self._form.cols[places], 0))
        return self._form.present(cells, rows, places)

    @usual_errstate
    def std(self, rows: Any, cols: Any) -> Array:
        """Look up the standard deviations of some cells, without building `stds`.

        Parameters
        ----------
        rows, cols : array-like
            The row and the column of each cell, as for `predict`.

        Returns
        -------
        array
            The likely size of each cell's error, which is 0 for a known cell. For a category, it
            is the chance that the guess is wrong.

        Raises
        ------
        ValueError
            If a position is outside the table, or the shapes do not broadcast.

        Examples
        --------
        >>> import numpy as np
        >>> import linbreg
        >>> table = np.outer(np.arange(1.0, 21), [1, 2, 3])
        >>> table[9, 1] = np.nan
        >>> linbreg.impute(table).std([0, 9], [2, 1]) > 0
        array([False,  True])
        """
        rows, places = self._form.locate(rows, cols)
        cols = np.maximum(self._form.cols[places], 0)
        stds = self._deviations(rows, cols)
        stds = np.where(self._entries(rows, cols) >= 0, 0.0, stds)
        return self._form.present(stds, rows, places, stds=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fit and its table to one file, which `linbreg.load` reads back.

        Parameters
        ----------
        path : str or path-like
            The file gets exactly this name, and replaces any that has it. The usual ending is .npz.

        Raises
        ------
        OSError
            If the file cannot be written.

        Examples
        --------
        >>> import linbreg
        >>> linbreg.impute([[1, 2], [2, 4], [3, float("nan")]]).save("fit.npz")
        """
        write_archive(Path(path), "imputation", pack_imputation(self))

    def _estimates(self, rows: Array, cols: Array) -> Array:
        values = self._model.predict(rows, cols)
        return values if self._steps is None else self._steps.nearest(values, cols)

    def _deviations(self, rows: Array, cols: Array) -> Array:
        stds = self._model.std(rows, cols)
        if self._steps is None:
            return stds
        unrounded = self._model.predict(rows, cols)  # Rounding adds an error of its own.
        return np.hypot(stds, self._steps.nearest(unrounded, cols) - unrounded)

    def _cells(self, rows: Array, cols: Array) -> Array:
        cells = np.array(self._estimates(rows, cols), float)
        entries = self._entries(rows, cols)
        cells[entries >= 0] = self._known.values[entries[entries >= 0]]
        return cells

    def _whole(self, cells: Callable[[Array, Array], Array], known_cells: Array | float) -> Array:
        known = self._known
        height, width = known.shape
        whole = np.empty(known.shape, np.float32 if known.single else float)
        block = max(1, _BLOCK // width)
        for top in range(0, height, block):
            rows = np.arange(top, min(top + block, height))
            whole[rows] = cells(rows[:, None], np.arange(width))
        whole[known.rows, known.cols] = known_cells
        return whole

    def _entries(self, rows: Array, cols: Array) -> Array:
        """Each cell's place among the known ones, or -1."""
        wanted = rows.astype(np.int64) * self._known.shape[1] + cols
        entries = np.searchsorted(self._keys[:-1], wanted)
        return np.where(self._keys[entries] == wanted, entries, -1)

    @cached_property
    def _keys(self) -> Array:
        """In order, and then -1 for whatever is sought past the end."""
        known = self._known
        return np.append(known.rows.astype(np.int64) * known.shape[1] + known.cols, -1)

    def __repr__(self) -> str:
        return (
            f"Imputation(shape={self._form.shape}, rank={self.rank}, "
            f"holdout_rmse={self.holdout_rmse:.4g}, baseline_rmse={self.baseline_rmse:.4g}, "
            f"status='{self.status}')"
        )
