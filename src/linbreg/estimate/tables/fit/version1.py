"""The model in files of format version 1. It is no longer fitted, but it must still predict."""

from dataclasses import dataclass

import numpy as np

from linbreg.core.low_rank import entries
from linbreg.linalg.arrays import Array


@dataclass(frozen=True)
class FirstModel:
    """cell(i, j) = mean[j] + scale[j]·(effect[i] + left[i]·right[j]), kept in [low[j], high[j]]."""

    mean: Array
    scale: Array
    low: Array
    high: Array
    effect: Array
    left: Array
    right: Array
    ridge: Array
    effect_ridge: float

    @property
    def rank(self) -> int:
        return self.right.shape[1]

    def predict(self, rows: Array, cols: Array) -> Array:
        standard = self.effect[rows] + entries(self.left, self.right, rows, cols)
        return np.clip(
            self.mean[cols] + self.scale[cols] * standard, self.low[cols], self.high[cols]
        )

    def std(self, rows: Array, cols: Array) -> Array:
        """It recorded none."""
        return self.predict(rows, cols) * np.nan
