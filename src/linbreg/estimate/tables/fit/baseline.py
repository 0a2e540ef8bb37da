"""Plain facts about the columns of a table: their unit, their means and their ranges."""

import numpy as np

from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ratio

_FEW_VALUES = 20  # a column with no more distinct values is a scale with two ends


def are_ratings(known: Entries) -> bool:
    """Mostly gaps, or given as a sparse matrix, and all in one unit."""
    if not known.sparse and len(known.values) >= 0.3 * known.shape[0] * known.shape[1]:
        return False
    mean, spread = column_moments(known)
    counts = known.counts(1)
    varied = spread > 0
    if not varied.any():
        return True
    # In one unit, columns differ about as much from each other as within themselves.
    if np.std(mean[counts > 0]) > 10 * np.median(spread[varied]):
        return False
    telling = spread[varied & (counts >= 5)]
    return not len(telling) or bool(np.quantile(telling, 0.9) < 15 * np.quantile(telling, 0.1))


def column_mean(cols: Array, values: Array, width: int) -> Array:
    """Of the values in each column, or NaN where it has none."""
    return ratio(np.bincount(cols, values, width), np.bincount(cols, minlength=width), np.nan)


def column_moments(known: Entries) -> tuple[Array, Array]:
    mean = column_mean(known.cols, known.values, known.shape[1])
    squares = np.bincount(known.cols, (known.values - mean[known.cols]) ** 2, known.shape[1])
    spread = np.sqrt(ratio(squares, known.counts(1)))
    return mean, np.where(spread > 1e-13 * np.abs(mean), spread, 0.0)


def ends(values: Array) -> tuple[float, float]:
    """The range that an estimate should keep to: a rating scale's, or positive if all are."""
    if len(values) < 10:
        return -np.inf, np.inf
    if len(np.unique(values)) <= min(_FEW_VALUES, len(values) // 3):
        return values.min(), values.max()
    return (0.5 * values.min() if values.min() >= 0 else -np.inf), np.inf
