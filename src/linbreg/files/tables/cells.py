"""What a cell's text means: a gap, a number under one decimal mark or the other, or a word."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from itertools import compress

import numpy as np

from linbreg.files.tables.grid import Missing, SheetNumber

_GAPS = {"", "na", "nan", "-nan", "n/a", "#n/a", "#na", "<na>", "null", "none", "?", "\\n"}
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_PLAIN = {".": re.compile(r"[0-9eE.+-]*"), ",": re.compile(r"[0-9eE,+-]*")}
_PROOF = 1000  # cells that fit one decimal mark alone, with none against it
_SHEET_DIGITS = 15  # that a spreadsheet keeps of a number
_LONG = re.compile(rf"[+-]?\d{{{_SHEET_DIGITS + 1},}}(\.\d*)?", re.A)


def _real(mark: str, other: str) -> re.Pattern[str]:
    western = rf"[1-9]\d{{0,2}}(?P<group>[{other} '’])\d{{3}}(?:(?P=group)\d{{3}})*"
    indian = rf"[1-9]\d?(?:[{other}]\d\d)+[{other}]\d{{3}}" if other == "," else "(?!)"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:\d+|{western}|{indian})(?:{fraction})?|[{mark}]\d+"
    return re.compile(rf"[+-]?(?:(?:{digits})(?:e[+-]?\d+|d[+-]\d+)?|inf|infinity)", re.I | re.A)


_REAL = {".": _real(".", ","), ",": _real(",", ".")}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
_PART = r"(?:(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d+)?|nan)"
_COMPLEX = re.compile(rf"\(?(?:[+-]?{_PART} ?[+-] ?-?{_PART}[ij]|[+-]?{_PART}j)\)?", re.A)
_CURRENCY = r"(?:[A-Z]{0,2}\$|[£¥฿₠-₿])"
_AMOUNT = re.compile(rf"([+−-]?)({_CURRENCY}\s?|)([+−-]?[\d.,].*?)(\s?(?:%|{_CURRENCY})|)")


def is_gap(cell: str) -> bool:
    return cell.lower() in _GAPS or isinstance(cell, Missing)


def marked(cells: list[str], missing: Sequence[str]) -> list[str]:
    """The cells, with those that are spelt like one of `missing` as gaps."""
    if not missing:
        return cells
    words = {word.lower() for word in missing}
    return [Missing(cell) if cell.lower() in words else cell for cell in cells]


def without(values: np.ndarray, missing: Sequence[str]) -> np.ndarray:
    """The values, with NaN for the numbers among `missing`, however the file spelt them."""
    for word in missing:
        value = number(word, "." if number(word, ".") is not None else ",")
        with np.errstate(over="ignore"):  # A Python number is compared in the array's precision.
            if value is not None and (found := values == value).any():
                values = np.where(found, np.nan, values)
    return values


def number(cell: str, decimal: str) -> float | complex | None:
    """The value, NaN for a gap, or None for a word."""
    if is_gap(cell):
        return math.nan
    if isinstance(cell, SheetNumber):
        return float(cell)
    if not cell.isascii():
        if any(unicodedata.category(letter) == "No" for letter in cell):
            return None  # 10² is not 102.
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if _REAL[decimal].fullmatch(cell):
        return float(cell.translate(_TO_PYTHON[decimal]))
    before, digits, after = split_unit(cell)
    if (before or after) and _REAL[decimal].fullmatch(digits):
        value = float(digits.translate(_TO_PYTHON[decimal]))
        return shifted(value, -2) if "%" in after else value
    if _COMPLEX.fullmatch(cell) and ("," if decimal == "." else ".") not in cell:
        plain = cell.strip("()").replace(" ", "").replace("+-", "-").replace(",", ".")
        try:
            return complex(plain.replace("i", "j"))
        except ValueError:
            return None
    return None


def split_unit(cell: str) -> tuple[str, str, str]:
    """A currency before the number, the number with its sign, and a currency or % after it."""
    match = _AMOUNT.fullmatch(cell)
    if not match or (match[2] and match[4]):
        return "", cell, ""
    return match[2], match[1] + match[3], match[4]


def shifted(value: float, places: int) -> float:
    """Times a power of ten, in decimal, so that 1.1% is 0.011 to the last digit."""
    return float(Decimal(repr(value)).scaleb(places))


def unit(cell: str) -> str:
    """The currency or percent sign of a number, if it has one."""
    before, _, after = split_unit(cell)
    return (before + after).strip()


def first_with_unit(cells: Sequence[str]) -> str:
    """The first number with a currency or percent sign, or nothing."""
    signed = re.search(f"%|{_CURRENCY}", "".join(cells))  # much quicker than asking each cell
    return next((cell for cell in cells if unit(cell) and not is_gap(cell)), "") if signed else ""


def _require_one_unit(cells: Sequence[str], decimal: str, where: Callable[[str], str]) -> None:
    """Dollars are not euros, and a 7 among percentages may mean 7% or 700%."""
    if not (first := first_with_unit(cells)):
        return
    wanted = unit(first)
    for cell in cells:
        found = unit(cell)
        bare = not found and wanted == "%" and not isinstance(cell, SheetNumber)
        other = found not in ("", wanted) and not is_gap(cell)
        if other or (bare and abs(number(cell, decimal) or 0) > 1):
            raise ValueError(
                f"{where(cell)}: {cell!r} is not in the unit of {first!r} in the same column. "
                "Write them alike"
            )


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return not is_gap(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def is_plain(cell: str) -> bool:
    """For a number: whether Python would read it."""
    return bool(_PLAIN["."].fullmatch(cell)) and cell.count(".") < 2


def long_digits(cell: str, decimal: str = ".") -> str:
    """A number's plain spelling, if its whole part has more digits than a spreadsheet keeps."""
    if len(cell) <= _SHEET_DIGITS:
        return ""
    plain = cell.translate(_TO_PYTHON[decimal])
    return plain if _LONG.fullmatch(plain) else ""


