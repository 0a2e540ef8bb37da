"""The form in which a user's table came, so that it can go back the same way.

The fit sees only the columns of numbers and of categories. `cols` count those, and `places`
count all the columns of the table. pandas is imported only for a table with labels.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.checks import numeric
from linbreg.core.low_rank import positions
from linbreg.inputs.typed_table import Role, TypedTable, fitted_places
from linbreg.inputs.wide import WideCells, restored, wide_cells
from linbreg.linalg.arrays import Array
from linbreg.storage.labelled import (
    axes_of,
    collected,
    is_pandas,
    is_polars,
    is_xarray,
    like,
)


@dataclass(frozen=True)
class Form:
    shape: tuple[int, int]  # of the whole table
    masked: bool = False
    frame: Any = None  # a copy of the DataFrame or DataArray, if it was one
    roles: tuple[Role, ...] = ()  # for each column of a DataFrame
    levels: dict[int, Array] = field(default_factory=dict)  # each category's values, by its place
    discrete: bool = False  # whether categories are filled
    wide: WideCells | None = None  # of an array. A frame's are in its copy.

    @cached_property
    def places(self) -> Array:
        """Where each column of the fit is in the table."""
        return fitted_places(self.roles) if self.roles else np.arange(self.shape[1])

    @cached_property
    def level_counts(self) -> Array:
        """For each column of the fit, its number of levels, or 0 for numbers."""
        counts = np.zeros(self.shape[1], int)
        counts[list(self.levels)] = [len(values) for values in self.levels.values()]
        return counts[self.places]

    @cached_property
    def cols(self) -> Array:
        """For each column of the table, the column of the fit that fills it, or -1."""
        filled = np.flatnonzero((self.level_counts == 0) | self.discrete)
        cols = np.full(self.shape[1], -1)
        cols[self.places[filled]] = filled
        return cols

    @cached_property
    def _wide_places(self) -> set[int]:
        if not self.roles:
            return set()
        from linbreg.inputs.frames import holds_numbers, holds_wide_integers

        numbers = np.flatnonzero(holds_numbers(self.frame)).tolist()
        return {place for place in numbers if holds_wide_integers(self.frame, place)}

    @property
    def labels(self) -> tuple[Any, Any]:
        """Those of the fit's rows and columns, or None."""
        rows, cols = axes_of(self.frame)
        return rows, None if cols is None else cols[self.places]

    def wrap(self, values: Array) -> Any:
        """All the cells of the fit, as the kind of table that was given."""
        if not self.roles:
            return self._like(values, self.wide)
        from linbreg.estimate.tables.frames import refill

        estimates = {place: values[:, col] for place, col in enumerate(self.cols) if col >= 0}
        return refill(self.frame, estimates, self.levels, self.discrete)

    def wrap_stds(self, stds: Array) -> Any:
        """The same for their errors. A column that passes through has 0, or NaN in a gap."""
        if not self.roles:
            return self._like(stds)
        from linbreg.inputs.frames import gaps_of

        whole = stds[:, self.cols]
        for place in np.flatnonzero(self.cols < 0).tolist():
            whole[:, place] = np.where(gaps_of(self.frame, place), np.nan, 0)
        if is_polars(self.frame):
            return like(self.frame, whole)
        import pandas as pd

        return pd.DataFrame(whole, self.frame.index, self.frame.columns, copy=False)

    def wrap_figures(self, figures: Array) -> Any:
        """From one for each column of the fit to one for each of the table's."""
        figures = np.where(self.cols >= 0, figures[self.cols], np.nan)
        if not is_pandas(self.frame):
            return figures
        import pandas as pd

        return pd.Series(figures, self.frame.columns)

    def _like(self, values: Array, wide: WideCells | None = None) -> Any:
        values = np.ma.masked_invalid(values) if self.masked else values
        return like(self.frame, restored(values, wide))

    def locate(self, rows: Any, cols: Any) -> tuple[Array, Array]:
        """Rows and places, from labels or positions. Each column is filled, or is an ID."""
        if self.frame is None:
            return positions(rows, self.shape[0], "rows"), positions(cols, self.shape[1], "cols")
        from linbreg.estimate.tables.frames import absent, find

        index, columns = axes_of(self.frame)
        by_place = is_xarray(self.frame)  # Its own brackets take integers as positions.
        rows, row_groups = find(index, rows, "rows", by_place)
        places, col_groups = find(columns, cols, "cols", by_place)
        for place in np.unique(places[self.cols[places] < 0]):
            if self.roles[place] != "ID":
                hint = ". discrete=True fills categories" * (place in self.levels)
                raise ValueError(f"{absent(columns[place], 'cols')}{hint}")
        if (row_groups or col_groups) and rows.ndim == places.ndim == 1:
            rows = rows[:, None]  # A group pairs up with nothing, so this is a block.
        return rows, places

    def present(self, cells: Array, rows: Array, places: Array, stds: bool = False) -> Array:
        """Cells of the fit, with a category's values for its codes, and an ID's own cells."""
        if self.wide and not stds:
            return restored(cells, self.wide, rows.astype(np.int64) * self.shape[1] + places)[()]
        wide = set() if stds else self._wide_places
        special = [
            p for p in np.unique(places) if self.cols[p] < 0 or p in self.levels or p in wide
        ]
        if not special:
            return cells[()]
        from linbreg.inputs.frames import decoded, gaps_of, objects_of, values_of

        rows, places = np.broadcast_arrays(rows, places)
        for place in special:
            here = places == place
            if self.cols[place] < 0 and stds:
                found = np.where(gaps_of(self.frame, place)[rows[here]], np.nan, 0)
            elif place in wide:
                gaps = gaps_of(self.frame, place)[rows[here]]
                estimates = cells[here] if self.cols[place] >= 0 else np.nan
                found = np.where(gaps, estimates, objects_of(self.frame, place)[rows[here]])
            elif self.cols[place] < 0:
                found = values_of(self.frame, place)[rows[here]]
            else:
                found = (
                    cells[here] if stds else decoded(cells[here].astype(float), self.levels[place])
                )
            cells = cells.astype(np.result_type(cells, found), copy=False)
            cells[here] = found
        return cells[()]


def is_frame(table: Any) -> bool:
    return is_pandas(table) or (is_polars(table) and hasattr(table, "columns"))


def form_of(table: Any, discrete: bool, ordered: bool | None) -> tuple[Any, Form, Array | None]:
    """The matrix that the fit sees, the rest of the table, and its rows' times if it has any."""
    table = collected(table)
    if is_frame(table):
        if 0 in table.shape:
            return np.empty(table.shape), Form(table.shape), None  # to be refused with any other
        from linbreg.inputs.frames import read_frame

        table = read_frame(table, discrete, ordered)
    if isinstance(table, TypedTable):
        form = Form(table.shape, False, table.frame, table.roles, table.levels, discrete)
        return table.values, form, table.times
    matrix = table if scipy.sparse.issparse(table) else numeric(table, "table")
    wide = wide_cells(table, matrix)
    if not (is_xarray(table) and table.ndim == 2):
        masked = np.ma.isMaskedArray(table)
        return matrix, Form(matrix.shape, masked, discrete=discrete, wide=wide), None
    from linbreg.inputs.frames import find_times

    form = Form(matrix.shape, frame=table.copy(data=matrix.copy()), discrete=discrete, wide=wide)
    return matrix, form, find_times(table, [], ordered)[0]
