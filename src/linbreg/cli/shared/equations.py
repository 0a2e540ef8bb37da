"""Read A and b from their files, pair their rows, and say why if they make no system."""

import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from linbreg import files
from linbreg.cli.shared.report import Notes
from linbreg.files.stored import Matrix, Stored, as_dense, as_vector
from linbreg.files.tables.cells import as_seen, counts_rows
from linbreg.files.tables.grid import Hints
from linbreg.files.tables.table import Table
from linbreg.files.words import listed, shape_in_words

# Text that stands for a value: 5 kg, <0.5, USD 5, TRUE.
_VALUE = re.compile(
    r"[<>≤≥~≈(]?[+−-]?[\d.,]*\d ?[^\d]{0,8}|[A-Z]{3} [\d.,]+|=.+|(?i:true|false|yes|no)"
)


class System(NamedTuple):
    A: Matrix
    b: np.ndarray
    tables: tuple[Table | None, Table | None]  # of A and b, where they are tables
    notes: Notes


def read_system(matrix: str, measurements: str, hints: Hints) -> System:
    """--header may be meant for one file alone. It is taken so only if both cannot have it."""
    try:
        return _read(matrix, hints, measurements, hints)
    except ValueError:
        if hints.header is not None:
            unsaid = replace(hints, header=None)
            for of_matrix, of_measurements in ((hints, unsaid), (unsaid, hints)):
                with suppress(ValueError):
                    return _read(matrix, of_matrix, measurements, of_measurements)
        raise


def _read(matrix: str, of_matrix: Hints, measurements: str, of_measurements: Hints) -> System:
    notes = Notes()
    left = _without_blank_lines(notes.read(matrix, of_matrix, mapped=True))
    right = _without_blank_lines(notes.read(measurements, of_measurements))
    _require_finite(matrix, left)
    _require_finite(measurements, right)
    tables = left.table, right.table
    for table, other in (tables, tables[::-1]):
        if table is not None:
            _require_every_column(table, other)
    try:
        order = (
            _order(left.table, right.table, notes) if left.table and right.table else slice(None)
        )
        A, b = _equations(left.values, as_dense(right.values, "b"))
    except ValueError as error:
        raise ValueError(_swallowed_row(left, right) + str(error)) from None
    return System(A, b[order], tables, notes)


def only_numbers(spec: str, stored: Stored) -> Matrix:
    """The values of a file that may have no gap, checked as those of A are."""
    stored = _without_blank_lines(stored)
    _require_finite(spec, replace(stored, header=None))
    if stored.table is not None:
        _require_every_column(stored.table, None)
    return stored.values


def _order(A: Table, b: Table, notes: Notes) -> list[int] | slice:
    """The rows of b, as A has them."""
    if labels := _row_labels(A, b):
        notes.add("Matched the rows of b to those of A by their labels")
        return _order_of(*labels)
    name = A.layout.names[A.columns[0]]
    if name and name == b.layout.names[b.columns[0]] and len(b.columns) > 1:
        notes.add(
            f"linbreg: warning: The column {name!r} of both A and b is read as data. "
            "If it labels the rows, name it id."
        )
    return slice(None)


def _swallowed_row(left: Stored, right: Stored) -> str:
    """Name the header of a table that is one row short, since it may be a mistyped value."""
    for short, full in ((right, left), (left, right)):
        table = short.table
        if table is None or (top := table.layout.header) is None:
            continue
        if full.values.shape[:1] == (len(table.values) + 1,):
            column = table.columns[0]
            return (
                f"{table.grid.path}: {table.grid.where(top, column)}: "
                f"{table.layout.names[column][:40]!r} is not a number, and was taken for a header. "
                "Correct it if it is a value; as it is, "
            )
    return ""


def _equations(A: Matrix, b: np.ndarray) -> tuple[Matrix, np.ndarray]:
    """A row is a vector, unless A has one row: then each value is a problem of its own."""
    if A.ndim != 2:
        raise ValueError(f"A must be a matrix, but it has {shape_in_words(A.shape)} values")
    b = as_vector(b).reshape(-1) if b.size == A.shape[0] and as_vector(b).ndim < 2 else b
    if b.ndim not in (1, 2) or len(b) != A.shape[0]:
        advice = ""
        if 1 in (abs(b.size - A.shape[0]), abs(max(b.shape, default=0) - A.shape[0])):
            advice += ". In a table, --header drops the first row and --no-header keeps it"
        if b.size == A.shape[1] or b.shape[1:] == A.shape[:1]:
            advice += ". Is one of them transposed?"
        raise ValueError(
            f"A is {shape_in_words(A.shape)}, so b needs {A.shape[0]} values, or columns of so "
            f"many, but it has {shape_in_words(b.shape)}{advice}"
        )
    return A, b


