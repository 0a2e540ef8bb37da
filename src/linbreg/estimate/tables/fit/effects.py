"""Features for a category with many levels: the mean of another column over the rows of each level.

Indicators would need a factor for each level before they could tell the same.
"""

from dataclasses import dataclass

import numpy as np

from linbreg.linalg.arrays import Array

_MOST = 24  # features in all, and half as many for one category
_LEAST_SHARE = 0.05  # of a column's variance, that the levels must explain


@dataclass(frozen=True)
class Effects:
    """The arrays run over the features, and then over the levels."""

    category: Array  # a column of the table
    target: Array  # a column of `scores`, which are the table's numbers in standard units
    share: Array  # of the target's variance that lies between the levels
    sums: Array
    counts: Array
    inside: bool = True  # whether the rows asked about are among those that were summed

    @classmethod
    def none(cls) -> "Effects":
        places = np.zeros(0, int)
        return cls(places, places, np.zeros(0), np.zeros((0, 1)), np.zeros((0, 1)))

    @classmethod
    def strongest(cls, table: Array, categories: Array, scores: Array, levels: Array) -> "Effects":
        found = []
        for j in categories:
            shares = [(_share(table[:, j], scores[:, k]), j, k) for k in range(scores.shape[1])]
            found += sorted(shares, reverse=True)[: _MOST // 2]
        found = [each for each in sorted(found, reverse=True)[:_MOST] if each[0] > _LEAST_SHARE]
        if not found:
            return cls.none()
        share, category, target = map(np.array, zip(*found, strict=True))
        empty = np.zeros((len(found), levels[category].max()))
        return cls(category, target, share, empty, empty)

    def summed(self, table: Array, scores: Array) -> "Effects":
        pairs = zip(table.T[self.category], scores.T[self.target], strict=True)
        sums, counts = np.array([_tally(*pair, self.sums.shape[1]) for pair in pairs]).swapaxes(
            0, 1
        )
        return Effects(self.category, self.target, self.share, sums, counts)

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
