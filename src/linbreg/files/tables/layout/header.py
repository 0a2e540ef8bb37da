"""Whether a table's first row names its columns."""

import re
from itertools import pairwise

from linbreg.files.tables.cells import counts_rows, is_gap, is_number, is_word, unit
from linbreg.files.tables.grid import Grid

_ROUGHLY = r"[<>≤≥~≈]=? ?|(?i:about|around|approx\w*\.?|ca\.|circa|roughly) ?"
_MISTYPED = re.compile(rf"({_ROUGHLY})?[+-]?[.,]?\d|\([\d.,]+\)$|#[A-Z/0]+[!?]$")


def is_name(cell: str) -> bool:
    """A word that is not a mistyped number, a limit such as <0.5, or a spreadsheet's error."""
    return is_word(cell) and not _MISTYPED.match(cell)


def holds_years(row: list[str], least: int = 1) -> bool:
    numbers = [cell for cell in row if is_number(cell)]
    return len(numbers) >= least and _are_years(numbers)


def _are_years(cells: list[str]) -> bool:
    if not cells or not all(re.fullmatch(r"(1[5-9]|2[01])\d\d(\.0)?", cell) for cell in cells):
        return False
    steps = [float(b) - float(a) for a, b in pairwise(cells)]
    return all(0 < step <= 50 for step in steps) or all(-50 <= step < 0 for step in steps)


def _heads_words(row: list[str], below: list[list[str]]) -> bool:
    """With no numbers to go by: names differ from each other, and never come again below."""
    names = [cell for cell in row if cell]
    again = any(
        name == cell != "" for other in below for name, cell in zip(row, other, strict=False)
    )
    return all(map(is_name, names)) and len(set(names)) == len(names) and not again


def is_header(grid: Grid, top: int, below: list[list[str]], numeric: list[int]) -> bool:
    """Judged in the columns that are `numeric` below. Raises ValueError if it could be either."""
    row = grid.rows[top]
    if not below:
        return not any(map(is_number, row))
    if len(row) < len(below[0]) and all(map(is_word, row)):
        return True
    if not numeric:
        return _heads_words(row, below)
    cells = [row[c] for c in numeric if c < len(row)]
    # Above plain numbers, 5% and 95% name quantiles.
    quantiles = [
        row[c]
        for c in numeric
        if c < len(row) and unit(row[c]) == "%" and not any("%" in other[c] for other in below)
    ]
    words = [cell for cell in cells if is_word(cell) or cell in quantiles]
    numbers = [cell for cell in cells if is_number(cell) and cell not in quantiles]
    names = list(filter(is_name, words))
    if words and not numbers:
        return bool(names) or len(words) > 1
    if not numbers:
        return False

    corner = not is_number(row[0]) and not is_gap(row[0])
    # An empty corner above row labels or row numbers, as pandas and R write.
    if (
        not row[0]
        and all(other[0] for other in below)
        and (0 not in numeric or counts_rows([other[0] for other in below]))
    ):
        return True
    whole = all(re.fullmatch(r"\d{1,15}", cell) for cell in numbers)
    steps = {int(b) - int(a) for a, b in pairwise(numbers)} if whole else set()
    regular = len(steps) == 1 and steps != {0} and len(words) + len(numbers) == len(cells)
    if names and (
        len(names) > len(numbers) or _are_years(numbers) or (regular and len(numbers) > 2)
    ):
        return True
    if words:
        return False
    # Only numbers are left: years, or even steps above fractions, may still be names.
    under = [other[c] for other in below for c in numeric if is_number(other[c])]
    if (corner or len(numbers) > 1) and len(numbers) == len(cells) and _are_years(numbers):
        alike = sum(bool(re.match(r"[12]\d{3}(?!\d)", cell)) for cell in under) > len(under) / 2
        if (regular and len(numbers) > 3) or (not alike and len(numbers) + corner > 2):
            return True
        if alike and len(numbers) == 1:
            return False
    elif not (regular and len(numbers) > 2 and (corner or numbers[0] == "0")):
        return False
    elif 2 * sum(cell.lstrip("-").isdigit() for cell in under) >= len(under):
        # Above whole numbers, only pandas' 0, 1, 2... stands out: by its length or its size.
        last = len(numbers) - 1
        larger = last > 2 and not any(cell.isdecimal() and int(cell) >= last for cell in under)
        if numbers[-1] != str(last) or not (larger or last >= 9):
            return False
    raise ValueError(
        f"{grid.where(top)} ({', '.join(row[:4])}...) may be data or may name the columns. "
        "Say which, with --header or --no-header"
    )
