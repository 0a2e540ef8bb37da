"""Bayesian factor analysis, alone or as a mixture, fitted by variational Bayes.

In standard units, cell (i, j) is  [uᵢ, 1]·wⱼ  plus Gaussian noise of variance noiseⱼ. A row's
factors uᵢ are standard normal. A column's loadings wⱼ end in its offset, and are themselves
uncertain. In a mixture each row follows one of the components, which lets a few linear models
trace a curved table. A *sweep* infers the rows, then the columns, the noise and the prior.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from linbreg.estimate.tables.fit import moments
from linbreg.linalg.arrays import Array, Matrix
from linbreg.runtime.threads import cores, in_parallel

_WORK = 1 << 19  # elements in the moments of one piece of rows
_TAILS = 10.0  # degrees of freedom of a row's own level of noise
LEAST_NOISE = 1e-12  # as a variance; it keeps the precisions of an exact table finite
_COMPONENTS = 3, 6, 12  # in each of the mixtures, which are averaged
_MIXTURE_SWEEPS = 5  # Each costs as much as one linear sweep for every component.
# A component starts as if it had seen so many rows that follow the whole table's model: for its
# loadings, for its offsets, and for its spread, which is taken to be this share of the table's.
_LOADING_ROWS, _OFFSET_ROWS, _SPREAD_ROWS, _NARROWER = 3.0, 0.15, 4.0, 0.35
_SPARE = 0.3  # the share of the noise that a spare factor starts with
_NEGLIGIBLE = 0.03  # its loadings' squares over their variance, below which a factor is dropped
_THREADS_FROM = 1 << 22  # multiplications, from which threads repay their start
_COMPILED_FROM = 200  # cells; a smaller table is fitted in less time than Numba takes to load
_OFFSET_VARIANCE = 10  # of the prior on a column's offset, wide enough to leave it to the data
_CLUSTERED_ROWS = 2000  # a sample for k-means, which only has to give the components a start


class Scores(NamedTuple):
    """Some rows in standard units, dense or sparse. `values` is 0 wherever `mask` is."""

    mask: Matrix
    values: Matrix

    @property
    def is_small(self) -> bool:
        return bool(self.mask.shape[0] * self.mask.shape[1] < _COMPILED_FROM)

    def rows(self, index: Array | slice) -> "Scores":
        return Scores(self.mask[index], self.values[index])


class RowPosterior(NamedTuple):
    """What each component infers of each row. The arrays run over rows, then components."""

    moments: Array  # of [u, 1], packed
    responsibilities: Array  # the chance that the row follows this component of its mixture
    variance_scale: Array  # how much more the row varies than the component expects


@dataclass(frozen=True)
class FactorModel:
    """The arrays run over columns, then components."""

    loadings: Array
    moments: Array  # of the loadings, packed
    noise: Array
    sizes: Array  # the rows that each component has
    mixtures: Array  # the mixture of each component, in rising order

    @classmethod
    def from_loadings(cls, loadings: Array, noise: Array) -> "FactorModel":
        """One component with these loadings."""
        each = loadings[:, None]
        return cls(each, moments.outer(each), noise[:, None], np.ones(1), np.zeros(1, int))

    @property
    def rank(self) -> int:
        return self.loadings.shape[2] - 1

    def components(self, index: Array) -> "FactorModel":
        own = self.loadings[:, index], self.moments[:, index], self.noise[:, index]
        return FactorModel(*own, self.sizes[index], self.mixtures[index])

    def transformed(self, transform: Array) -> "FactorModel":
        """With loadings w·transform. It is one matrix, or one for each component."""
        loadings = (self.loadings.swapaxes(0, 1) @ transform).swapaxes(0, 1)
        return replace(
            self, loadings=loadings, moments=moments.transformed(self.moments, transform)
        )

    def extended(self, new: Array, share: float) -> "FactorModel":
        """With more factors, which take over this share of the noise. `new` is in units of that."""
        rank, count = self.rank, new.shape[-1]
        wide = self.transformed(np.insert(np.eye(rank + 1), [rank] * count, 0, axis=1))
        loadings = wide.loadings.copy()
        loadings[..., rank:-1] = (
            new.reshape(len(new), -1, count) * np.sqrt(share * self.noise)[..., None]
        )
        second = wide.moments + moments.outer(loadings) - moments.outer(wide.loadings)
        return replace(wide, loadings=loadings, moments=second, noise=(1 - share) * self.noise)

    @cached_property
    def _terms(self) -> tuple[Array, Array, Array, Array]:
        precision = 1 / self.noise
        weighted = (each * precision[..., None] for each in (self.moments, self.loadings))
        second, first = (each.reshape(len(each), -1) for each in weighted)
        return second, first, precision, np.log(self.noise)

    def pieces(self, rows: slice) -> Iterator[slice]:
        """Of these rows, each small enough to infer at once."""
        # A piece's sums over its rows are as large as the model, so smaller ones save nothing.
        step = max(_WORK // self.moments[0].size, len(self.moments) // 2, 1)
        return (slice(i, min(i + step, rows.stop)) for i in range(rows.start, rows.stop, step))

    def infer(self, scores: Scores) -> RowPosterior:
        (mask, values), (second, first, precision, logs), rank = scores, self._terms, self.rank
        shape = mask.shape[0], len(self.sizes), -1
        forms, cross = (mask @ second).reshape(shape), (values @ first).reshape(shape)
        forms[..., -1] += (values * values) @ precision - 2 * cross[..., -1]
        forms[..., -1 - rank : -1] = cross[..., :-1] - forms[..., -1 - rank : -1]
        forms[..., moments.diagonal(forms.shape[-1])[:-1]] += 1
        misfit, log_det = moments.to_moments(forms, scores.is_small)
        variance_scale = (_TAILS + np.maximum(misfit, 0)) / (_TAILS + mask.sum(axis=1)[:, None])
        odds = np.log(self.sizes) - 0.5 * (misfit + log_det + mask @ logs)
        _, starts, mixture = np.unique(self.mixtures, return_index=True, return_inverse=True)
        odds = np.exp(odds - np.maximum.reduceat(odds, starts, axis=1)[:, mixture])
        return RowPosterior(
            forms, odds / np.add.reduceat(odds, starts, axis=1)[:, mixture], variance_scale
        )

    def predict(self, scores: Scores, cols: Array, spread: bool = True) -> tuple[Array, Array]:
        """The mean of these columns in each row, over all mixtures, and if wanted the variance."""
        rows = self.infer(scores)
        weights = rows.responsibilities / len(np.unique(self.mixtures))
        factors = rows.moments[..., -1 - self.rank :].swapaxes(0, 1)
        each = factors @ self.loadings[cols].transpose(1, 2, 0)
        mean = np.einsum("ik,kij->ij", weights, each)
        if not spread:
            return mean, np.zeros_like(mean)
        second = moments.doubled(self.moments[cols]).transpose(1, 2, 0)
        within = np.maximum(rows.moments.swapaxes(0, 1) @ second - each**2, 0)
        within = (within + self.noise[cols].T[:, None]) * rows.variance_scale.T[..., None]
        return mean, np.einsum("ik,kij->ij", weights, within + (each - mean) ** 2)


class Statistics(NamedTuple):
    """Over the known cells of each column, for each component. The last is over all rows."""

    second: Array
    first: Array
    squares: Array
    total: Array

    @property
    def counts(self) -> Array:
        return self.second[..., -1]

    def plus(self, other: "Statistics") -> "Statistics":
        return Statistics(*map(np.add, self, other))


def _statistics(
    model: FactorModel, data: Scores, infer: Callable[[Scores], RowPosterior]
) -> Statistics:
    def of(piece: Scores) -> Statistics:
        rows, shape = infer(piece), (*model.noise.shape, -1)
        seen = rows.moments
        if len(model.sizes) > 1:
            seen *= rows.responsibilities[..., None]
        factors = seen[..., -1 - model.rank :].reshape(len(seen), -1)
        return Statistics(
            (piece.mask.T @ seen.reshape(len(seen), -1)).reshape(shape),
            (piece.values.T @ factors).reshape(shape),
            (piece.values * piece.values).T @ rows.responsibilities,
            seen.sum(axis=0),
        )

    def over(part: slice) -> Statistics:
        each = (of(data.rows(span)) for span in model.pieces(part))
        return reduce(Statistics.plus, each)

    parts = _parts(data.mask.shape[0], data.mask.size * model.moments[0].size)
    return reduce(Statistics.plus, in_parallel(over, parts))


def _updated_loadings(
    model: FactorModel, sums: Statistics, mean: Array, precision: Array, small: bool
) -> FactorModel:
    """The loadings, under a Gaussian prior."""
    size, weight = model.rank + 1, 1 / model.noise[..., None]
    forms = np.empty((*model.noise.shape, model.moments.shape[2] + size + 1))
    second, first = forms[..., : -size - 1], forms[..., -size - 1 : -1]
    prior = moments.pack(precision), np.einsum("...ab,...b->...a", precision, mean)

    def solve(part: slice) -> None:
        for target, seen, before in zip((second, first), sums, prior, strict=False):
            np.multiply(seen[part], weight[part], out=target[part])
            target[part] += np.broadcast_to(before, target.shape)[part]
        forms[part, :, -1] = 0
        moments.to_moments(forms[part], small)

    in_parallel(solve, _parts(len(forms), forms.size * size))
    return replace(model, loadings=first, moments=second)


def _residual_squares(model: FactorModel, sums: Statistics) -> Array:
    """The sum of squares that the model is expected to leave in each column."""
    left = sums.squares - 2 * np.vecdot(model.loadings, sums.first)
    return np.maximum(left + np.vecdot(moments.doubled(model.moments), sums.second), 0)


def _parts(count: int, work: int) -> list[slice]:
    """One for each core, if the work is worth that."""
    step = -(-count // (cores() if work >= _THREADS_FROM else 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _standardising(total: Array, rows: float = 0.0) -> Array:
    """The transform of the loadings after which the rows' factors have mean 0 and variance 1.

    The sweeps would get there by themselves, but a hundred times as slowly.
    """
    second = moments.unpack(total)
    count = second[:, -1:, -1:] + 1e-9
    mean = second[:, :-1, -1:] / count
    spread = second[:, :-1, :-1] - count * mean * mean.mT
    spread += (rows * _NARROWER + 1e-9) * np.eye(spread.shape[1])
    transform = np.zeros_like(second)
    transform[:, :-1, :-1] = np.linalg.cholesky(spread / (count + rows))
    transform[:, :-1, -1:], transform[:, -1, -1] = mean, 1
    return transform


@dataclass
class FactorAnalysis:
    """One linear model for the whole table, with a prior on its loadings that is learnt too."""

    data: Scores
    pooled: bool  # whether the columns have one unit, as ratings do
    least: Array  # the least noise of each column

    @cached_property
    def counts(self) -> Array:
        return self.data.mask.sum(axis=0)

    @cached_property
    def _covariates(self) -> Array:
        """What the prior mean of a column's loadings follows from. Popular films are liked more."""
        log_count = np.log(np.maximum(self.counts, self.counts[self.counts > 0].min()))
        return np.column_stack([np.ones_like(log_count), log_count - log_count.mean()])[
            :, : 2 * self.pooled
        ]

    def sweep(self, model: FactorModel, new_factors: int = 0) -> FactorModel:
        """The last `new_factors` must find their size before they are shrunk."""
        sums = _statistics(model, self.data, model.infer)
        # Where columns have few cells, it is their prior that settles slowly.
        for _ in range(3 if np.median(sums.counts) < 2 * model.rank and not new_factors else 1):
            mean, spread = self._prior(model)
            new = np.arange(model.rank - new_factors, model.rank)
            spread[new, new] += model.noise.mean()
            precision = np.linalg.inv(spread + 1e-15 * np.eye(len(spread)))
            model = _updated_loadings(model, sums, mean[:, None], precision, self.data.is_small)
        noise = _shared_noise(_residual_squares(model, sums), sums.counts)
        model = replace(model, noise=np.maximum(noise, self.least[:, None]))
        return model.transformed(_standardising(sums.total))

    def _prior(self, model: FactorModel) -> tuple[Array, Array]:
        loadings, covariates = model.loadings[:, 0], self._covariates
        ridge = np.diag([0.0, 1.0][: covariates.shape[1]])
        mean = covariates @ np.linalg.solve(
            covariates.T @ covariates + ridge, covariates.T @ loadings
        )
        second = moments.unpack(model.moments[:, 0].sum(axis=0))
        spread = second - loadings.T @ loadings + (loadings - mean).T @ (loadings - mean)
        spread /= len(loadings)
        if not self.pooled:
            spread[-1], spread[:, -1], spread[-1, -1] = 0, 0, _OFFSET_VARIANCE
        return mean, spread

    def log_noise(self, model: FactorModel) -> float:
        """The mean logarithm of the noise."""
        return float(np.average(np.log(model.noise[:, 0]), weights=self.counts))

    def pruned(self, model: FactorModel, weakest: int = 0) -> FactorModel:
        """Without the factors that the prior has shrunk away, and so many of the weakest."""
        weights = (self.counts / model.noise[:, 0])[:, None]
        loadings = model.loadings[:, 0, :-1]
        signal = loadings.T @ (weights * loadings)
        total = moments.unpack((weights * model.moments[:, 0]).sum(axis=0))[:-1, :-1]
        sizes, axes = np.linalg.eigh(signal)
        active = sizes > _NEGLIGIBLE * (np.vecdot(axes.T, axes.T @ total) - sizes)
        active &= sizes > 1e-13 * sizes.max(initial=0)
        active[:weakest] = False
        if active.all():
            return model
        transform = np.zeros((model.rank + 1, active.sum() + 1))
        transform[:-1, :-1], transform[-1, -1] = axes[:, active][:, ::-1], 1
        return model.transformed(transform)


