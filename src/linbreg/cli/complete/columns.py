"""The part that each column of a table plays in its fit: a number, a category or the time."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from linbreg.cli.complete.fitting import Given, Request
from linbreg.cli.shared.report import note
from linbreg.estimate.tables.forms.columns import role_of_words
from linbreg.estimate.tables.forms.order import is_series
from linbreg.files.tables import cells
from linbreg.files.tables.grid import Missing
from linbreg.files.tables.table import Table, choose_columns
from linbreg.files.tables.time_columns import TimeColumn, numeric_times, time_columns
from linbreg.files.tables.writing import locked_cells
from linbreg.files.words import listed
from linbreg.inputs.identifiers import may_name_id

_SPARE = "(unseen)"


@dataclass(frozen=True)
class Columns:
    """Those that the fit sees, in the order of the table."""

    table: Table
    places: list[int]  # in the table
    values: np.ndarray  # NaN for a gap, and for a category the code of its level
    examples: dict[int, np.ndarray]  # by a category's place, the first row of each level
    idle: list[int]  # the places of numbers that tell the time, and are never estimated
    times: np.ndarray | None  # each row's step in time or -1, if the rows are in order

    def given(self, used: np.ndarray) -> Given:
        """Of the rows that are `used`."""
        labels = self.table.row_labels()
        rows = [labels[i] or f"no. {i + 1}" for i in np.flatnonzero(used)]
        names = [self.table.name(c) for c in self.places]
        exempt = [j for j, c in enumerate(self.places) if c in self.examples or c in self.idle]
        return Given(
            self.values if used.all() else self.values[used],
            (rows, names),
            self.times is not None,
            partial(self._frame, rows, names, None if self.times is None else self.times[used]),
            exempt=tuple(exempt),
            locked=locked_cells(self.table, self.places)[used],
        )

    def _frame(
        self, rows: list[str], names: list[str], times: np.ndarray | None, values: np.ndarray
    ) -> pd.DataFrame:
        """`values` may have a spare row and column."""
        height, width = values.shape
        # The roles are settled, so no name may make the library take a column for an ID.
        names = [f"{name} (value)" if may_name_id(name) else name for name in names]
        # As objects: for its own strings pandas uses Arrow, which reserves up to 1 GiB at once.
        index, columns = (pd.Index([*labels, _SPARE], object) for labels in (rows, names))
        frame = pd.DataFrame(values, index[:height], columns[:width], copy=False)
        for j, place in enumerate(self.places):
            if place in self.examples:
                body, grid = self.table.layout.body, self.table.grid
                levels = [str(grid.rows[body[i]][place]) for i in self.examples[place]]
                codes = np.nan_to_num(values[:, j], nan=-1).astype(int)
                frame.isetitem(j, pd.Categorical.from_codes(codes, pd.Index(levels, object)))
        if times is not None:  # The library reads only dates, so a step becomes a second.
            steps = np.append(np.where(times < 0, np.nan, times), np.nan)[:height]
            frame.insert(width, "(time)", pd.to_datetime(steps, unit="s"), allow_duplicates=True)
        return frame


def sort_columns(table: Table, request: Request) -> Columns:
    """Says what it decides. For --exact there are only numbers, and times are all 0."""
    idle = [table.columns[j] for j in numeric_times(table)] if request.columns is None else []
    found = {c: table.values[:, j] for j, c in enumerate(table.columns)}
    examples, times, clock = {}, None, None
    if request.exact:
        found |= {c: np.zeros(len(table.values)) for c in idle}
    else:
        for place, codes, firsts in _categories(table):
            found[place], examples[place] = codes, firsts
        clock = _clock(table, request)
        if clock and clock.line:
            times = clock.line.positions
            idle = sorted({*idle, *clock.columns}.intersection(found))
        elif request.ordered:
            times = np.arange(len(table.values))
        found = {c: values for c, values in found.items() if c not in idle}
        examples = {c: firsts for c, firsts in examples.items() if c in found}
    _tell(table, list(examples), idle, clock)
    places = sorted(found)
    values = table.values
    if places != table.columns or idle:
        values = np.column_stack([values[:, :0], *(found[c] for c in places)])
    return Columns(table, places, values, examples, idle, times)


def _categories(table: Table) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """The place of each, its codes, and the first row with each code."""
    texts = [c for c, why in table.others.items() if why == "text"]
    none_is_gap = bool(texts) and _writes_none(table)
    for place in texts:
        column = pd.Series([_level(cell, none_is_gap) for cell in table.texts(place)], dtype=object)
        if role_of_words(table.layout.names[place], column) == "category":
            codes = pd.factorize(column)[0]
            distinct, firsts = np.unique(codes, return_index=True)
            yield place, np.where(codes < 0, np.nan, codes), firsts[distinct >= 0]


def _level(cell: str, none_is_gap: bool) -> str | None:
    """Spellings that look alike are one level."""
    answer = cell.lower() == "none" and not (none_is_gap or isinstance(cell, Missing))
    return cells.as_seen(cell) if answer or not cells.is_gap(cell) else None


def _writes_none(table: Table) -> bool:
    """Whether "None" is this file's word for a gap. Otherwise it is an answer, as "Mild" is."""
    rows, body = table.grid.rows, table.layout.body
    gaps = (
        rows[body[i]][table.columns[j] :][:1] for i, j in np.argwhere(np.isnan(table.values))[:1000]
    )
    return any(cell.lower() == "none" for found in gaps for cell in found)


def _clock(table: Table, request: Request) -> TimeColumn | None:
    """A column that the user chose is to be filled, and so is the table's only one."""
    if request.ordered is False:
        return None
    chosen = set(choose_columns(request.columns, table.layout.names) if request.columns else [])
    for each in time_columns(table):
        free = chosen.isdisjoint(each.columns)
        free &= not table.columns or not set(table.columns) <= set(each.columns)
        if free and each.line and each.is_axis and (request.ordered or is_series(each.line)):
            return each
    return None


def _tell(table: Table, categories: list[int], idle: list[int], clock: TimeColumn | None) -> None:
    used = {*categories, *(clock.columns if clock else [])}
    if passed := [f"{table.name(c)} ({why})" for c, why in table.others.items() if c not in used]:
        note(f"Passed through: {listed(passed, 20)}")
    if categories:
        note(f"Categories, which help to predict: {listed([table.name(c) for c in categories])}")
    if idle:
        note(f"Time, which is not estimated: {listed([table.name(c) for c in idle])}")
    if clock and clock.line:
        names = " and ".join(map(table.name, clock.columns))
        note(
            f"The rows are ordered by {names}, in steps of {clock.line.step}, so their neighbours "
            "help; --no-ordered treats them as unrelated"
        )
