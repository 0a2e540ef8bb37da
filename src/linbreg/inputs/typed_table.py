"""The typed table that `impute` fits, and the rules that give each of its columns a role.

Frames (inputs/frames.py) and files (files/tables/) both produce it, with these rules. Reading
numbers from a file needs only those for IDs, so pandas is imported only for a column of words.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from linbreg.linalg.arrays import Array

if TYPE_CHECKING:
    import pandas as pd

# The fit uses a "number" and a "category", and the "time" orders the rows. The rest pass through.
Role = Literal["number", "category", "time", "ID", "text", "date", "other"]

_ID = re.compile(r"(^|_)(id|uuid|guid|seqn)$|^id_|^(user|item|movie)id$")
_CODE = re.compile(
    r"^code$|(^|_)(zip|fips|sku|isbn|ssn)$"
    r"|(^|_)(zip|post|postal|area|country|state|county|region|product|item|bar)_?code$"
)
_OTHER_CODE = re.compile(r"(?<!of)_code$")
_PHONE = re.compile(r"(^|_)(tele)?phone(_?(no|nr|number))?$")
_ROW_NAME = re.compile(r"index|key|row|rownames|no|nr|#|unnamed_0")
_NUMBER = r"(no|nr|num|number)"
_NUMBERED = re.compile(rf"(^|_){_NUMBER}$")
_THING = re.compile(
    r"(account|case|client|customer|employee|invoice|member|order|participant|patient|person"
    rf"|record|respondent|serial|student|subject|ticket|user)(_?{_NUMBER})?"
)
_LONG = 5  # digits. Shorter numbers of one length are as likely to be measurements.
_MOST = 0.9  # of a counter's steps follow the rows, which allows for a few deleted ones
_LEAST_SHUFFLED = 8  # values. Fewer may fill their range by chance.

_DATES = ("date", "datetime", "datetime64", "period")
_LEVELS = ("string", "boolean", "categorical", "mixed", "mixed-integer", "bytes")
_ISO_DATE = re.compile(r"\d{4}([-/])(0[1-9]|1[0-2])(\1\d\d([ T]\d\d:\d\d.{0,20})?)?")
_SAMPLE = 20  # values, by which text is judged without a pass over all of it
_FEW_LEVELS = 10  # that occur once may still be rare answers, however long they are
_PROSE = 4  # words, on average. The name of a level is shorter.


@dataclass(frozen=True)
class TypedTable:
    """A table whose roles are settled. `impute` takes it as it is."""

    frame: Any  # of pandas or polars, with every column. The result keeps it.
    roles: tuple[Role, ...]
    levels: dict[int, Array]  # by a category's place, its values as they first appear
    values: Array  # the numbers and the categories' codes, with NaN for a gap
    times: Array | None  # each row's place on an even grid or -1, if a column or index tells it

    @property
    def shape(self) -> tuple[int, int]:
        height, width = self.frame.shape
        return height, width


def fitted_places(roles: Sequence[Role]) -> Array:
    """The columns that a typed table's `values` hold."""
    return np.flatnonzero(np.isin(roles, ("number", "category")))


def role_of_words(name: object, column: pd.Series) -> Role:
    """For a column that does not hold numbers."""
    import pandas as pd
    from pandas.api.types import infer_dtype

    if holds_dates(column):
        return "date"
    try:
        codes, values = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Lists and their like cannot be compared.
        return "other"
    values = np.asarray(values, object)
    declared = isinstance(column.dtype, pd.CategoricalDtype)
    if not len(values) or not (declared or infer_dtype(values) in _LEVELS):
        return "other"
    if len(values) <= 2:
        return "category"
    if names_id(name):
        return "ID"
    counts = np.bincount(codes[codes >= 0])
    once = values[counts == 1]
    if 2 * len(once) > counts.sum():
        return "text"
    # Remarks are sentences that nobody repeats, even if most of the cells say "fine".
    many = len(once) > max(_FEW_LEVELS, len(values) / 2) and not declared
    prose = many and np.mean([len(str(value).split()) for value in once[:_SAMPLE]]) >= _PROSE
    return "text" if prose else "category"


def holds_dates(column: pd.Series | pd.Index) -> bool:
    """Also as text with the year first, which is how `read_csv` leaves them."""
    from pandas.api.types import infer_dtype

    if column.dtype.kind == "M":
        return True
    sample = column.dropna().array[:_SAMPLE].to_numpy(object)
    if infer_dtype(sample) == "string":
        return len(sample) > 0 and all(map(_ISO_DATE.fullmatch, sample))
    return infer_dtype(sample) in _DATES


def names_id(name: object) -> bool:
    """Whether a column of text under this name is an ID."""
    return bool(_ID.search(_words(name)))


def names_code(name: object) -> bool:
    """Whether what looks like a number under this name, as 555-0142 or 01.5, is not one."""
    words = _words(name)
    found = any(pattern.search(words) for pattern in (_CODE, _OTHER_CODE, _PHONE))
    return found or bool(_ROW_NAME.fullmatch(words))


def may_name_id(name: object) -> bool:
    """Whether `is_id` needs to see the values."""
    words = _words(name)
    return (
        names_id(name)
        or names_code(name)
        or bool(_NUMBERED.search(words) or _THING.fullmatch(words))
    )


def is_id(name: object, values: Array) -> bool:
    """For a column of real numbers, with NaN for a gap.

    Values alone never decide, since a dose or a year may count 1, 2, 3 as well. A name decides
    alone only if nothing measured goes by it.
    """
    words, rows = _words(name), np.flatnonzero(np.isfinite(values))
    known = values[rows]
    if (known < 0).any() or (known % 1).any():
        return False
    if _ID.search(words) or _CODE.search(words):
        return not (len(known) > 2 and set(np.unique(known)) == {0, 1})  # as in "has_id"
    if len(known) < 2:
        return False
    if _PHONE.search(words):
        return bool(np.median(known) >= 10**_LONG)
    kinds = len(np.unique(known))
    distinct = kinds == len(known)
    shortest, longest = (len(f"{end:.0f}") for end in (known.min(), known.max()))
    # A counter goes up with the rows, or has been shuffled with them.
    counts = np.mean(np.diff(known) == np.diff(rows)) >= _MOST
    counts |= distinct and len(known) >= _LEAST_SHUFFLED and _MOST * np.ptp(known) < len(values)
    if _ROW_NAME.fullmatch(words):
        return bool(counts or (distinct and len(known) == len(values)))
    if _THING.fullmatch(words):
        return bool(counts or (distinct and shortest == longest >= _LONG))
    if _OTHER_CODE.search(words):  # The words in a tax code are a measurement.
        return bool(counts or shortest == longest or 2 * kinds <= len(known))
    return bool(counts and _NUMBERED.search(words))


def _words(name: object) -> str:
    """In lower case with underscores, so that "PassengerId" and "passenger id" are alike."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name if isinstance(name, str) else "")
    return re.sub(r"[^\w#]+", "_", parted).strip("_").lower()
