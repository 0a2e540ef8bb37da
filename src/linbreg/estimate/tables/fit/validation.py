"""The one way in which `impute` judges a model: on known cells that it has not seen."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.tables.fit import errors
from linbreg.estimate.tables.fit.baseline import column_mean
from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.description import Description
from linbreg.estimate.tables.fit.errors import Tested, squared_misses
from linbreg.estimate.tables.fit.hiding import folds
from linbreg.estimate.tables.fit.model import Model
from linbreg.estimate.tables.fit.rivals import with_rivals
from linbreg.linalg.arrays import Array

_SAMPLED = 200_000  # cells, among which the real gaps are looked at
_FEWEST = 4  # known cells, from which a column's own variances mean something
_BELOW = 0.03  # of a column's gaps


@dataclass(frozen=True)
class Errors:
    """Expected in the real gaps. For a category, a column's error is the share of wrong guesses."""

    holdout_rmse: float
    baseline_rmse: float
    column_rmse: Array
    column_baseline: Array


class Validation:
    """Each method takes one model for each of `trains`."""

    def __init__(self, cells: Cells, way: Description, rng: np.random.Generator, job: Job) -> None:
        self.cells, self.way, self.rng, self.job = cells, way, rng, job
        self.at_random = way.pooled or way.sparse
        hidden = list(folds(cells, self.at_random, rng))
        self.trains = [cells.without(flags) for flags in hidden]
        self.held = [cells.known.take(flags) for flags in hidden]

    def _tested(self, models: list[Model]) -> Tested:
        each = []
        for model, held in zip(models, self.held, strict=True):
            estimates, variances = model.foresee(held.rows, held.cols)
            each.append((held.cols, squared_misses(estimates, held, self.cells.levels), variances))
        return Tested(*map(np.concatenate, zip(*each, strict=True)))

    def error(self, models: list[Model], in_logs: Description) -> float:
        """In standard units. The columns that `in_logs` has logged count in both their forms."""
        total = 0.0
        for model, held in zip(models, self.held, strict=True):
            estimates = model.predict(held.rows, held.cols)
            squares = squared_misses(estimates, held, self.cells.levels)
            total += np.sum(squares / self.way.scale[held.cols] ** 2)
            for k in np.flatnonzero(in_logs.logged):
                own, low = held.cols == in_logs.source[k], in_logs.low[in_logs.source[k]]
                ratios = np.maximum(estimates[own], low) / held.values[own]
                total += 0.1 * np.sum(np.log(ratios) ** 2)
        return total**0.5

    def conclude(self, model: Model, models: list[Model]) -> tuple[Model, Errors]:
        """The model of all cells with its variances put right, and its expected errors."""
        levels, scale, width = self.cells.levels, self.way.scale, len(model.trust)
        if not models:
            unknown = np.full(width, np.nan)
            return model, Errors(np.nan, np.nan, unknown, unknown)
        tested = self._tested(models)
        trust = errors.trust_from(tested, scale, levels)
        model, *models = (replace(each, trust=trust) for each in (model, *models))
        tested = tested._replace(variances=tested.variances * trust[tested.cols])
        if len(self.way.lagged):
            model, *models = with_rivals([model, *models], self.held, self.job)
            tested = self._tested(models)
        hidden = column_mean(tested.cols, tested.variances, width)
        model, real, gaps = self._at_real_gaps(model, hidden)
        # The model knows which cells are harder. Hidden cells only have to set its scale.
        squares = real * errors.surprise(tested, scale)
        plain = self._plain_squares()
        counted = (levels == 0) & ~np.isnan(squares)
        weights = gaps if gaps[counted].any() else np.bincount(tested.cols, minlength=width)
        holdout, baseline = (
            float(np.sqrt(weights[counted] @ each[counted] / (weights[counted].sum() or np.nan)))
            for each in (squares, plain)
        )
        if self.at_random:
            holdout = float(np.sqrt(tested.squares.mean()))
        by_column = (np.where(levels > 0, np.minimum(v, 1), np.sqrt(v)) for v in (squares, plain))
        return model, Errors(holdout, baseline, *by_column)

    def _at_real_gaps(self, model: Model, hidden: Array) -> tuple[Model, Array, Array]:
        """The model with its floors checked there; and each column's mean variance and gaps."""
        way, width, counts = model.description, len(hidden), self.cells.known.counts(1)
        rows, cols = self._some_gaps()
        if not len(cols):
            return model, hidden, 0 * counts
        free = replace(model, description=way.unbounded(np.isinf(way.high)))
        estimates, variances = free.foresee(rows, cols)
        # A column may be positive only by chance. If many gaps are not, it has no floor.
        below = column_mean(cols, estimates + 2 * np.sqrt(variances) < way.low[cols], width)
        real = column_mean(cols, variances, width)
        real = np.where(np.isnan(real) | (counts < _FEWEST), hidden, real)
        gaps = (self.cells.known.shape[0] - counts) * (counts > 0) * (self.cells.levels == 0)
        outside = column_mean(cols, self._outside(cols, estimates), width)
        errors.warn_of_untested(real, hidden, outside, gaps, way.scale)
        return replace(model, description=way.unbounded(below > _BELOW)), real, gaps

    def _plain_squares(self) -> Array:
        """For each column, the mean squared miss of its mean or of its commonest level."""
        each, levels, scale = [], self.cells.levels, self.way.scale
        for train, held in zip(self.trains, self.held, strict=True):
            cols, values = train.known.cols, train.known.values
            means = np.nan_to_num(column_mean(cols, values, len(scale)), nan=values.mean())
            means = np.where(levels > 0, self.way.mean, means)
            each.append(squared_misses(means[held.cols], held, levels))
        cols = np.concatenate([held.cols for held in self.held])
        variances = scale**2 * (np.diff(self.way.spans) > 0)
        return variances * errors.surprise(
            Tested(cols, np.concatenate(each), variances[cols]), scale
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
