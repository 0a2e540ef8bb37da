"""Which formulas of a workbook depend on cells that have changed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import product

import numpy as np
from openpyxl.formula.tokenizer import Tokenizer, TokenizerError
from openpyxl.utils import range_boundaries
from openpyxl.worksheet.formula import ArrayFormula

from linbreg.files.tables.workbook.sheet import SheetGrid, cells_of, opened

Cells = set[tuple[int, int]]
Area = tuple[str, slice, slice]  # a sheet's part in the archive, its rows and its columns
Formula = tuple[Area, list[Area] | None]  # where its results are, and what it reads
_PASSES = 20  # Each follows every chain that runs down the book, so few books need three.


def outdated(grid: SheetGrid, changed: Iterable[tuple[int, int]]) -> dict[str, Cells]:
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
    for place in changed:
        touched[grid.part][place] = True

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
    """The ranges that it reads; None if they are named, computed or in another book."""
    text = getattr(formula, "text", formula)
    with suppress(TokenizerError, ValueError, LookupError, TypeError):
        areas = []
        for token in Tokenizer(text).items:
            if token.type == "FUNC" and re.search(r"INDIRECT|OFFSET|:", token.value, re.I):
                return None
            if token.subtype == "RANGE":
                sheet, _, cells = token.value.rpartition("!")
                if not re.search(r"[\d:]", cells):  # A name such as Tax is not the column TAX.
                    return None
                title = sheet.strip("'").replace("''", "'").lower()
                areas.append(_area(parts[title] if title else part, cells))
        return areas
    return None


def _area(part: str, cells: str) -> Area:
    left, top, right, bottom = range_boundaries(cells)
    return part, slice((top or 1) - 1, bottom), slice((left or 1) - 1, right)
