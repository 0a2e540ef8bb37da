"""How `impute` judges a model: on known cells that are hidden in the pattern of the real gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.tables.fit import errors
from linbreg.estimate.tables.fit.cells import Cells, column_mean
from linbreg.estimate.tables.fit.errors import Misses, squared_misses
from linbreg.estimate.tables.fit.features import FeatureMap
from linbreg.estimate.tables.fit.model import TableModel
from linbreg.estimate.tables.fit.univariate import with_univariate
from linbreg.linalg.arrays import Array

_SAMPLED = 200_000  # cells, among which the real gaps are looked at
_FEWEST = 4  # known cells, from which a column's own variances mean something
_BELOW = 0.03  # the share of a column's gaps that must lie below its floor to lift it
_LOG_WEIGHT = 0.1  # of a squared miss in logarithms, against one in standard units
_SHARE, _MOST = 0.12, 100_000  # of the known cells, in one fold
_ENOUGH, _MOST_FOLDS = 1200, 3  # hidden cells in all folds
_EACH = 12  # hidden cells in a column, for its own error
_MOST_SHIFTS, _TRIES = 12, 3  # of the gaps; each is the try that covers the most known cells


@dataclass(frozen=True)
class Errors:
    """Expected in the real gaps. For a category, a column's error is the share of wrong guesses."""

    holdout_rmse: float
    baseline_rmse: float
    column_rmse: Array
    column_baseline: Array


