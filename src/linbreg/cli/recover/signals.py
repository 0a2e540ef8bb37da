"""How ``linbreg recover`` divides its input into signals, and puts their answers back."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from linbreg.cli.shared.report import Notes
from linbreg.files.refusals import require_dense
from linbreg.files.stored import Picture, as_vector
from linbreg.files.words import counted, listed

if TYPE_CHECKING:
    from linbreg.files.tables.roles import TimeColumn
    from linbreg.files.tables.table import Table
    from linbreg.inputs.timeline import Timeline

# About so many arrays of the data's size are alive in a solve.
COPIES = 20
# So few columns with no names hold signals side by side, as time and voltage, not an image.
_MOST_UNNAMED = 8


@dataclass(frozen=True)
class Signals:
    """The ways from an array in the shape of the data to what is solved, and back."""

    split: Callable[[np.ndarray], np.ndarray]
    join: Callable[[np.ndarray], np.ndarray]  # NaN where nothing was solved
    several: bool = False  # whether the last axis of what is solved counts channels
    times: tuple[int, ...] = ()  # the columns of the data that are no signals
    names: tuple[str, ...] = ()  # of the signals, in a table


def of_channels(shape: tuple[int, ...], axis: int | None) -> Signals:
    """The channels, if any, go last. Axes of length 1 are dropped, since BART has many."""
    rest = [n for k, n in enumerate(shape) if k != axis]
    kept = [n for n in rest if n > 1] or [1]
    if axis is None:
        return Signals(lambda data: data.reshape(kept), lambda x: x.reshape(shape))
    return Signals(
        lambda data: np.moveaxis(data, axis, -1).reshape(*kept, -1),
        lambda x: np.moveaxis(x.reshape(*rest, -1), -1, axis),
        several=True,
    )


def of_array(shape: tuple[int, ...], picture: Picture | None) -> Signals:
    if picture is None:
        return Signals(as_vector, lambda x: x.reshape(shape))
    # Channels go apart, and so do the frames of a volume, since a signal has three axes at most.
    together = [k for k, axis in enumerate(picture.axes) if axis in "TZYX"][-3:]
    apart = [k for k in range(len(picture.axes)) if k not in together]
    if not apart:
        return Signals(np.asarray, np.asarray, picture.colour)
    order = together + apart
    moved = [shape[k] for k in order]
    return Signals(
        lambda data: data.transpose(order).reshape(*moved[: len(together)], -1),
        lambda x: x.reshape(moved).transpose(np.argsort(order)),
        several=True,
    )


def of_table(
    table: Table, data: np.ndarray, time: str | None, chosen: bool, notes: Notes
) -> Signals:
    """`time` is the text of --time, and `chosen` says whether --columns was given."""
    from linbreg.files.tables.roles import time_columns

    rows, width = data.shape
    found = [] if time == "none" or rows == 1 else time_columns(table, time)
    if time not in (None, "none") and not (found and found[0].line):
        raise ValueError(
            f"--time: column {time} does not hold two different times that can be read"
        )
    # pandas numbers the columns of an image from 0, which names nothing.
    names = [table.layout.names[column] for column in table.columns]
    named = any(names) and names != [str(k) for k in range(width)]
    dated = any(each.columns[0] in table.others for each in found)
    if rows == 1 or not (
        named or chosen or time not in (None, "none") or dated or width <= _MOST_UNNAMED
    ):
        return of_array(data.shape, None)

    clocks = {column for each in found for column in each.columns}
    times = tuple(j for j, column in enumerate(table.columns) if column in clocks)
    if len(times) == width:
        raise ValueError(
            "the table has no numbers but its times; if they are a signal, say --time none"
        )
    line = _axis(table, found[0], notes) if found else None
    if line:
        require_dense((line.size, width), COPIES * data.itemsize, "recovering a time grid")
    spread = line.spread if line else np.asarray
    blank = (~np.isnan(spread(data))).sum(axis=0) == 0
    used = [j for j in range(width) if j not in times and not blank[j]]
    if empty := [table.name(table.columns[j]) for j in np.flatnonzero(blank) if j not in times]:
        if not used:
            raise ValueError(f"{table.grid.path}: column {listed(empty)} has no known value")
        notes.add(f"Nothing is known in column {listed(empty)}, so it stays as it is")
    if len(used) > 1:
        notes.add(
            "Each column is a signal along the rows; for rows in no order, use linbreg complete"
        )

    def split(values: np.ndarray) -> np.ndarray:
        signals = spread(values[:, used])
        return signals if len(used) > 1 else signals[:, 0]

    def join(x: np.ndarray) -> np.ndarray:
        x = x.reshape(-1, len(used))
        whole = np.full(data.shape, np.nan, x.dtype)
        whole[:, used] = line.gather(x) if line else x
        return whole

    titles = tuple(table.name(table.columns[j]) for j in used)
    return Signals(split, join, len(used) > 1, times, titles)


def _axis(table: Table, found: TimeColumn, notes: Notes) -> Timeline | None:
    """Say what the time column shows. None leaves the rows evenly spaced, in the file's order."""
    name, line = " and ".join(map(table.name, found.columns)), found.line

    def warn(text: str) -> None:
        notes.add(f"linbreg: warning: column {name} {text}")

    def where(row: int | np.integer) -> str:
        return table.grid.where(table.layout.body[int(row)])

    if line is None or not found.is_axis:
        cause = "cannot be read as times"
        if line is not None:
            cause = f"repeats a time in {counted(line.repeats, 'row')}"
        warn(f"{cause}, so the rows are taken as one evenly spaced series, in the file's order")
        return None
    absent = f", and {counted(line.absent, 'skipped row')} as gaps" * bool(line.absent)
    notes.add(f"Time axis: {name}, in steps of {line.step}{absent}")
    if line.stray is not None:
        warn(
            f"is unevenly spaced and fits no regular grid, as at {where(line.stray)}. Each row "
            "takes the nearest step; --time none takes the rows as evenly spaced"
        )
    elif line.repeats:
        warn(f"repeats a time in {counted(line.repeats, 'row')}; the fit uses the mean at each")
    if line.shortened:
        warn(f"has {counted(line.shortened, 'hole')} too long to bridge, shortened for the fit")
    lost = [
        i for i in np.flatnonzero(line.positions < 0) if any(table.grid.rows[table.layout.body[i]])
    ]
    if lost:
        warn(
            f"has no time that can be read in {counted(len(lost), 'row')}, the first in "
            f"{where(lost[0])}. Such rows stay as they are"
        )
    return line
