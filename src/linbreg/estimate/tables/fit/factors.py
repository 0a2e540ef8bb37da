"""The low-rank model of `impute`: Bayesian factor analysis, alone or as a mixture.

In standard units, cell (i, j) is  [uᵢ, 1]·wⱼ  plus Gaussian noise of variance noiseⱼ. A row's
factors uᵢ are standard normal. A column's loadings wⱼ end in its offset, and are themselves
uncertain. A *team* is a mixture: each row follows one of its members, which lets a few linear
models trace a curved table.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linbreg.estimate.tables.fit import moments
from linbreg.linalg.arrays import Array, Matrix

_WORK = 1 << 19  # elements in the moments of one piece of rows
_TAILS = 10.0  # degrees of freedom of a row's own level of noise


class Block(NamedTuple):
    """Some rows in standard units, dense or sparse. `values` is 0 wherever `mask` is."""

    mask: Matrix
    values: Matrix

    def rows(self, index: Array | slice) -> "Block":
        return Block(self.mask[index], self.values[index])


class Rows(NamedTuple):
    """What each member infers of each row. The arrays run over rows, then members."""

    moments: Array  # of [u, 1], packed
    shares: Array  # the chance that the row follows this member of its team
    unrest: Array  # how much more the row varies than the member expects


@dataclass(frozen=True)
class Factors:
    """The arrays run over columns, then members."""

    loadings: Array
    moments: Array  # of the loadings, packed
    noise: Array
    sizes: Array  # the rows that each member has
    teams: Array  # the team of each member, in rising order

    @classmethod
    def certain(cls, loadings: Array, noise: Array) -> "Factors":
        """One member with these loadings."""
        each = loadings[:, None]
        return cls(each, moments.outer(each), noise[:, None], np.ones(1), np.zeros(1, int))

    @property
    def rank(self) -> int:
        return self.loadings.shape[2] - 1

    def members(self, index: Array) -> "Factors":
        own = self.loadings[:, index], self.moments[:, index], self.noise[:, index]
        return Factors(*own, self.sizes[index], self.teams[index])

    def turned(self, turn: Array) -> "Factors":
        """With loadings w·turn. It is one matrix, or one for each member."""
        loadings = (self.loadings.swapaxes(0, 1) @ turn).swapaxes(0, 1)
        return replace(self, loadings=loadings, moments=moments.turned(self.moments, turn))

    def joined(self, new: Array, share: float) -> "Factors":
        """With more factors, which take over this share of the noise. `new` is in units of that."""
        rank, count = self.rank, new.shape[-1]
        wide = self.turned(np.insert(np.eye(rank + 1), [rank] * count, 0, axis=1))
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

    def infer(self, block: Block) -> Rows:
        (mask, values), (second, first, precision, logs), rank = block, self._terms, self.rank
        shape = mask.shape[0], len(self.sizes), -1
        forms, pull = (mask @ second).reshape(shape), (values @ first).reshape(shape)
        forms[..., -1] += (values * values) @ precision - 2 * pull[..., -1]
        forms[..., -1 - rank : -1] = pull[..., :-1] - forms[..., -1 - rank : -1]
        forms[..., moments.diagonal(forms.shape[-1])[:-1]] += 1
        misfit, volume = moments.to_moments(forms)
        unrest = (_TAILS + np.maximum(misfit, 0)) / (_TAILS + mask.sum(axis=1)[:, None])
        odds = np.log(self.sizes) - 0.5 * (misfit + volume + mask @ logs)
        _, starts, team = np.unique(self.teams, return_index=True, return_inverse=True)
        odds = np.exp(odds - np.maximum.reduceat(odds, starts, axis=1)[:, team])
        return Rows(forms, odds / np.add.reduceat(odds, starts, axis=1)[:, team], unrest)

    def foresee(self, block: Block, cols: Array, spread: bool = True) -> tuple[Array, Array]:
        """The mean of these columns in each row, over all teams, and if wanted the variance."""
        rows = self.infer(block)
        shares = rows.shares / len(np.unique(self.teams))
        factors = rows.moments[..., -1 - self.rank :].swapaxes(0, 1)
        each = factors @ self.loadings[cols].transpose(1, 2, 0)
        mean = np.einsum("ik,kij->ij", shares, each)
        if not spread:
            return mean, np.zeros_like(mean)
        second = moments.doubled(self.moments[cols]).transpose(1, 2, 0)
        within = np.maximum(rows.moments.swapaxes(0, 1) @ second - each**2, 0)
        within = (within + self.noise[cols].T[:, None]) * rows.unrest.T[..., None]
        return mean, np.einsum("ik,kij->ij", shares, within + (each - mean) ** 2)
