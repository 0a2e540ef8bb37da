"""``linbreg complete`` on a table in text or a workbook: read, fit, write back."""

from functools import partial
from pathlib import Path

import numpy as np

from linbreg import files
from linbreg.cli.complete.distrust import fit_trusted
from linbreg.cli.complete.fitting import Fitted, Given, Request, is_table, require_room_to_fit
from linbreg.cli.complete.predictions import predict_in_matrix
from linbreg.cli.shared.report import note, plain_warnings
from linbreg.files.refusals import reading
from linbreg.files.tables.roles import Columns, assign_roles
from linbreg.files.tables.table import Table, read_table
from linbreg.files.tables.workbook import is_workbook, require_short
from linbreg.files.tables.writing import (
    fillable,
    locked_cells,
    warn_of_outdated,
    write_beside,
    write_filled,
)
from linbreg.files.words import counted, listed


def fill_table(request: Request) -> Fitted:
    table = _read(request)
    columns = assign_roles(table, request.columns, request.ordered, request.exact)
    _tell_roles(columns)
    _require_work(request, columns)
    if request.predict is not None:
        given = _given(columns, np.ones(len(table.values), bool))
        return predict_in_matrix(request, given, table.decimal)
    request.check_fit((len(table.grid.rows), len(table.layout.names)))
    if is_workbook(request.output) and not is_workbook(table.grid.path):
        for number, row in enumerate(table.grid.rows, 1):  # now, so that no fit is wasted
            require_short(row, number)

    empty = np.isnan(columns.values)
    gaps = fillable(table, spacing=columns.line is None, columns=columns.places, gaps=empty)
    if columns.line is not None:  # An empty row is a lost sample, if its time is plain.
        gaps[(columns.line.positions < 0) & empty.all(axis=1)] = False
    # An array file holds no words.
    with_words = request.discrete and is_table(request.output)
    wanted = np.array([with_words or c not in columns.examples for c in columns.places])
    used = (gaps | ~empty)[:, ~np.isin(columns.places, columns.idle)].any(axis=1)
    fitted, wrong = fit_trusted(request, _given(columns, used))
    new = gaps & wanted
    new[np.flatnonzero(used)[wrong[0]], wrong[1]] = True
    estimates = np.full_like(columns.values, np.nan)
    estimates[used] = fitted.whole()
    new &= ~np.isnan(estimates)
    estimates[~new] = np.nan

    _tell_gaps(request, columns, new & empty, gaps & ~wanted, empty & ~gaps)
    with plain_warnings():
        _write(request, columns, estimates)
    if request.errors is not None:
        stds = np.where(empty, np.nan, 0.0)
        stds[new] = fitted.plain.stds[new[used]]
        found = {c: stds[:, j] for j, c in enumerate(columns.places) if wanted[j]}
        _write_errors(request.errors, table, found)
    return fitted.counting(np.nonzero(new)[1])


def _read(request: Request) -> Table:
    path, sheet = files.split_spec(request.source)
    with reading(path):
        table = read_table(
            path,
            request.hints,
            sheet or None,
            request.columns,
            words=True,
            room=require_room_to_fit,
        )
    note(f"Read {path}: {table.description}")
    if (infinite := np.isinf(table.values)).any():  # The library would not say the line.
        place = table.first_place(infinite)
        raise ValueError(
            f"{request.source}: {place} is infinite. Correct it, or write NA for a gap"
        )
    return table


def _given(columns: Columns, used: np.ndarray) -> Given:
    """Of the rows that are `used`."""
    rows, places = np.flatnonzero(used), columns.places
    exempt = [j for j, c in enumerate(places) if c in columns.examples or c in columns.idle]
    return Given(
        columns.values if used.all() else columns.values[used],
        columns.labels(rows),
        columns.line is not None,
        partial(columns.typed, rows),
        exempt=tuple(exempt),
        locked=locked_cells(columns.table, places)[used],
    )


