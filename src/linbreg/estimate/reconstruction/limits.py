"""What the caller knows of a signal beside its samples: `bounds`, `clipped` and `max_gap`."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np

Range = tuple[float, float]
Sigma = float | Literal["auto"]

EVERYTHING: Range = (-np.inf, np.inf)


@dataclass(frozen=True)
class Limits:
    bounds: Range | None = None
    clipped: Range | None = None
    max_gap: int | None = None


def read_limits(bounds: Any, clipped: Any, max_gap: Any) -> Limits:
    if max_gap is not None and (
        isinstance(max_gap, bool) or not isinstance(max_gap, Integral) or max_gap < 0
    ):
        raise ValueError(f"max_gap must be a whole number of samples, ≥ 0, not {max_gap!r}")
    limits = Limits(_read_range(bounds, "bounds"), _read_range(clipped, "clipped"), max_gap)
    if limits.bounds and limits.clipped:
        (least, most), (low, high) = limits.bounds, limits.clipped
        if -np.inf < low < least or most < high < np.inf:
            raise ValueError(f"bounds={bounds!r} leave no room beyond clipped={clipped!r}")
    return limits


def _read_range(pair: Any, name: str) -> Range | None:
    """An open side is infinite. None if both are."""
    if pair is None:
        return None
    sides = list(pair) if np.iterable(pair) else []
    if len(sides) != 2 or not all(side is None or isinstance(side, Real) for side in sides):
        raise ValueError(f"{name} must be a pair (low, high), each a number or None, not {pair!r}")
    low, high = (end if s is None else float(s) for s, end in zip(sides, EVERYTHING, strict=True))
    if not low < high:
        raise ValueError(f"{name} must have its low below its high, not {pair!r}")
    return None if (low, high) == EVERYTHING else (low, high)
