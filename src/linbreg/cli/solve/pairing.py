"""Tables as the two sides of A x = b: no column is lost, and each row meets its own."""

import re
from collections import Counter

from linbreg.files.tables.cells import as_seen, counts_rows
from linbreg.files.tables.table import Table
from linbreg.files.words import listed

# Text that stands for a value: 5 kg, <0.5, USD 5, TRUE.
_VALUE = re.compile(
    r"[<>≤≥~≈(]?[+−-]?[\d.,]*\d ?[^\d]{0,8}|[A-Z]{3} [\d.,]+|=.+|(?i:true|false|yes|no)"
)


def require_every_column(table: Table, other: Table | None) -> None:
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


def row_labels(A: Table, b: Table) -> tuple[list[str], list[str]] | None:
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


def order_of(left: list[str], right: list[str]) -> list[int]:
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