def _tell_roles(columns: Columns) -> None:
    table, categories, idle = columns.table, columns.examples, columns.idle
    used = {*categories, *columns.clock}
    if passed := [f"{table.name(c)} ({why})" for c, why in table.others.items() if c not in used]:
        note(f"Passed through: {listed(passed, 20)}")
    if categories:
        note(f"Categories, which help to predict: {listed([table.name(c) for c in categories])}")
    if idle:
        note(f"Time, which is not estimated: {listed([table.name(c) for c in idle])}")
    if columns.clock and columns.line:
        names = " and ".join(map(table.name, columns.clock))
        note(
            f"The rows are ordered by {names}, in steps of {columns.line.step}, so their "
            "neighbours help; --no-ordered treats them as unrelated"
        )


def _require_work(request: Request, columns: Columns) -> None:
    words = np.isin(columns.places, list(columns.examples))
    if not np.isnan(columns.values[:, ~words]).all():
        return
    if not words.any():
        what = "known number" if columns.places else "column of numbers"
        what += " or of categories, whose values repeat" * (
            not columns.places and not request.exact
        )
        raise ValueError(
            f"{request.source} has no {what}"
            + ". See --columns and --delimiter" * bool(columns.places)
        )
    if not request.discrete:
        count = counted(int(np.isnan(columns.values[:, words]).sum()), "gap")
        raise ValueError(
            f"{request.source} has no numbers to work on. Add --discrete to fill the {count} in "
            "its categories"
        )
    for path in filter(None, (request.output, request.errors)):
        if not is_table(path):
            raise ValueError(f"cannot write {path}: an array holds no words. Write text or .xlsx")


def _tell_gaps(
    request: Request, columns: Columns, filled: np.ndarray, words: np.ndarray, fixed: np.ndarray
) -> None:
    """The flags mark the gaps that were filled, left in categories, and out of reach."""

    def each(flags: np.ndarray) -> str:
        counts = zip(columns.places, flags.sum(axis=0), strict=True)
        return listed([f"{columns.table.name(c)} ({count:,})" for c, count in counts if count])

    note(f"Filled {counted(filled.sum(), 'gap')}" + f": {each(filled)}" * bool(filled.any()))
    if words.any():
        remedy = "An array holds no words" if request.discrete else "--discrete fills them"
        note(f"Left {counted(words.sum(), 'gap')} in categories: {each(words)}. {remedy}")
    if fixed.any():
        note(f"Left {counted(fixed.sum(), 'gap')} in empty rows, formulas or merged cells")
    table = columns.table
    texts = [c for c, why in table.others.items() if why == "text" and c not in columns.places]
    if left := {c: count for c in texts if (count := table.count_gaps(c))}:
        named = listed([f"{table.name(c)} ({count:,})" for c, count in left.items()])
        why = "--exact fills only numbers" if request.exact else "Its values hardly repeat"
        note(f"Left {counted(sum(left.values()), 'gap')} in text: {named}. {why}")


def _write(request: Request, columns: Columns, estimates: np.ndarray) -> None:
    """`estimates` is NaN wherever the table stays as it is."""
    table, found = columns.table, dict(zip(columns.places, estimates.T, strict=True))
    numbers = _of_numbers(table, found)
    new = ~np.isnan(numbers)
    if is_table(request.output):
        copies = {
            place: np.append(firsts, -1)[np.nan_to_num(found[place], nan=-1).astype(int)]
            for place, firsts in columns.examples.items()
        }
        write_filled(
            request.output, table, numbers, request.exact, new, copies if request.discrete else None
        )
    else:
        changed = zip(table.layout.body, new, strict=True)
        places = np.array(table.columns)
        warn_of_outdated(table.grid, {i: places[row] for i, row in changed if row.any()})
        files.write_array(request.output, np.where(new, numbers, table.values))
    note(f"Wrote {request.output}")


def _write_errors(path: Path, table: Table, stds: dict[int, np.ndarray]) -> None:
    if is_table(path):
        write_beside(path, table, stds)
    else:
        known = dict(zip(table.columns, table.values.T * 0, strict=True))
        files.write_array(path, np.abs(_of_numbers(table, known | stds)))
    note(f"Wrote {path}: the standard deviation of each estimate")


def _of_numbers(table: Table, found: dict[int, np.ndarray]) -> np.ndarray:
    """In the shape of the table's values, with NaN in a column that is not `found`."""
    values = np.full_like(table.values, np.nan)
    for j, place in enumerate(table.columns):
        values[:, j] = found.get(place, np.nan)
    return values
