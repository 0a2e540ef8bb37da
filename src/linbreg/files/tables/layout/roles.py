"""Which columns hold numbers to work on, rather than text, identifiers or dates."""

import re
from collections.abc import Sequence

import numpy as np

from linbreg.files.tables import cells
from linbreg.files.tables.layout.rows import Layout
from linbreg.files.words import listed
from linbreg.inputs.identifiers import is_id, may_name_id, names_code, names_id

_DATE = re.compile(r"(^|[\W_])(date|datetime|timestamp)($|[\W_])", re.I)
# A negative number as accountants write it.
_DEBIT = re.compile(r"[$£€]?\([$£€]?[\d.,]+%?\)|[\d.,]+-")
_DATE_PART = re.compile(r"year|month|day", re.I)


def role_of(
    layout: Layout, c: int, texts: Sequence[Sequence[str]], plain: np.ndarray | None
) -> str:
    """Why a column is not one of numbers, or nothing if it is."""
    name, column = layout.names[c], texts[c]
    named = layout.header is not None
    if not name and not any(column) and (named or c < layout.margin):
        return "margin"
    known = [cell for cell in column if not cells.is_gap(cell)]
    whole = all(cell.removesuffix(".0").isdigit() for cell in known)
    if _DATE.search(name) and not any(re.search(r"^\d{1,4}[.,]\d+$", cell) for cell in known):
        return "date"
    if whole and may_name_id(name):
        counted = [np.nan if cells.is_gap(cell) else cells.number(cell, ".") for cell in column]
        if is_id(name, np.array(counted, float)):
            return "ID"
    elif plain is None and (names_id(name) or names_code(name)):
        return "ID"
    if plain is None:
        numbers = [cell for cell in known if cells.is_number(cell) or _DEBIT.fullmatch(cell)]
        words = set(known).difference(numbers)
        # With as many numbers as words, the words are mistakes and will be refused.
        if 2 * len(numbers) < len(known) and len(set(numbers)) < len(words):
            dated = all(re.match(r"\d{1,4}[-/.:]\w{1,3}[-/.:]\d", word) for word in words)
            return "date" if dated else "text"
    elif named and whole and known:
        if _DATE_PART.fullmatch(name) and len(known) < len(column):
            return "date"
        padded = len(set(map(len, known))) == 1 and any(re.match(r"0\d\d", cell) for cell in known)
        if padded or (c == 0 and not name and len(texts) > 1):
            return "ID"
    return ""


def choose_columns(chosen: str, names: Sequence[str]) -> list[int]:
    """From a list of names, numbers from 1 and ranges FIRST:LAST. A name beats a number."""

    def find(word: str) -> int:
        word = word.strip()
        if names.count(word) > 1:
            raise ValueError(f"--columns: several columns are named {word!r}; give their numbers")
        if word and word in names:
            return names.index(word)
        if word.isdecimal() and 1 <= int(word) <= len(names):
            return int(word) - 1
        known = f"{listed([name for name in names if name], 12)}, or " * any(names)
        raise ValueError(f"--columns: there is no column {word!r}. Use {known}1 to {len(names)}")

    columns: list[int] = []
    for word in [chosen] if chosen in names else chosen.split(","):
        if ":" in word and word.strip() not in names:
            first, last = sorted(map(find, word.split(":", 1)))
            columns += range(first, last + 1)
        else:
            columns.append(find(word))
    return columns
