"""Find labels, and pairs of them that repeat."""

from collections import Counter
from collections.abc import Sequence

import numpy as np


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
