"""Write estimates as their column writes its numbers."""

import math
import re
from collections.abc import Callable, Iterable
from functools import partial
from itertools import islice

import numpy as np

from linbreg.files.tables.cells import first_with_unit, is_number, shifted, spell, split_unit

_DIGITS = 7
_SAMPLE = 200  # the cells that show how a column is written
_MOST_DECIMALS = 6  # A column with more was never rounded to a step.


def rounded(estimates: np.ndarray, known: np.ndarray, alike: bool = False) -> list[float]:
    """Without the digits that mean nothing, judged by each value and by the spread of `known`.

    If `alike`, they have no more decimals than `known` need.
    """
    known = known[~np.isnan(known)]
    for decimals in range(_MOST_DECIMALS + 1) if alike and len(known) else ():
        if np.array_equal(known.round(decimals), known):
            values = (estimates.round(decimals) + 0.0).tolist()  # The sum clears the sign of -0.
            return [int(value) if value.is_integer() else value for value in values]
    spread = (float(np.ptp(known)) if len(known) else 0.0) or math.inf
    return [
        round(value, _DIGITS - 1 - math.floor(math.log10(min(abs(value), spread))))
        if value and math.isfinite(value)
        else value
        for value in estimates.tolist()
    ]


def briefly(error: float) -> float | str:
    """An error needs few digits. NaN is an empty cell."""
    return "" if math.isnan(error) else float(f"{error:.4g}")


def speller(known: Iterable[str], decimal: str, alike: bool) -> Callable[[float | complex], str]:
    """Numbers take the currency or percent sign of the `known` cells.

    If `alike`, they also take their trailing zeros and their separator of thousands.
    """
    sample = list(islice(filter(is_number, known), _SAMPLE))
    before, _, after = split_unit(first_with_unit(sample))
    if not (before or after or alike):
        return partial(spell, decimal=decimal)
    parts = [split_unit(cell)[1].partition(decimal) for cell in sample] if alike else []
    decimals = min((len(part[2]) * part[2].isdecimal() for part in parts), default=0)
    groups = (re.fullmatch(r"[+-]?\d+(\D)[\d\W]*\d{3}", part[0]) for part in parts)
    group = next((match[1] for match in groups if match and not match[1].isalpha()), "")

    def spelt(value: float | complex) -> str:
        if isinstance(value, complex):
            return spell(value, decimal)
        digits = repr(shifted(abs(value), 2) if "%" in after else abs(value))
        if alike and "e" not in digits:
            whole, _, fraction = digits.partition(".")
            fraction = fraction.rstrip("0").ljust(decimals, "0")
            digits = f"{int(whole):,}".replace(",", group) + (decimal + fraction) * bool(fraction)
        else:
            digits = digits.replace(".", decimal)
        return f"{'-' * (value < 0)}{before}{digits}{after}"

    return spelt
