"""What `impute` fits."""

from dataclasses import dataclass, replace

import numpy as np

from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.lowrank.fold_in import fold_in
from linbreg.lowrank.matrix import entries


@dataclass(frozen=True)
class Model:
    """cell(i, j) = mean[j] + scale[j]·(effect[i] + left[i]·right[j]), kept in [low[j], high[j]]."""

    mean: Array  # NaN for a column that gives no basis for an estimate
    scale: Array
    low: Array
    high: Array
    effect: Array
    left: Array
    right: Array
    ridge: Array  # on each column of `left`, when rows are fitted to `right`
    effect_ridge: float  # the same for `effect`; infinite where rows have none

    def predict(self, rows: Array, cols: Array) -> Array:
        standard = self.effect[rows] + entries(self.left, self.right, rows, cols)
        return np.clip(
            self.mean[cols] + self.scale[cols] * standard, self.low[cols], self.high[cols]
        )

    def whole(self) -> Array:
        standard = self.left @ self.right.T + self.effect[:, None]
        return np.clip(self.mean + self.scale * standard, self.low, self.high)

    def residuals(self, known: Entries) -> Entries:
        """The entries in standard units, less the means and effects: the low-rank part's data."""
        standard = (known.values - self.mean[known.cols]) / self.scale[known.cols]
        return known.replaced(known.rows, known.cols, standard - self.effect[known.rows])

    def for_rows(self, known: Entries) -> "Model":
        """The model for other rows of the same columns. What it knows of the columns stays."""
        known = known.take(np.isfinite(self.mean[known.cols]))
        counts = known.counts(0)
        rest = replace(self, effect=np.zeros(known.shape[0])).residuals(known).values
        effect = np.bincount(known.rows, rest, known.shape[0]) / (counts + self.effect_ridge)
        left = fold_in(counts, known.cols, rest - effect[known.rows], self.right, self.ridge)
        return replace(self, effect=effect, left=left)
