"""Describe a table by *features*, the standardised columns that the low-rank model is fitted to.

A column of numbers gives itself or its logarithm, and a category gives an indicator for each of its
common levels, with `Effects` if they are many. Rows in time order also get the rows before and
after, the trend and the season.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.sparse

from linbreg.estimate.tables.fit.baseline import column_moments, ends
from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.effects import Effects
from linbreg.estimate.tables.fit.factors import Block
from linbreg.estimate.tables.fit.series import clock, find_rhythm
from linbreg.linalg.arrays import Array

NUMBER = -1  # in place of a level
_MOST_LEVELS, _MOST_INDICATORS = 40, 400  # of one category, and of all
_MANY_LEVELS = 5
_ALL = slice(None)
_DENSE_FROM = 0.1  # the share of known cells
_WIDE_RANGE = 10.0  # between a column's first and last tenths, from which its logarithm is tried


@dataclass(frozen=True)
class Description:
    # For each column of the table:
    mean: Array  # for a category, its commonest code; NaN if nothing is known
    scale: Array
    low: Array
    high: Array
    usual: Array  # for a category, the share that its commonest level and the indicated ones have
    # For each feature of a row's own cells, in the order of the columns:
    source: Array
    level: Array
    logged: Array
    centre: Array
    unit: Array
    pooled: bool  # whether all columns have one unit, as ratings do
    sparse: bool
    lagged: Array  # the features that are repeated from the rows before and after
    effects: Effects
    season: float = 0.0  # in steps of the grid of times

    def in_logs(self, cells: Cells) -> "Description | None":
        """With the logarithms of the positive columns that span orders of magnitude, if any do."""
        logged, centre, unit = self.logged.copy(), self.centre.copy(), self.unit.copy()
        for k in np.flatnonzero((self.level == NUMBER) & (self.low[self.source] > 0)):
            values = cells.column(self.source[k])[1]
            first, last = np.quantile(values, [0.1, 0.9])
            if last > _WIDE_RANGE * first:
                logged[k], centre[k], unit[k] = True, np.log(values).mean(), np.log(values).std()
        return replace(self, logged=logged, centre=centre, unit=unit) if logged.any() else None

    def with_effects(self, cells: Cells) -> "Description":
        """Summed over these cells alone, so that hidden ones stay unseen."""
        categories = np.flatnonzero(cells.levels >= _MANY_LEVELS)
        if not len(categories):
            return self
        table = cells.dense(np.arange(cells.known.shape[0]))
        numbers = np.flatnonzero(self.level == NUMBER)
        scores = self._scores(table, numbers)
        chosen = (
            self.effects
            if len(self.effects.share)
            else Effects.strongest(table, categories, scores, cells.levels)
        )
        return replace(self, effects=chosen.summed(table, scores) if len(chosen.share) else chosen)

    def vague(self, cells: Cells) -> Array:
        """The indicators of categories with many levels. They must not use up the rank."""
        return np.flatnonzero(cells.levels[self.source] >= _MANY_LEVELS)

    def unbounded(self, columns: Array) -> "Description":
        """Without the range of the flagged columns. A logarithm needs its floor."""
        free = columns & ~np.isin(np.arange(len(columns)), self.source[self.logged])
        low, high = np.where(free, -np.inf, self.low), np.where(free, np.inf, self.high)
        return replace(self, low=low, high=high)

    def block(self, cells: Cells, rows: Array) -> Block:
        if self.sparse:
            part = cells.matrix[rows]
            part = part if len(self.source) == part.shape[1] else part[:, self.source]
            places, scores = part.indices, (part.data - self.centre[part.indices])
            pair = np.ones(part.nnz), scores / self.unit[places]
            return Block(
                *(scipy.sparse.csr_array((v, places, part.indptr), part.shape) for v in pair)
            )
        scores = self._scores(table := cells.dense(rows))
        scores = np.hstack([scores, self.effects.features(table, scores[:, self.level == NUMBER])])
        if len(self.lagged):
            around = (self._scores(cells.dense(near)) for near in cells.neighbours(rows))
            parts = [each[:, self.lagged] for each in around]
            scores = np.hstack([scores, *parts, clock(cells, rows, self.season)])
        known = ~np.isnan(scores)
        return Block(known.astype(float), np.where(known, scores, 0.0))

    def _scores(self, table: Array, features: Array | slice = _ALL) -> Array:
        source, level, logged = self.source[features], self.level[features], self.logged[features]
        values = table[:, source]
        values = np.where((level == NUMBER) | np.isnan(values), values, values == level)
        # A new row may hold a value that has no logarithm.
        values[:, logged] = np.log(np.maximum(values[:, logged], self.low[source[logged]]))
        return (values - self.centre[features]) / self.unit[features]

    @cached_property
    def spans(self) -> Array:
        """Column j has the features from spans[j] up to spans[j + 1]."""
        return np.searchsorted(self.source, np.arange(len(self.mean) + 1))

    def read(
        self, cols: Array, features: Array, mean: Array, variance: Array
    ) -> tuple[Array, Array]:
        """The estimates of these columns and their variances, from those of their features.

        For a category they are its likeliest code, and the chance that this is wrong.
        """
        mean, variance = self.centre[features] + self.unit[features] * mean, variance.copy()
        variance *= self.unit[features] ** 2
        if (logs := self.logged[features]).any():
            top = self.centre[features[logs]] + 4 * self.unit[features[logs]]
            mean[:, logs] = np.exp(
                np.minimum(mean[:, logs] + variance[:, logs].clip(0, 1) / 2, top)
            )
            variance[:, logs] *= mean[:, logs] ** 2
        firsts = np.searchsorted(features, self.spans[cols])
        counts, categories = np.diff(self.spans)[cols], self.usual[cols] > 0
        estimates = np.tile(self.mean[cols], (len(mean), 1))
        variances = 0 * estimates
        numbers = (counts > 0) & ~categories
        estimates[:, numbers] = mean[:, firsts[numbers]]
        variances[:, numbers] = variance[:, firsts[numbers]]
        for k in np.flatnonzero(categories):
            own = slice(firsts[k], firsts[k] + counts[k])
            chances = np.c_[self.usual[cols[k]] - mean[:, own].sum(axis=1), mean[:, own]]
            codes = np.r_[self.mean[cols[k]], self.level[features[own]]]
            estimates[:, k] = codes[chances.argmax(axis=1)]
            variances[:, k] = (1 - chances.max(axis=1)).clip(0.01, 1)
        return estimates.clip(self.low[cols], self.high[cols]), variances


def describe(cells: Cells, pooled: bool) -> Description:
    known, (height, width) = cells.known, cells.known.shape
    if pooled:
        mean, scale = np.full(width, known.values.mean()), np.full(width, known.values.std())
        scale *= np.ptp(known.values) > 0
        low, high = (np.full(width, end) for end in ends(known.values))
    else:
        mean, scale = column_moments(known)
        low, high = np.array([ends(cells.column(j)[1]) for j in range(width)]).T
    numbers = np.flatnonzero((scale > 0) & (cells.levels == 0))
    features = [np.c_[numbers, np.full(len(numbers), NUMBER), mean[numbers], scale[numbers]]]
    usual, categories = np.zeros(width), np.flatnonzero(cells.levels * known.counts(1))
    for j in categories.tolist():
        counts = np.bincount(cells.column(j)[1].astype(int))
        # The commonest level needs no indicator, and a level seen once teaches nothing.
        most = min(_MOST_LEVELS, max(4, _MOST_INDICATORS // len(categories)))
        first, *others = np.argsort(-counts, kind="stable")[: 1 + most]
        levels = [level for level in others if counts[level] > 1]
        shares = counts[levels] / counts.sum()
        features.append(np.c_[np.full(len(levels), j), levels, shares, (shares - shares**2) ** 0.5])
        mean[j], usual[j] = first, counts[first] / counts.sum() + shares.sum()
        scale[j], low[j], high[j] = 1.0, -np.inf, np.inf
    table = np.vstack(features)
    source, level, centre, unit = table[np.argsort(table[:, 0], kind="stable")].T
    in_time = cells.times is not None and not pooled
    sparse = len(known.values) < _DENSE_FROM * height * width and not (len(categories) or in_time)
    plain = Description(
        *(mean, np.where(scale > 0, scale, 1.0), low, high, usual),
        *(source.astype(int), level.astype(int), np.zeros(len(source), bool), centre, unit),
        pooled=pooled,
        sparse=sparse,
        lagged=np.zeros(0, int),
        effects=Effects.none(),
    )
    if not in_time:
        return plain
    lasting, season = find_rhythm(cells, numbers)
    return replace(plain, lagged=plain.spans[lasting], season=season)
