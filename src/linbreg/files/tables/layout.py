"""Which rows of a grid are its title, its header and its body."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

from linbreg.files.tables.cells import is_gap, is_number, is_word
from linbreg.files.tables.grid import Grid, counted

_SAMPLE = 200
_MISTYPED = re.compile(r"[+-]?[.,]?\d")


@dataclass(frozen=True)
class Layout:
    header: int | None
    names: list[str]  # one for each column; empty where it has none
    body: list[int]
    description: str
    margins: bool  # whether a column of empty cells is only space around the table


def find_layout(grid: Grid, header: bool | None) -> Layout:
    rows = grid.rows
    used = [i for i, row in enumerate(rows) if any(row) and not row[0].startswith("# ")]
    if not used:
        raise ValueError("it holds no table")
    length = usual_length([rows[i] for i in used])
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
    named = _is_header(grid, top, below, numeric) if header is None else header
    names = list(rows[top]) if named else []
    if named and len(names) == width - 1 and all(row[width - 1 :] for row in below):
        names.insert(0, "")  # R leaves out the name of its row names.
    width = max(width, _trimmed(names))
    start = first + named
    if named and start < last - 1 and _is_units(rows[used[start]], numeric):
        start += 1
    if start >= last:
        raise ValueError(f"there is no row below the header, {grid.where(top)}; see --no-header")

    body = _with_empty_rows(grid, used[start:last], wide, bare=not named and not first)
    for i in body:
        if rows[i] and not _trimmed(rows[i]) <= width <= len(rows[i]) and any(rows[i]):
            raise ragged(grid.where(i), len(rows[i]), width)
    notes = [f"header in {grid.where(top)}" if named else "no header"]
    for count, what in (
        (first, "title"),
        (start - first - named, "units"),
        (len(used) - last, "foot"),
    ):
        if count:
            notes.append(counted(count, f"{what} line"))
    names = (names + [""] * width)[:width]
    return Layout(top if named else None, names, body, ", ".join(notes), grid.delimiter is None)


def ragged(place: str, length: int, width: int) -> ValueError:
    return ValueError(
        f"{place} has {counted(length, 'cell')}, but the table has {width}. "
        "Write NA for each gap and quote text that holds the separator, or see --delimiter"
    )


def is_name(cell: str) -> bool:
    """A word that is not a number with a slip in it."""
    return is_word(cell) and not _MISTYPED.match(cell)


def usual_length(rows: list[list[str]]) -> int:
    """The commonest, among the rows that hold a number if any do."""
    sample = rows[: 5 * _SAMPLE]
    lengths = Counter(len(row) for row in sample if any(map(is_number, row)))
    every = Counter(map(len, sample))
    return max(every, key=lambda n: (lengths[n] > 0, every[n]))


def _trimmed(row: list[str]) -> int:
    return next((n for n in range(len(row), 0, -1) if row[n - 1]), 0)


def is_comment(row: list[str]) -> bool:
    return row[0].startswith(("#", "%")) and not is_gap(row[0])


def _mostly_numbers(cells: list[str]) -> bool:
    known = [cell for cell in cells if not is_gap(cell)]
    return 2 * sum(map(is_number, known)) >= len(known) > 0


def is_lone_text(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    return len(filled) == 1 and is_word(filled[0]) and not re.fullmatch(r"[\d.,+-]+\w?", filled[0])


def _is_title(grid: Grid, index: int, width: int, numeric: list[int], wide: bool) -> bool:
    row = grid.rows[index]
    following = next((other for other in grid.rows[index + 1 : index + 50] if any(other)), [])
    words_follow = any(is_word(following[c]) for c in numeric if c < len(following))
    if not _trimmed(row) <= width <= len(row):
        if not any(map(is_word, row)) or (len(row) > 1 and is_number(row[-1]) and not words_follow):
            return False  # a ragged row of the table, to be refused
        # Names that are one too few are R's, and too many are for rows that were cut.
        names = len(row) > 1 and (
            len(row) == width - 1 or (grid.delimiter != " " and len(row) > width)
        )
        return words_follow or not names or not all(row[1:]) or _holds_years(following)
    if not wide or grid.delimiter == " ":
        return words_follow and not any(map(is_number, following)) and all(map(is_word, row[:1]))
    if words_follow and 2 * sum(map(bool, row)) <= sum(map(bool, following)):
        return not any(map(is_number, following)) and is_word(next(filter(None, row)))
    return is_lone_text(row) and not (width == 2 and row[1])


def _is_footnote(row: list[str], width: int, numeric: list[int]) -> bool:
    return is_lone_text(row) and bool(row[0]) and (len(row) < width or 0 in numeric)


def _is_units(row: list[str], numeric: list[int]) -> bool:
    cells = [row[c] for c in numeric if c < len(row) and row[c]]
    return len(cells) > 1 and all(map(is_name, cells))


def _holds_years(row: list[str]) -> bool:
    return _are_years([cell for cell in row if is_number(cell)])


def _are_years(cells: list[str]) -> bool:
    if not cells or not all(re.fullmatch(r"(1[5-9]|2[01])\d\d(\.0)?", cell) for cell in cells):
        return False
    steps = [float(b) - float(a) for a, b in pairwise(cells)]
    return all(0 < step <= 50 for step in steps) or all(-50 <= step < 0 for step in steps)


def _is_header(grid: Grid, top: int, below: list[list[str]], numeric: list[int]) -> bool:
    row = grid.rows[top]
    if not below:
        return not any(map(is_number, row))
    if len(row) < len(below[0]) and all(map(is_word, row)):
        return True
    cells = [row[c] for c in numeric if c < len(row)]
    words = [cell for cell in cells if is_word(cell)]
    numbers = [cell for cell in cells if is_number(cell)]
    names = list(filter(is_name, words))
    if words and not numbers:
        return bool(names) or len(words) > 1
    if not numbers:
        return False

    corner = not is_number(row[0]) and not is_gap(row[0])
    if not row[0] and all(other[0] for other in below) and (0 not in numeric or _counts(below)):
        return True
    whole = all(re.fullmatch(r"\d{1,15}", cell) for cell in numbers)
    steps = {int(b) - int(a) for a, b in pairwise(numbers)} if whole else set()
    regular = len(steps) == 1 and steps != {0} and len(words) + len(numbers) == len(cells)
    if names and (
        len(names) >= len(numbers) or _are_years(numbers) or (regular and len(numbers) > 2)
    ):
        return True
    if words:
        return False
    under = [other[c] for other in below for c in numeric if is_number(other[c])]
    if len(numbers) > 1 and len(numbers) == len(cells) and _are_years(numbers):
        alike = sum(bool(re.match(r"[12]\d{3}(?!\d)", cell)) for cell in under) > len(under) / 2
        if (regular and len(numbers) > 3) or (not alike and (corner or len(numbers) > 2)):
            return True
    elif not (regular and len(numbers) > 2 and (corner or numbers[0] == "0")) or (
        2 * sum(cell.lstrip("-").isdigit() for cell in under) >= len(under)
    ):
        return False
    raise ValueError(
        f"{grid.where(top)} ({', '.join(row[:4])}...) may be data or may name the columns. "
        "Say which, with --header or --no-header"
    )


def _counts(rows: list[list[str]]) -> bool:
    """Whether the first column numbers the rows."""
    firsts = [row[0] for row in rows]
    return any(firsts == [str(n + start) for n in range(len(rows))] for start in (0, 1))


def _with_empty_rows(grid: Grid, body: list[int], wide: bool, bare: bool) -> list[int]:
    """Add the rows that are all gaps. A blank line is one only between values of one column."""
    rows, kept = grid.rows, set(body)
    whole = bare and grid.delimiter is not None
    inside = range(body[0], body[-1] + 1)
    return [
        i
        for i in (range(len(rows)) if whole else inside)
        if i in kept or (not any(rows[i]) and (rows[i] or (not wide and i in inside)))
    ]
