"""Which formulas of a workbook depend on cells that have changed."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import product

import numpy as np
from openpyxl.formula.tokenizer import Tokenizer, TokenizerError
from openpyxl.utils import FORMULAE, range_boundaries
from openpyxl.worksheet.formula import ArrayFormula

from linbreg.files.tables.workbook.sheet import SheetGrid, cells_of, opened

Cells = set[tuple[int, int]]
Area = tuple[str, slice, slice]  # a sheet's part in the archive, its rows and its columns
Formula = tuple[Area, list[Area] | None]  # where its results are, and what it reads
_PASSES = 20  # Each follows every chain that runs down the book, so few books need three.
# These read cells that their arguments do not name. SUMIF(A2:A31, ">0", B2) reads B2:B31.
_REACH_FURTHER = {"AVERAGEIF", "GETPIVOTDATA", "INDIRECT", "LOOKUP", "OFFSET", "SUMIF"}
_NEWER_BUILT_IN = re.compile(r"_XLFN\.[\w.]+")


def outdated(grid: SheetGrid, changes: Mapping[int, Iterable[int]]) -> dict[str, Cells]:
    """By each sheet's part. A formula that cannot be traced counts as outdated."""
    pending: list[Formula] = []
    with opened(grid.path, values=False) as book:
        parts = {sheet.title.lower(): sheet._worksheet_path for sheet in book.worksheets}
        for sheet in book.worksheets:
            part = sheet._worksheet_path
            for cell in (c for row in cells_of(sheet) for c in row if c.data_type == "f"):
                results = getattr(cell.value, "ref", cell.coordinate)  # An array fills a range.
                pending.append((_area(part, results), _sources(cell.value, part, parts)))
    sizes = dict.fromkeys(parts.values(), (0, 0)) | {
        grid.part: (len(grid.rows), max(map(len, grid.rows)))
    }
    for (part, rows, columns), _ in pending:
        sizes[part] = max(sizes[part][0], rows.stop), max(sizes[part][1], columns.stop)
    touched = {part: np.zeros(size, bool) for part, size in sizes.items()}
    for row, filled in changes.items():
        touched[grid.part][row, list(filled)] = True

    found: dict[str, Cells] = {}
    for passes_left in range(_PASSES, -1, -1):
        rest: list[Formula] = []
        for (part, rows, columns), sources in pending:
            if (
                sources is None
                or not passes_left
                or any(touched[p][r, c].any() for p, r, c in sources)
            ):
                touched[part][rows, columns] = True
                found.setdefault(part, set()).update(
                    product(range(rows.start, rows.stop), range(columns.start, columns.stop))
                )
            else:
                rest.append(((part, rows, columns), sources))
        if len(rest) == len(pending):
            break
        pending = rest
    return found


def _sources(formula: str | ArrayFormula, part: str, parts: dict[str, str]) -> list[Area] | None:
    """The ranges that it reads; None unless it spells out each, in this book."""
    text = getattr(formula, "text", formula)
    with suppress(TokenizerError, ValueError, LookupError, TypeError):
        areas = []
        for token in Tokenizer(text).items:
            if token.type == "FUNC" and token.subtype == "OPEN" and not _is_traced(token.value):
                return None
            if token.subtype == "RANGE":
                sheet, _, cells = token.value.rpartition("!")
                if not re.search(r"[\d:]", cells):  # A name such as Tax is not the column TAX.
                    return None
                title = sheet.strip("'").replace("''", "'").lower()
                areas.append(_area(parts[title] if title else part, cells))
        return areas
    return None


def _is_traced(call: str) -> bool:
    """Whether the function reads only its arguments. A macro or a named one may read anything."""
    name = call.removesuffix("(").upper()
    return name not in _REACH_FURTHER and bool(name in FORMULAE or _NEWER_BUILT_IN.fullmatch(name))


def _area(part: str, cells: str) -> Area:
    if not all(cells.split(":")):
        raise ValueError(f"an end of the range {cells} is computed")
    left, top, right, bottom = range_boundaries(cells)
    return part, _between(top, bottom), _between(left, right)


def _between(one: int | None, other: int | None) -> slice:
    """The ends count from 1, in either order. A whole row or column has none."""
    if one is None or other is None:
        return slice(None)
    return slice(min(one, other) - 1, max(one, other))