def headings(
    output: Path, shape: tuple[int, ...], A: Table | None, b: Table | None
) -> tuple[list[str], list[str]]:
    """The header of a named x, and the label of each of its rows."""
    if A is None or A.layout.header is None:
        raise ValueError("--names needs A to be a table with a header")
    if files.format_of(output) != "tables":
        raise ValueError(f"cannot write {output}: only text and .xlsx can hold --names")
    problems = ["value"]
    if shape[1:]:
        problems = [f"value {n + 1}" for n in range(shape[1])]
        if b is not None:
            problems = [b.layout.names[c] or n for c, n in zip(b.columns, problems, strict=True)]
    files.check_fit(output, (shape[0] + 1, len(problems) + 1))
    return ["variable", *problems], [A.name(c) for c in A.columns]


def _without_blank_lines(stored: Stored) -> Stored:
    """In one column a blank line reads as a gap. Where there can be none, it is only spacing."""
    if (table := stored.table) is None:
        return stored
    kept = [i for i, row in enumerate(table.layout.body) if any(table.grid.rows[row])]
    if not (blank := len(table.values) - len(kept)):
        return stored
    layout = replace(table.layout, body=[table.layout.body[i] for i in kept])
    table = replace(table, layout=layout, values=table.values[kept])
    return Stored(table.values, f"{stored.how}, less {blank} blank", table=table)


def _require_finite(spec: str, stored: Stored) -> None:
    """The library would, but with no file's name and counting from 0."""
    values = stored.with_voids() if stored.picture else stored.values
    in_memory = type(values) is np.ndarray  # A mapped file is checked as it is solved.
    if in_memory and (bad := ~np.isfinite(values)).any():
        what = "a gap or NaN" if np.isnan(values[bad][0]) else "infinite"
        raise ValueError(f"{spec}: {stored.first_place(bad)} is {what}; it must be a number")


def _require_every_column(table: Table, other: Table | None) -> None:
    """Labels and notes may flank the numbers. To leave out anything else would shift x.

    Cells such as 5 min are labels after all if the `other` table has them too.
    """
    shared = {cell for c in other.others for cell in other.texts(c)} if other else set()
    for column, why in table.others.items():
        cells = table.texts(column)
        values = [cell for cell in cells if _VALUE.fullmatch(cell)]
        inside = table.columns[0] < column < table.columns[-1]
        lost = why == "text" and 2 * len(values) > len(cells) and shared.isdisjoint(cells)
        if inside or lost:
            cell = next(iter(values or filter(None, cells)), "")
            place = table.grid.where(table.layout.body[cells.index(cell)], column)
            raise ValueError(
                f"{table.grid.path}: {place}: {cell[:40]!r} makes column {table.name(column)} "
                f"read as {why}, not as numbers. Correct the column, or remove it"
            )


def _row_labels(A: Table, b: Table) -> tuple[list[str], list[str]] | None:
    """What each file calls its equations, or None if only their order pairs them."""
    ours, theirs = _label_columns(A, b), _label_columns(b, A)
    if not ours:
        return None
    if len(b.values) == 1 < len(A.values):  # b is a row, and its header may hold the labels.
        left, right = _seen(A.texts(ours[0])), _seen([b.layout.names[c] for c in b.columns])
        return (left, right) if set(left) & set(right) else None
    if not theirs:
        return None
    alike = [(c, d) for c in ours for d in theirs if A.name(c).lower() == b.name(d).lower()]
    ours, theirs = map(list, zip(*alike or [(ours[0], theirs[0])], strict=True))
    left, right = _joined(A, ours), _joined(b, theirs)
    # Row numbers say nothing against other labels.
    numbered = counts_rows(left) + counts_rows(right)
    if numbered == 2 or (numbered and not set(left) & set(right)):
        return None
    return left, right


def _order_of(left: list[str], right: list[str]) -> list[int]:
    """For each row of A, the row of b with its label."""
    if left == right:
        return list(range(len(left)))
    sides = (("A", Counter(left) - Counter(right)), ("b", Counter(right) - Counter(left)))
    if extra := [f"only {side} has {listed([*map(repr, own)])}" for side, own in sides if own]:
        raise ValueError(
            f"the row labels differ: {'; '.join(extra)}. Make them agree, or remove those of b "
            "to pair the rows in order"
        )
    if repeated := [repr(label) for label, count in Counter(left).items() if count > 1]:
        raise ValueError(
            f"A and b have their rows in different orders, and several are named "
            f"{listed(repeated)}. Give each row its own label, or put them in one order"
        )
    places = {label: place for place, label in enumerate(right)}
    return [places[label] for label in left]


def _label_columns(table: Table, other: Table) -> list[int]:
    """Those before the numbers, or else those after them whose cells `other` has too."""
    found = [c for c in table.others if c < table.columns[0]]
    if not found:
        theirs = [set(other.texts(c)) for c in other.others]
        for c in table.others:
            cells = table.texts(c)
            if len(set(cells)) == len(cells) and any(known & set(cells) for known in theirs):
                found.append(c)
    # Row numbers are the last resort.
    return [c for c in found if not counts_rows(_seen(table.texts(c)))] or found


def _seen(cells: list[str]) -> list[str]:
    return [as_seen(cell).removesuffix(".0") for cell in cells]


def _joined(table: Table, columns: list[int]) -> list[str]:
    return [", ".join(row) for row in zip(*(_seen(table.texts(c)) for c in columns), strict=True)]
