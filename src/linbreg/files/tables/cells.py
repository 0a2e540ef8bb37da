"""What a cell's text means: a gap, a number under one decimal mark or the other, or a word."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal

import numpy as np

from linbreg.files.tables.grid import SheetNumber

_GAPS = {"", "na", "nan", "-nan", "n/a", "#n/a", "#na", "<na>", "null", "none", "?", "\\n"}
_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")
_PLAIN = re.compile(r"[0-9eE.+-]*")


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
    return cell.lower() in _GAPS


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
    before, digits, after = _split_unit(cell)
    if (before or after) and _REAL[decimal].fullmatch(digits):
        value = float(digits.translate(_TO_PYTHON[decimal]))
        return _shifted(value, -2) if "%" in after else value
    if _COMPLEX.fullmatch(cell) and ("," if decimal == "." else ".") not in cell:
        plain = cell.strip("()").replace(" ", "").replace("+-", "-").replace(",", ".")
        try:
            return complex(plain.replace("i", "j"))
        except ValueError:
            return None
    return None


def _split_unit(cell: str) -> tuple[str, str, str]:
    """A currency before the number, the number with its sign, and a currency or % after it."""
    match = _AMOUNT.fullmatch(cell)
    if not match or (match[2] and match[4]):
        return "", cell, ""
    return match[2], match[1] + match[3], match[4]


def _shifted(value: float, places: int) -> float:
    """Times a power of ten, in decimal, so that 1.1% is 0.011 to the last digit."""
    return float(Decimal(repr(value)).scaleb(places))


def unit(cell: str) -> str:
    """The currency or percent sign of a number, if it has one."""
    before, _, after = _split_unit(cell)
    return (before + after).strip()


def _require_one_unit(cells: Sequence[str], decimal: str, where: Callable[[str], str]) -> None:
    """Dollars are not euros, and a 7 among percentages may mean 7% or 700%."""
    signed = re.search(f"%|{_CURRENCY}", "".join(cells))  # much quicker than asking each cell
    first = next(filter(unit, cells), None) if signed else None
    if first is None:
        return
    wanted = unit(first)
    for cell in cells:
        found = unit(cell)
        bare = not found and wanted == "%" and not isinstance(cell, SheetNumber)
        if found not in ("", wanted) or (bare and abs(number(cell, decimal) or 0) > 1):
            raise ValueError(
                f"{where(cell)}: {cell!r} is not in the unit of {first!r} in the same column. "
                "Write them alike"
            )


def is_number(cell: str) -> bool:
    """Under either decimal mark."""
    return not is_gap(cell) and (number(cell, ".") is not None or number(cell, ",") is not None)


def is_word(cell: str) -> bool:
    return not is_gap(cell) and not is_number(cell)


def plain_numbers(cells: Sequence[str]) -> np.ndarray | None:
    """The quick way, for a column of nothing but gaps and numbers as Python writes them."""
    if _PLAIN.fullmatch("".join(cell for cell in cells if cell.lower() not in _GAPS)):
        try:
            return np.array([math.nan if c.lower() in _GAPS else float(c) for c in cells])
        except ValueError:
            return None
    return None


def decimal_mark(
    columns: Sequence[Sequence[str]], delimiter: str | None, where: Callable[[str], str]
) -> str:
    """The mark that the cells prove. `where` finds a cell that could be read either way."""

    def holding(signs: str) -> Iterable[str]:
        for sign in signs:
            for cells in columns:
                yield from (c for c in cells if sign in c and not isinstance(c, SheetNumber))

    if delimiter != ";" and not any(holding(",")):
        return "."
    votes, doubtful = {".": 0, ",": 0}, None
    for cell in holding(",."):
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


def spell(value: float | complex, decimal: str = ".", like: str = "") -> str:
    """The shortest text that reads back as the same number, in the unit of the cell `like`."""
    if value != value:
        return "NaN"
    if like and unit(like) and isinstance(value, float):
        before, _, after = _split_unit(like)
        size = _shifted(abs(value), 2) if "%" in after else abs(value)
        return f"{'-' * (value < 0)}{before}{spell(size, decimal)}{after}"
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