class Validation:
    """Each method takes one model for each of `trains`."""

    def __init__(
        self, cells: Cells, feature_map: FeatureMap, rng: np.random.Generator, job: Job
    ) -> None:
        self.cells, self.feature_map, self.rng, self.job = cells, feature_map, rng, job
        self.at_random = feature_map.pooled or feature_map.sparse
        hidden = list(folds(cells, self.at_random, rng))
        self.trains = [cells.without(flags) for flags in hidden]
        self.held = [cells.known.take(flags) for flags in hidden]

    def _misses(self, models: list[TableModel]) -> Misses:
        each = []
        for model, held in zip(models, self.held, strict=True):
            estimates, variances = model.mean_and_variance(held.rows, held.cols)
            each.append((held.cols, squared_misses(estimates, held, self.cells.levels), variances))
        return Misses(*map(np.concatenate, zip(*each, strict=True)))

    def error(self, models: list[TableModel], in_logs: FeatureMap) -> float:
        """In standard units. The columns that `in_logs` has logged count in both their forms."""
        total = 0.0
        for model, held in zip(models, self.held, strict=True):
            estimates = model.predict(held.rows, held.cols)
            squares = squared_misses(estimates, held, self.cells.levels)
            total += np.sum(squares / self.feature_map.scale[held.cols] ** 2)
            for k in np.flatnonzero(in_logs.logged):
                own, low = held.cols == in_logs.source[k], in_logs.low[in_logs.source[k]]
                ratios = np.maximum(estimates[own], low) / held.values[own]
                total += _LOG_WEIGHT * np.sum(np.log(ratios) ** 2)
        return total**0.5

    def conclude(self, model: TableModel, models: list[TableModel]) -> tuple[TableModel, Errors]:
        """The model of all cells with its variances put right, and its expected errors."""
        levels, scale, width = self.cells.levels, self.feature_map.scale, len(model.calibration)
        if not models:
            unknown = np.full(width, np.nan)
            return model, Errors(np.nan, np.nan, unknown, unknown)
        misses = self._misses(models)
        calibration = errors.calibration_from(misses, scale, levels)
        model, *models = (replace(each, calibration=calibration) for each in (model, *models))
        misses = misses._replace(variances=misses.variances * calibration[misses.cols])
        if len(self.feature_map.lagged) or len(self.cells.evenly_spaced):
            model, *models = with_univariate([model, *models], self.held, self.job)
            misses = self._misses(models)
        hidden = column_mean(misses.cols, misses.variances, width)
        model, real, gaps = self._at_real_gaps(model, hidden)
        # The model knows which cells are harder. Hidden cells only have to set its scale.
        squares = real * errors.error_ratio(misses, scale)
        plain = self._plain_squares()
        counted = (levels == 0) & ~np.isnan(squares)
        weights = gaps if gaps[counted].any() else np.bincount(misses.cols, minlength=width)
        holdout, baseline = (
            float(np.sqrt(weights[counted] @ each[counted] / (weights[counted].sum() or np.nan)))
            for each in (squares, plain)
        )
        if self.at_random:
            holdout = float(np.sqrt(misses.squares.mean()))
        by_column = (np.where(levels > 0, np.minimum(v, 1), np.sqrt(v)) for v in (squares, plain))
        return model, Errors(holdout, baseline, *by_column)

    def _at_real_gaps(self, model: TableModel, hidden: Array) -> tuple[TableModel, Array, Array]:
        """The model with its floors checked there; and each column's mean variance and gaps."""
        feature_map, width, counts = model.feature_map, len(hidden), self.cells.known.counts(1)
        rows, cols = self._some_gaps()
        if not len(cols):
            return model, hidden, 0 * counts
        free = replace(model, feature_map=feature_map.unbounded(np.isinf(feature_map.high)))
        estimates, variances = free.mean_and_variance(rows, cols)
        # A column may be positive only by chance. If many gaps are not, it has no floor.
        below = column_mean(cols, estimates + 2 * np.sqrt(variances) < feature_map.low[cols], width)
        real = column_mean(cols, variances, width)
        real = np.where(np.isnan(real) | (counts < _FEWEST), hidden, real)
        gaps = (self.cells.known.shape[0] - counts) * (counts > 0) * (self.cells.levels == 0)
        outside = column_mean(cols, self._outside(cols, estimates), width)
        errors.warn_of_untested(real, hidden, outside, gaps, feature_map.scale)
        return replace(model, feature_map=feature_map.unbounded(below > _BELOW)), real, gaps

    def _plain_squares(self) -> Array:
        """For each column, the mean squared miss of its mean or of its commonest level."""
        each, levels, scale = [], self.cells.levels, self.feature_map.scale
        for train, held in zip(self.trains, self.held, strict=True):
            cols, values = train.known.cols, train.known.values
            means = np.nan_to_num(column_mean(cols, values, len(scale)), nan=values.mean())
            means = np.where(levels > 0, self.feature_map.mean, means)
            each.append(squared_misses(means[held.cols], held, levels))
        cols = np.concatenate([held.cols for held in self.held])
        variances = scale**2 * (np.diff(self.feature_map.spans) > 0)
        return variances * errors.error_ratio(
            Misses(cols, np.concatenate(each), variances[cols]), scale
        )

    def _some_gaps(self) -> tuple[Array, Array]:
        """Rows and columns of real gaps. Those of ratings say nothing of what will be asked."""
        known, counts = self.cells.known, self.cells.known.counts(1)
        gappy = np.flatnonzero(known.counts(0) < np.count_nonzero(counts) * (not self.at_random))
        rows = np.sort(self.rng.permutation(gappy)[: 1 + _SAMPLED // len(counts)])
        places, cols = np.nonzero(np.isnan(self.cells.dense(rows)) & (counts > 0))
        return rows[places], cols

    def _outside(self, cols: Array, estimates: Array) -> Array:
        """Whether each lies beyond all that is known in its column."""
        known = self.cells.known
        least, most = np.full((2, known.shape[1]), [[np.inf], [-np.inf]])
        np.minimum.at(least, known.cols, known.values)
        np.maximum.at(most, known.cols, known.values)
        return (estimates < least[cols]) | (estimates > most[cols])


def folds(cells: Cells, at_random: bool, rng: np.random.Generator) -> Iterator[Array]:
    """A flag for each known cell. Ratings are hidden at random, as the pairs asked for are."""
    known = cells.known
    fresh = np.ones(len(known.values), bool)
    wanted = min(_MOST, max(1, int(_SHARE * len(fresh))))
    for _ in range(_MOST_FOLDS):
        if at_random:
            hidden = fresh & (rng.random(len(fresh), np.float32) * fresh.sum() < wanted)
        else:
            hidden = _like_gaps(cells, fresh, wanted, rng)
        if hidden.any() and not hidden.all():
            yield hidden
        fresh = fresh & ~hidden
        if len(fresh) - fresh.sum() >= _ENOUGH:
            return


def _like_gaps(cells: Cells, fresh: Array, wanted: int, rng: np.random.Generator) -> Array:
    """Shift the gaps down the table. That keeps outages long, and columns missing together."""
    known, (height, width) = cells.known, cells.known.shape
    rows = known.rows
    if cells.times is not None:
        rows = np.argsort(np.argsort(cells.times, kind="stable")).astype(rows.dtype)[rows]
    counts, free = known.counts(1), np.zeros(known.shape, bool)
    gaps = np.repeat([counts > 0], height, axis=0)
    gaps[rows, known.cols], free[rows, known.cols] = False, fresh
    hidden = np.zeros_like(free)
    for _ in range(_MOST_SHIFTS * int(gaps.any())):
        moved = (np.roll(gaps, shift, axis=0) & free for shift in rng.integers(height, size=_TRIES))
        hidden |= max(moved, key=np.count_nonzero)
        if np.count_nonzero(hidden) >= wanted:
            break
    # Where that is too much, keep whole stretches of rows.
    stretch = np.arange(height) // min(_outage(gaps), max(1, height // 6))
    sizes = np.bincount(stretch, hidden.sum(axis=1))
    order = rng.permutation(len(sizes))
    hidden &= np.isin(stretch, order[np.cumsum(sizes[order]) - sizes[order] < wanted])[:, None]
    # Every column gets some cells to be judged by, and keeps half to learn from.
    lacking = np.minimum(_EACH, _SHARE * counts) - hidden.sum(axis=0)
    extra = free & (rng.random((height, width), np.float32) * counts < lacking)
    hidden |= extra
    hidden &= hidden.cumsum(axis=0, dtype=np.int32) <= counts // 2
    return hidden[rows, known.cols]


def _outage(gaps: Array) -> int:
    """Twice the length of the run of gaps that a typical gap lies in, or 1 if that is short."""
    edges = np.flatnonzero(np.diff(gaps.T, prepend=False, append=False))
    runs = edges[1::2] - edges[::2]
    typical = runs @ runs / max(runs.sum(), 1)
    return int(2 * typical) if typical > 3 else 1
