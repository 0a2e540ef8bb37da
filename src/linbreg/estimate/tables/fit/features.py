"""Map a table to *features*, the standardised columns that the low-rank model is fitted to.

A column of numbers gives itself or its logarithm, and a category gives an indicator for each of its
common levels, with a target encoding if they are many. Rows in time order also get the rows before
and after, the trend and the season.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy.fft
import scipy.sparse

from linbreg.estimate.tables.fit.cells import Cells, column_moments, ends
from linbreg.estimate.tables.fit.factor_analysis import Scores
from linbreg.linalg.arrays import Array

NUMBER = -1  # in place of a level
_MOST_LEVELS, _MOST_INDICATORS = 40, 400  # of one category, and of all
_MANY_LEVELS = 5  # from which a category is also target encoded
_ALL = slice(None)
_DENSE_FROM = 0.1  # the share of known cells from which dense products are the quicker
_LOG_REACH = 4  # standard deviations of a logarithm, beyond which no estimate goes
_LEAST_DOUBT = 0.01  # the least chance that the guess of a category is wrong
_WIDE_RANGE = 10.0  # between a column's first and last tenths, from which its logarithm is tried
_MOST_ENCODED = 24  # features in all, and half as many for one category
_LEAST_SHARE = 0.05  # of a column's variance, that the levels must explain
_LEAST_CORRELATION = 0.3  # the correlation with the row before, from which that row is worth having
_HARMONICS = 3  # of a season; more trace a sharper shape, but use up the rank
_FEWEST_SEASONS = 3  # repeats, below which a season cannot be told from a trend
_PADDING = 8  # times the length of a series, to place a spectral peak finely
_PEAK = 20.0  # times the power of nearby frequencies, for a season


@dataclass(frozen=True)
class TargetEncoding:
    """Features for a category with many levels: the mean of another column at each level.

    Indicators would need a factor for each level before they could tell the same. The arrays run
    over the features, and then over the levels.
    """

    category: Array  # a column of the table
    target: Array  # a column of `scores`, which are the table's numbers in standard units
    share: Array  # of the target's variance that lies between the levels
    sums: Array
    counts: Array
    inside: bool = True  # whether the rows asked about are among those that were summed

    @classmethod
    def none(cls) -> "TargetEncoding":
        places = np.zeros(0, int)
        return cls(places, places, np.zeros(0), np.zeros((0, 1)), np.zeros((0, 1)))

    @classmethod
    def strongest(
        cls, table: Array, categories: Array, scores: Array, levels: Array
    ) -> "TargetEncoding":
        found = []
        for j in categories:
            shares = [(_share(table[:, j], scores[:, k]), j, k) for k in range(scores.shape[1])]
            found += sorted(shares, reverse=True)[: _MOST_ENCODED // 2]
        found = [
            each for each in sorted(found, reverse=True)[:_MOST_ENCODED] if each[0] > _LEAST_SHARE
        ]
        if not found:
            return cls.none()
        share, category, target = map(np.array, zip(*found, strict=True))
        empty = np.zeros((len(found), levels[category].max()))
        return cls(category, target, share, empty, empty)

    def summed(self, table: Array, scores: Array) -> "TargetEncoding":
        pairs = zip(table.T[self.category], scores.T[self.target], strict=True)
        sums, counts = np.array([_tally(*pair, self.sums.shape[1]) for pair in pairs]).swapaxes(
            0, 1
        )
        return TargetEncoding(self.category, self.target, self.share, sums, counts)

    def features(self, table: Array, scores: Array) -> Array:
        """Each mean leaves out the row's own value, or the model would learn to copy that."""
        codes, own = table[:, self.category], scores[:, self.target]
        seen = codes < self.sums.shape[1]
        places = np.arange(len(self.share)), np.where(seen, codes, 0).astype(int)
        sums = self.sums[places] - self.inside * np.nan_to_num(own)
        counts = self.counts[places] - self.inside * ~np.isnan(own)
        # The mean of a few rows is shrunk by as much as it is likely to be chance.
        means = sums / (np.maximum(counts, 0) + 1 / self.share - 1)
        return np.where(seen & (counts > 0), means / np.sqrt(self.share), np.nan)


def _tally(codes: Array, values: Array, levels: int = 0) -> tuple[Array, Array]:
    both = ~np.isnan(codes + values)
    codes = codes[both].astype(int)
    return np.bincount(codes, values[both], levels), np.bincount(codes, minlength=levels)


def _share(codes: Array, values: Array) -> float:
    """One less the variance within levels over the whole variance."""
    sums, counts = _tally(codes, values)
    squares, freedom = _tally(codes, values**2)[0].sum(), np.maximum(counts - 1, 0).sum()
    if freedom < 3:
        return 0.0
    within = (squares - np.sum(sums**2 / np.maximum(counts, 1))) / freedom
    whole = (squares - sums.sum() ** 2 / counts.sum()) / (counts.sum() - 1)
    return float(min(1 - within / whole, 0.9999)) if whole > 1e-12 else 0.0


