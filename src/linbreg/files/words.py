"""Shapes, lists and counts as messages give them."""

from collections.abc import Sequence


def shape_in_words(shape: Sequence[int]) -> str:
    return " × ".join(map(str, shape)) or "1"


def listed(names: Sequence[object], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
