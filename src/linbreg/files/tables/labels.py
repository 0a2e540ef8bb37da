"""Find labels, those that look alike, and pairs of them that repeat."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence

import numpy as np

_INVISIBLE = re.compile("[\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff]")


def as_seen(label: str) -> str:
    """The same for labels that differ only in their spaces or their Unicode form."""
    if not label.isascii():
        label = _INVISIBLE.sub("", unicodedata.normalize("NFKC", label))
    return " ".join(label.split())


def lookalikes(labels: Iterable[str]) -> list[tuple[str, str]]:
    """Pairs of different labels that a reader cannot tell apart."""
    first: dict[str, str] = {}
    pairs = ((first.setdefault(as_seen(label), label), label) for label in dict.fromkeys(labels))
    return [(one, other) for one, other in pairs if one != other]


def locate(wanted: Sequence[str], labels: Sequence[str], axis: str) -> np.ndarray:
    """The position of each wanted label; one past the last where it is not among `labels`."""
    places = {label: place for place, label in enumerate(labels)}
    if len(places) < len(labels):
        counts = Counter(labels)
        for label in wanted:
            if counts[label] > 1:
                raise ValueError(f"--predict: more than one {axis} is named {label!r}")
    return np.array([places.get(label, len(labels)) for label in wanted])


def repeats(rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries whose pair comes again, and the entry at which it next does."""
    keys = rows.astype(np.int64) << 32 | cols
    ordered = np.sort(keys)  # much quicker than argsort, which then sees only the few repeats
    again = np.flatnonzero(np.isin(keys, ordered[1:][ordered[1:] == ordered[:-1]]))
    again = again[np.argsort(keys[again], kind="stable")]
    same = keys[again[1:]] == keys[again[:-1]]
    return again[:-1][same], again[1:][same]