@dataclass(frozen=True)
class FeatureMap:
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
    encoding: TargetEncoding
    season: float = 0.0  # in steps of the grid of times

    def in_logs(self, cells: Cells) -> "FeatureMap | None":
        """With the logarithms of the positive columns that span orders of magnitude, if any do."""
        logged, centre, unit = self.logged.copy(), self.centre.copy(), self.unit.copy()
        for k in np.flatnonzero((self.level == NUMBER) & (self.low[self.source] > 0)):
            values = cells.column(self.source[k])[1]
            first, last = np.quantile(values, [0.1, 0.9])
            if last > _WIDE_RANGE * first:
                logged[k], centre[k], unit[k] = True, np.log(values).mean(), np.log(values).std()
        return replace(self, logged=logged, centre=centre, unit=unit) if logged.any() else None

    def with_encoding(self, cells: Cells) -> "FeatureMap":
        """Summed over these cells alone, so that hidden ones stay unseen."""
        categories = np.flatnonzero(cells.levels >= _MANY_LEVELS)
        if not len(categories):
            return self
        table = cells.dense(np.arange(cells.known.shape[0]))
        numbers = np.flatnonzero(self.level == NUMBER)
        scores = self._standardised(table, numbers)
        chosen = (
            self.encoding
            if len(self.encoding.share)
            else TargetEncoding.strongest(table, categories, scores, cells.levels)
        )
        return replace(self, encoding=chosen.summed(table, scores) if len(chosen.share) else chosen)

    def many_level_indicators(self, cells: Cells) -> Array:
        """The indicators of categories with many levels. They must not use up the rank."""
        return np.flatnonzero(cells.levels[self.source] >= _MANY_LEVELS)

    def unbounded(self, columns: Array) -> "FeatureMap":
        """Without the range of the flagged columns. A logarithm needs its floor."""
        free = columns & ~np.isin(np.arange(len(columns)), self.source[self.logged])
        low, high = np.where(free, -np.inf, self.low), np.where(free, np.inf, self.high)
        return replace(self, low=low, high=high)

    def scores(self, cells: Cells, rows: Array) -> Scores:
        if self.sparse:
            part = cells.matrix[rows]
            part = part if len(self.source) == part.shape[1] else part[:, self.source]
            places, scores = part.indices, (part.data - self.centre[part.indices])
            pair = np.ones(part.nnz), scores / self.unit[places]
            return Scores(
                *(scipy.sparse.csr_array((v, places, part.indptr), part.shape) for v in pair)
            )
        scores = self._standardised(table := cells.dense(rows))
        scores = np.hstack([scores, self.encoding.features(table, scores[:, self.level == NUMBER])])
        if len(self.lagged):
            around = (self._standardised(cells.dense(near)) for near in cells.neighbours(rows))
            parts = [each[:, self.lagged] for each in around]
            scores = np.hstack([scores, *parts, time_features(cells, rows, self.season)])
        known = ~np.isnan(scores)
        return Scores(known.astype(float), np.where(known, scores, 0.0))

    def _standardised(self, table: Array, features: Array | slice = _ALL) -> Array:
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
            top = self.centre[features[logs]] + _LOG_REACH * self.unit[features[logs]]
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
            variances[:, k] = (1 - chances.max(axis=1)).clip(_LEAST_DOUBT, 1)
        return estimates.clip(self.low[cols], self.high[cols]), variances


def map_features(cells: Cells, pooled: bool) -> FeatureMap:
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
    plain = FeatureMap(
        *(mean, np.where(scale > 0, scale, 1.0), low, high, usual),
        *(source.astype(int), level.astype(int), np.zeros(len(source), bool), centre, unit),
        pooled=pooled,
        sparse=sparse,
        lagged=np.zeros(0, int),
        encoding=TargetEncoding.none(),
    )
    if not in_time:
        return plain
    # A column at a lower rate is never known together with its last value.
    autocorrelated, season = find_lags_and_season(cells, np.setdiff1d(numbers, cells.evenly_spaced))
    return replace(plain, lagged=plain.spans[autocorrelated], season=season)


def find_lags_and_season(cells: Cells, numbers: Array) -> tuple[Array, float]:
    """The columns that resemble their last value, and the length of their season, or 0."""
    autocorrelated, power = [], np.zeros(1)
    for j in numbers:
        series = cells.series(j)
        if np.count_nonzero(~np.isnan(np.diff(series))) < 3 or not np.nanstd(series) > 0:
            continue
        series = (series - np.nanmean(series)) / np.nanstd(series)
        if abs(1 - np.nanmean(np.diff(series) ** 2) / 2) > _LEAST_CORRELATION:
            autocorrelated.append(j)
            # Differences flatten a trend.
            changes = np.diff(interpolated(series))
            changes = (changes - changes.mean()) / (changes.std() or 1.0)
            power = power + np.abs(scipy.fft.rfft(changes, _PADDING * len(changes))) ** 2
    least = _PADDING * _FEWEST_SEASONS
    if len(power) <= 2 * least:
        return np.array(autocorrelated, int), 0.0
    peak = least + int(np.argmax(power[least:] / np.arange(least, len(power)) ** 2))
    clear = power[peak] > _PEAK * np.median(power[peak // 2 : 2 * peak + least])
    return np.array(autocorrelated, int), 2 * (len(power) - 1) / peak * clear


def time_features(cells: Cells, rows: Array, season: float) -> Array:
    """Features for the trend and for the season's first harmonics."""
    count = min(_HARMONICS, int(season / 2.01))
    if cells.times is None:
        return np.full((len(rows), 1 + 2 * count), np.nan)
    now = np.where(cells.times[rows] < 0, np.nan, cells.times[rows])[:, None]
    angles = 2 * np.pi * now * np.arange(1, count + 1) / (season or 1.0)
    trend = 12**0.5 * (now / len(cells.row_at) - 0.5)
    return np.hstack([trend, 2**0.5 * np.sin(angles), 2**0.5 * np.cos(angles)])


def interpolated(series: Array) -> Array:
    places = np.flatnonzero(~np.isnan(series))
    return np.interp(np.arange(len(series)), places, series[places]) if len(places) else series
