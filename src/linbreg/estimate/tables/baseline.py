"""The model before its low-rank part: means and scales of a table, or effects in ratings."""

import numpy as np

from linbreg.estimate.tables.model import Model
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ratio

_FEW_VALUES = 20  # a column with no more distinct values is a scale with two ends


def are_ratings(known: Entries) -> bool:
    """Mostly gaps, or given as a sparse matrix, and all in one unit."""
    if not known.sparse and len(known.values) >= 0.3 * known.shape[0] * known.shape[1]:
        return False
    mean, spread = _column_moments(known)
    counts = known.counts(1)
    varied = spread > 0
    if not varied.any():
        return True
    # In one unit, columns differ about as much from each other as within themselves.
    if np.std(mean[counts > 0]) > 10 * np.median(spread[varied]):
        return False
    telling = spread[varied & (counts >= 5)]
    return not len(telling) or bool(np.quantile(telling, 0.9) < 15 * np.quantile(telling, 0.1))


def fit_baseline(known: Entries, ratings: bool) -> Model:
    m, n = known.shape
    if ratings:
        centre, unit = known.values.mean(), known.values.std() or 1.0
        effect, column_effect, effect_ridge = _effects(known, (known.values - centre) / unit)
        mean, scale = centre + unit * column_effect, np.full(n, unit)
        low, high = (np.full(n, end) for end in _ends(known.values))
    else:
        mean, spread = _column_moments(known)
        size = np.where(np.abs(mean) > 0, np.abs(mean), np.abs(known.values).max(initial=0) or 1)
        scale = np.where(spread > 0, spread, size)
        effect, effect_ridge = np.zeros(m), np.inf
        by_column = np.split(known.values[np.argsort(known.cols)], np.cumsum(known.counts(1))[:-1])
        low, high = np.array([_ends(values) for values in by_column]).T
    left, right = np.empty((m, 0)), np.empty((n, 0))
    return Model(mean, scale, low, high, effect, left, right, np.empty(0), effect_ridge)


def column_means(known: Entries) -> Array:
    return ratio(np.bincount(known.cols, known.values, known.shape[1]), known.counts(1), np.nan)


def _column_moments(known: Entries) -> tuple[Array, Array]:
    mean = column_means(known)
    squares = np.bincount(known.cols, (known.values - mean[known.cols]) ** 2, known.shape[1])
    spread = np.sqrt(ratio(squares, known.counts(1)))
    return mean, np.where(spread > 1e-13 * np.abs(mean), spread, 0.0)


def _ends(values: Array) -> tuple[float, float]:
    """The range that an estimate should keep to: a rating scale's, or positive if all are."""
    if len(values) < 10:
        return -np.inf, np.inf
    if len(np.unique(values)) <= min(_FEW_VALUES, len(values) // 3):
        return values.min(), values.max()
    return (0.5 * values.min() if values.min() >= 0 else -np.inf), np.inf


def _effects(known: Entries, values: Array) -> tuple[Array, Array, float]:
    """Row and column effects, each shrunk by its noise-to-signal ratio, which EM estimates."""
    lines, counts = (known.rows, known.cols), (known.counts(0), known.counts(1))
    effects, ridges = [np.zeros(size) for size in known.shape], [5.0, 5.0]
    for _ in range(12):
        for axis in (1, 0):
            rest = values - effects[1 - axis][lines[1 - axis]]
            weight = counts[axis] + ridges[axis]
            effects[axis] = np.bincount(lines[axis], rest, known.shape[axis]) / weight
            noise = np.mean((rest - effects[axis][lines[axis]]) ** 2)
            signal = np.mean((effects[axis] ** 2 + noise / weight)[counts[axis] > 0])
            ridges[axis] = float(np.clip(noise / (signal or 1.0), 0.1, 1e3))
    return effects[0], effects[1], ridges[0]
