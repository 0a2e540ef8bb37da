"""Which rows of a grid are its title, its header and its body."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from linbreg.files.tables.cells import counts_rows, is_gap, is_number, is_word, unit
from linbreg.files.tables.grid import Grid
from linbreg.files.words import counted

_SAMPLE = 200  # rows that settle the layout. More would cost time, and seldom change it.
_LOOK_AHEAD = 50  # rows below a title, in which its table must start
_LONGEST_STEP = 50  # between years that name columns. Numbers further apart are data.
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?", re.I)
_ROUGHLY = r"[<>≤≥~≈]=? ?|(?i:about|around|approx\w*\.?|ca\.|circa|roughly) ?"
_MISTYPED = re.compile(rf"({_ROUGHLY})?[+-]?[.,]?\d|\([\d.,]+\)$|#[A-Z/0]+[!?]$")


@dataclass(frozen=True)
class Layout:
    header: int | None
    names: list[str]  # one for each column; empty where it has none
    body: list[int]
    description: str
    margin: int  # the empty columns to the left of a table in a sheet


def find_layout(grid: Grid, header: bool | None) -> Layout:
    rows = grid.rows
    used, length = rows_in_use(grid, "table")
    used = [i for i in used if len(rows[i]) == length or not is_comment(rows[i])]
    width = max(_trimmed(rows[i]) for i in used if len(rows[i]) == length)
    sample = [rows[i] for i in used[1 : _SAMPLE + 1] or used if len(rows[i]) >= width]
    numeric = [c for c in range(width) if _mostly_numbers([row[c] for row in sample[-100:]])]
    wide = length > 1 if grid.delimiter else any(sum(map(bool, rows[i])) > 1 for i in used)

    first = 0
    while first < len(used) - 1 and _is_title(grid, used[first], width, numeric, wide):
        first += 1
    top, last = used[first], len(used)
    while last > first + 1 and wide and _is_footnote(rows[used[last - 1]], width, numeric):
        last -= 1
    below = [rows[i] for i in used[first + 1 : last][:_SAMPLE] if len(rows[i]) >= width]
    named = is_header(grid, top, below, numeric) if header is None else header
    names = list(rows[top]) if named else []
    if named and len(names) == width - 1 and all(row[width - 1 :] for row in below):
        names.insert(0, "")  # R leaves out the name of its row names.
    width = max(width, _trimmed(names))
    start = first + named
    if named and start < last - 1 and _is_units(rows[used[start]], numeric):
        start += 1
    if start >= last:
        raise ValueError(f"there is no row below the header, {grid.where(top)}; see --no-header")

    body = _with_empty_rows(grid, used[start:last], wide, used[start - 1] + 1 if start else 0)
    for i in body:
        if rows[i] and not _trimmed(rows[i]) <= width <= len(rows[i]) and any(rows[i]):
            raise ragged(grid.where(i), len(rows[i]), width)
    notes = [f"header in {grid.where(top)}" if named else "no header"]
    for count, what in (
        (first, "title"),
        (start - first - named, "units"),
        (sum(map(any, rows[top:])) - len(used[first:]), "comment"),
        (len(used) - last, "foot"),
    ):
        if count:
            notes.append(counted(count, f"{what} line"))
    if not named and (empty := sum(not any(rows[i]) for i in body)):
        notes.append(f"{counted(empty, 'empty row')} read as gaps")
    if not named and grid.delimiter and length > width:
        notes.append("empty cells at the end of every line ignored")
    names = (names + [""] * width)[:width]
    margin = 0
    while grid.delimiter is None and not any(rows[i][margin] for i in used):
        margin += 1
    return Layout(top if named else None, names, body, ", ".join(notes), margin)


def ragged(place: str, length: int, width: int) -> ValueError:
    return ValueError(
        f"{place} has {counted(length, 'cell')}, but the table has {width}. "
        "Write NA for each gap and quote text that holds the separator, or see --delimiter"
    )


def rows_in_use(grid: Grid, what: str) -> tuple[list[int], int]:
    """Those that are not blank or comments, and the commonest length of those with a number."""
    used = [i for i, row in enumerate(grid.rows) if any(row) and not row[0].startswith("# ")]
    if not used:
        raise ValueError(f"it holds no {what}")
    sample = [grid.rows[i] for i in used[: 5 * _SAMPLE]]
    lengths = Counter(len(row) for row in sample if any(map(is_number, row)))
    every = Counter(map(len, sample))
    return used, max(every, key=lambda n: (lengths[n] > 0, every[n]))


def _trimmed(row: list[str]) -> int:
    length = len(row)
    while length and not row[length - 1]:
        length -= 1
    return length


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) and not is_gap(row[0])


def _mostly_numbers(cells: list[str]) -> bool:
    known = [cell for cell in cells if not is_gap(cell)]
    return 2 * sum(map(is_number, known)) >= len(known) > 0


def is_total(row: list[str]) -> bool:
    return bool(_TOTAL.fullmatch(next(filter(None, row), "")))


def is_lone_text(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) == 1 and is_word(filled[0]) and not re.fullmatch(r"[\d.,+-]+\w?", filled[0])


def _is_title(grid: Grid, index: int, width: int, numeric: list[int], wide: bool) -> bool:
    row = grid.rows[index]
    following = next(
        (other for other in grid.rows[index + 1 : index + _LOOK_AHEAD] if any(other)), [""]
    )
    words_follow = any(is_word(following[c]) for c in numeric if c < len(following))
    if not _trimmed(row) <= width <= len(row):
        if not any(map(is_word, row)) or (len(row) > 1 and is_number(row[-1]) and not words_follow):
            return False  # a ragged row of the table, to be refused
        # Names that are one too few are R's, and too many are for rows that were cut.
        names = len(row) > 1 and (
            len(row) == width - 1 or (grid.delimiter != " " and len(row) > width)
        )
        return words_follow or not names or not all(row[1:]) or holds_years(following)
    if not any(map(is_number, row)) and is_word(following[0]) and holds_years(following, 3):
        after = next(
            (r for r in grid.rows[index + 2 : index + _LOOK_AHEAD] if any(r) and r != following), []
        )
        if not any(re.fullmatch(r"[12]\d{3}", cell) for cell in after):
            return True  # a row of headings above the years
    if not wide or grid.delimiter == " ":
        return words_follow and not any(map(is_number, following)) and all(map(is_word, row[:1]))
    if words_follow and 2 * sum(map(bool, row)) <= sum(map(bool, following)):
        return not any(map(is_number, following)) and is_word(next(filter(None, row)))
    return is_lone_text(row) and not (width == 2 and row[1])


def _is_footnote(row: list[str], width: int, numeric: list[int]) -> bool:
    if is_total(row):
        return True
    return is_lone_text(row) and bool(row[0]) and (len(row) < width or 0 in numeric)


def _is_units(row: list[str], numeric: list[int]) -> bool:
    cells = [row[c] for c in numeric if c < len(row) and row[c]]
    return len(cells) > 1 and all(map(is_name, cells))


def _with_empty_rows(grid: Grid, body: list[int], wide: bool, top: int) -> list[int]:
    """Add the rows that are all gaps. A blank line counts only in one column or a bare sheet.

    `top` is the row after the title and the header.
    """
    rows, kept, bare = grid.rows, set(body), top == 0
    sheet = grid.delimiter is None
    whole, blanks = (bare or not wide) and not sheet, not wide or (bare and sheet)
    inside = range(body[0], body[-1] + 1)
    return [
        i
        for i in (range(top, len(rows)) if whole else inside)
        if i in kept or (not any(rows[i]) and (rows[i] or (blanks and i in inside)))
    ]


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
    return all(0 < step <= _LONGEST_STEP for step in steps) or all(
        -_LONGEST_STEP <= step < 0 for step in steps
    )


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
