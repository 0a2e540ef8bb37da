"""Fit `Factors` by variational Bayes: infer the rows, then the columns, the noise and the prior."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from linbreg.estimate.tables.fit import moments
from linbreg.estimate.tables.fit.factors import Block, Factors, Rows
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import cores, in_parallel

LEAST_NOISE = 1e-12
_TEAMS = 3, 6, 12  # their numbers of members
_LOCAL_SWEEPS = 5
# A member starts as if it had seen so many rows that follow the whole table's model: for its
# loadings, for its offsets, and for its spread, which is taken to be this share of the table's.
_LOADING_ROWS, _OFFSET_ROWS, _SPREAD_ROWS, _NARROWER = 3.0, 0.15, 4.0, 0.35
_SPARE = 0.3  # the share of the noise that a spare factor starts with
_IDLE = 0.03  # A factor is dropped once its loadings' squares are this share of their variance.
_THREADS_FROM = 1 << 22  # multiplications


class Sums(NamedTuple):
    """Over the known cells of each column, for each member. The last is over all rows."""

    second: Array
    first: Array
    squares: Array
    whole: Array

    @property
    def counts(self) -> Array:
        return self.second[..., -1]

    def plus(self, other: "Sums") -> "Sums":
        return Sums(*map(np.add, self, other))


def _sums(model: Factors, data: Block, infer: Callable[[Block], Rows]) -> Sums:
    def of(piece: Block) -> Sums:
        rows, shape = infer(piece), (*model.noise.shape, -1)
        seen = rows.moments
        if len(model.sizes) > 1:
            seen *= rows.shares[..., None]
        factors = seen[..., -1 - model.rank :].reshape(len(seen), -1)
        return Sums(
            (piece.mask.T @ seen.reshape(len(seen), -1)).reshape(shape),
            (piece.values.T @ factors).reshape(shape),
            (piece.values * piece.values).T @ rows.shares,
            seen.sum(axis=0),
        )

    def over(part: slice) -> Sums:
        each = (of(data.rows(span)) for span in model.pieces(part))
        return reduce(Sums.plus, each)

    parts = _parts(data.mask.shape[0], data.mask.size * model.moments[0].size)
    return reduce(Sums.plus, in_parallel(over, parts))


def _columns(model: Factors, sums: Sums, mean: Array, precision: Array) -> Factors:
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
        moments.to_moments(forms[part])

    in_parallel(solve, _parts(len(forms), forms.size * size))
    return replace(model, loadings=first, moments=second)


def _left(model: Factors, sums: Sums) -> Array:
    """The sum of squares that the model is expected to leave in each column."""
    left = sums.squares - 2 * np.vecdot(model.loadings, sums.first)
    return np.maximum(left + np.vecdot(moments.doubled(model.moments), sums.second), 0)


def _parts(count: int, work: int) -> list[slice]:
    """One for each core, if the work is worth that."""
    step = -(-count // (cores() if work >= _THREADS_FROM else 1))
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


def _standardising(whole: Array, rows: float = 0.0) -> Array:
    """The turn of the loadings after which the rows' factors have mean 0 and variance 1.

    The sweeps would get there by themselves, but a hundred times as slowly.
    """
    second = moments.unpack(whole)
    count = second[:, -1:, -1:] + 1e-9
    mean = second[:, :-1, -1:] / count
    spread = second[:, :-1, :-1] - count * mean * mean.mT
    spread += (rows * _NARROWER + 1e-9) * np.eye(spread.shape[1])
    turn = np.zeros_like(second)
    turn[:, :-1, :-1] = np.linalg.cholesky(spread / (count + rows))
    turn[:, :-1, -1:], turn[:, -1, -1] = mean, 1
    return turn


@dataclass
class Whole:
    """One linear model for the whole table, with a prior on its loadings that is learnt too."""

    data: Block
    pooled: bool  # whether the columns have one unit, as ratings do
    least: Array  # the least noise of each column

    @cached_property
    def counts(self) -> Array:
        return self.data.mask.sum(axis=0)

    @cached_property
    def _traits(self) -> Array:
        """What the prior mean of a column's loadings follows from. Popular films are liked more."""
        fame = np.log(np.maximum(self.counts, self.counts[self.counts > 0].min()))
        return np.column_stack([np.ones_like(fame), fame - fame.mean()])[:, : 2 * self.pooled]

    def sweep(self, model: Factors, young: int = 0) -> Factors:
        """The last `young` factors are new, and must find their size before they are shrunk."""
        sums = _sums(model, self.data, model.infer)
        # Where columns have few cells, it is their prior that settles slowly.
        for _ in range(3 if np.median(sums.counts) < 2 * model.rank and not young else 1):
            mean, spread = self._prior(model)
            new = np.arange(model.rank - young, model.rank)
            spread[new, new] += model.noise.mean()
            precision = np.linalg.inv(spread + 1e-15 * np.eye(len(spread)))
            model = _columns(model, sums, mean[:, None], precision)
        noise = _shared_noise(_left(model, sums), sums.counts)
        model = replace(model, noise=np.maximum(noise, self.least[:, None]))
        return model.turned(_standardising(sums.whole))

    def _prior(self, model: Factors) -> tuple[Array, Array]:
        loadings, traits = model.loadings[:, 0], self._traits
        ridge = np.diag([0.0, 1.0][: traits.shape[1]])
        mean = traits @ np.linalg.solve(traits.T @ traits + ridge, traits.T @ loadings)
        second = moments.unpack(model.moments[:, 0].sum(axis=0))
        spread = second - loadings.T @ loadings + (loadings - mean).T @ (loadings - mean)
        spread /= len(loadings)
        if not self.pooled:
            spread[-1], spread[:, -1], spread[-1, -1] = 0, 0, 10
        return mean, spread

    def level(self, model: Factors) -> float:
        """The mean logarithm of the noise."""
        return float(np.average(np.log(model.noise[:, 0]), weights=self.counts))

    def pruned(self, model: Factors, weakest: int = 0) -> Factors:
        """Without the factors that the prior has silenced, and without so many of the weakest."""
        weights = (self.counts / model.noise[:, 0])[:, None]
        loadings = model.loadings[:, 0, :-1]
        signal = loadings.T @ (weights * loadings)
        total = moments.unpack((weights * model.moments[:, 0]).sum(axis=0))[:-1, :-1]
        sizes, axes = np.linalg.eigh(signal)
        alive = sizes > _IDLE * (np.vecdot(axes.T, axes.T @ total) - sizes)
        alive &= sizes > 1e-13 * sizes.max(initial=0)
        alive[:weakest] = False
        if alive.all():
            return model
        turn = np.zeros((model.rank + 1, alive.sum() + 1))
        turn[:-1, :-1], turn[-1, -1] = axes[:, alive][:, ::-1], 1
        return model.turned(turn)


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


