"""Tell a column that identifies its rows from one that measures them, in a frame or a file.

Values alone never decide, since a dose or a year may count 1, 2, 3 as well. A name decides alone
only if nothing measured goes by it.
"""

import re

import numpy as np

from linbreg.linalg.arrays import Array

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
_LONG = 5  # digits
_MOST = 0.9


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
    """For a column of real numbers, with NaN for a gap."""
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
    counts |= distinct and len(known) >= 8 and _MOST * np.ptp(known) < len(values)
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