def plain_numbers(cells: Sequence[str], decimal: str = ".") -> np.ndarray | None:
    """The quick way, for a column of nothing but gaps and numbers with no grouping or unit."""
    known = [cell.lower() not in _GAPS and type(cell) is not Missing for cell in cells]
    numbers = list(compress(cells, known))
    if not _PLAIN[decimal].fullmatch("".join(numbers)):
        return None
    if decimal == ",":
        numbers = [cell.replace(",", ".") for cell in numbers]
    values = np.full(len(cells), np.nan)
    try:
        values[known] = np.fromiter(map(float, numbers), float, len(numbers))
    except ValueError:
        return None
    return values


def decimal_mark(
    columns: Sequence[Sequence[str]], delimiter: str | None, where: Callable[[str], str]
) -> str:
    """The mark that the cells prove. `where` finds a cell that could be read either way."""

    def holding(signs: str) -> Iterable[str]:
        for sign in signs:
            for cells in (cells for cells in columns if sign in "".join(cells)):
                yield from (
                    c for c in cells if sign in c and not isinstance(c, SheetNumber | Missing)
                )

    if delimiter != ";" and not any(holding(",")):
        return "."
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in holding(",."):
        if min(votes.values()) == 0 and max(votes.values()) > _PROOF:
            break
        fits = [mark for mark in votes if number(cell, mark) is not None]
        if len(fits) == 2 and re.match(r"-?[$£¥₹].*,", cell):
            fits = ["."]  # Those who write $1,200 mean twelve hundred.
        if len(fits) == 1:
            votes[fits[0]] += 1
        elif fits:
            doubtful = doubtful or cell
    if doubtful and not any(votes.values()):
        raise ValueError(
            f"{where(doubtful)}: {doubtful!r} may have a decimal mark or a thousands separator. "
            "Say which sign is the decimal mark, with --decimal . or --decimal ,"
        )
    return max(votes, key=lambda mark: votes[mark])


def column_of(
    cells: Sequence[str], decimal: str, where: Callable[[str], str], advice: str = ""
) -> np.ndarray:
    """The numbers of a column. `where` finds a cell that is refused, and `advice` ends that."""
    if (plain := plain_numbers(cells, decimal)) is not None:
        return plain
    parsed = [number(cell, decimal) for cell in cells]
    if None in parsed:
        cell = cells[parsed.index(None)]
        raise _not_a_number(where(cell), cell, decimal, advice)
    _require_one_unit(cells, decimal, where)
    return np.array(parsed)


def _not_a_number(place: str, cell: str, decimal: str, advice: str) -> ValueError:
    if is_number(cell):
        return ValueError(
            f"{place}: {cell!r} is not a number with the decimal mark {decimal!r}. "
            "Use one mark throughout, or name it with --decimal"
        )
    if cell.startswith("="):
        advice = ". A formula has no value until a spreadsheet program has saved it" + advice
    return ValueError(
        f"{place}: {cell[:40]!r} is not a number. Correct it, or write NA for a gap{advice}"
    )


def spell(value: float | complex, decimal: str = ".") -> str:
    """The shortest text that reads back as the same number."""
    if value != value:
        return "NaN"
    text = f"{value.real!r}{value.imag:+}j" if isinstance(value, complex) else repr(value)
    return text.replace(".", decimal)


def as_seen(label: str) -> str:
    """The same for labels that differ only in their spaces or their Unicode form."""
    if not label.isascii():
        label = _INVISIBLE.sub("", unicodedata.normalize("NFKC", label))
    return " ".join(label.split())


def counts_rows(cells: list[str]) -> bool:
    """Whether they are row numbers, which pandas and R add unasked."""
    return any(cells == [str(n + start) for n in range(len(cells))] for start in (0, 1))