def local_teams(
    whole: Factors, data: Block, rng: np.random.Generator, go_on: Callable[[], bool]
) -> Factors:
    """Mixtures whose members start as the whole table's model, each on a cluster of its rows."""
    if whole.noise.min() > 1 - _SPARE:  # A parabola has no linear factor, but each half has one.
        whole = whole.joined(np.ones((len(whole.noise), 1)), _SPARE)
    teams = np.repeat(np.arange(len(_TEAMS)), _TEAMS)
    model = replace(whole.members(0 * teams), teams=teams)
    anchor, noise = model.loadings, _NARROWER * model.noise
    prior = np.diag([*[_LOADING_ROWS] * whole.rank, _OFFSET_ROWS])
    sample = _filled(whole, data.rows(rng.permutation(data.mask.shape[0])[:2000]))
    centres = [_centres(sample, count, rng) for count in _TEAMS]

    def by_cluster(block: Block) -> Rows:
        rows, filled = whole.infer(block), _filled(whole, block)
        shares = np.hstack([_nearest(filled, each) for each in centres])
        return Rows(rows.moments.repeat(len(teams), axis=1), shares, rows.unrest)

    for sweep in range(_LOCAL_SWEEPS):
        sums = _sums(model, data, model.infer if sweep else by_cluster)
        model = _columns(model, sums, anchor, prior / model.noise[..., None, None])
        turn = _standardising(sums.whole, _SPREAD_ROWS)
        model = replace(
            model.turned(turn),
            noise=(_left(model, sums) + _SPREAD_ROWS * noise) / (sums.counts + _SPREAD_ROWS),
            sizes=sums.whole[:, -1] + 1,
        )
        anchor = (anchor[..., None, :] @ turn)[..., 0, :]
        if not go_on():
            break
    return model


def _filled(whole: Factors, block: Block) -> Array:
    every = np.arange(len(whole.noise))
    return np.where(block.mask, block.values, whole.foresee(block, every, spread=False)[0])


def _nearest(points: Array, centres: Array) -> Array:
    distances = np.vecdot(centres, centres) - 2 * points @ centres.T
    return np.eye(len(centres))[distances.argmin(axis=1)]


def _centres(points: Array, count: int, rng: np.random.Generator) -> Array:
    """A few rounds of k-means. Rough clusters make teams that differ, and so average well."""
    centres = points[np.resize(rng.permutation(len(points)), count)]
    for _ in range(2):
        members = _nearest(points, centres)
        centres = members.T @ points / (members.sum(axis=0)[:, None] + 1e-9)
    return centres