def _shared_noise(left: Array, counts: Array) -> Array:
    """Each column's noise, drawn to the typical one as far as the columns prove alike."""
    shares = counts / counts.sum()
    logs = np.log(np.maximum(left / np.maximum(counts, 1), LEAST_NOISE))
    middle = np.vdot(shares, logs)
    excess = np.vdot(shares, (logs - middle) ** 2 - 2 / np.maximum(counts, 1))
    # Few columns, or short ones, cannot prove it: once tied, their levels would stay so.
    rows = min(2 / max(excess, 1e-9), len(counts) / 8, 30 + 4 * np.median(counts))
    typical = min(np.exp(middle + 1 / np.vdot(shares, counts)), left.sum() / counts.sum())
    return (left + rows * typical) / (counts + rows)


def fit_mixtures(
    linear: FactorModel, data: Scores, rng: np.random.Generator, go_on: Callable[[], bool]
) -> FactorModel:
    """Mixtures whose components start as the whole table's model, each on a cluster of its rows."""
    if linear.noise.min() > 1 - _SPARE:  # A parabola has no linear factor, but each half has one.
        linear = linear.extended(np.ones((len(linear.noise), 1)), _SPARE)
    mixtures = np.repeat(np.arange(len(_COMPONENTS)), _COMPONENTS)
    model = replace(linear.components(0 * mixtures), mixtures=mixtures)
    prior_mean, noise = model.loadings, _NARROWER * model.noise
    prior = np.diag([*[_LOADING_ROWS] * linear.rank, _OFFSET_ROWS])
    sample = _filled(linear, data.rows(rng.permutation(data.mask.shape[0])[:_CLUSTERED_ROWS]))
    centres = [_centres(sample, count, rng) for count in _COMPONENTS]

    def by_cluster(scores: Scores) -> RowPosterior:
        rows, filled = linear.infer(scores), _filled(linear, scores)
        shares = np.hstack([_nearest(filled, each) for each in centres])
        return RowPosterior(rows.moments.repeat(len(mixtures), axis=1), shares, rows.variance_scale)

    for sweep in range(_MIXTURE_SWEEPS):
        sums = _statistics(model, data, model.infer if sweep else by_cluster)
        precision = prior / model.noise[..., None, None]
        model = _updated_loadings(model, sums, prior_mean, precision, data.is_small)
        transform = _standardising(sums.total, _SPREAD_ROWS)
        model = replace(
            model.transformed(transform),
            noise=(_residual_squares(model, sums) + _SPREAD_ROWS * noise)
            / (sums.counts + _SPREAD_ROWS),
            sizes=sums.total[:, -1] + 1,
        )
        prior_mean = (prior_mean[..., None, :] @ transform)[..., 0, :]
        if not go_on():
            break
    return model


def _filled(linear: FactorModel, scores: Scores) -> Array:
    every = np.arange(len(linear.noise))
    return np.where(scores.mask, scores.values, linear.predict(scores, every, spread=False)[0])


def _nearest(points: Array, centres: Array) -> Array:
    distances = np.vecdot(centres, centres) - 2 * points @ centres.T
    return np.eye(len(centres))[distances.argmin(axis=1)]


def _centres(points: Array, count: int, rng: np.random.Generator) -> Array:
    """A few rounds of k-means. Rough clusters make mixtures that differ, and so average well."""
    centres = points[np.resize(rng.permutation(len(points)), count)]
    for _ in range(2):
        components = _nearest(points, centres)
        centres = components.T @ points / (components.sum(axis=0)[:, None] + 1e-9)
    return centres
