"""What `impute` fits. It holds what is known of the columns, and infers each row when asked."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.factor_analysis import FactorModel
from linbreg.estimate.tables.fit.features import FeatureMap
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import in_parallel

_WORK = 1 << 19  # elements in the largest array for one piece of rows
_MOST_ROWS = 2048  # in a piece, so that a tall table has enough pieces for all cores


class Univariate(NamedTuple):
    """Estimates of some cells, from their own column's past and future."""

    keys: Array = np.zeros(0, np.int64)  # column × height + row, rising
    values: Array = np.zeros(0)
    variances: Array = np.zeros(0)


@dataclass(frozen=True)
class TableModel:
    cells: Cells
    feature_map: FeatureMap
    parts: tuple[FactorModel, ...]  # whose estimates are averaged
    weights: Array
    calibration: Array  # for each column, the factor on its variances that hidden cells called for
    univariate: Univariate = Univariate()  # noqa: RUF009 (a tuple)

    @property
    def rank(self) -> int:
        return max((part.rank for part in self.parts), default=0)

    def predict(self, rows: Array, cols: Array) -> Array:
        """For a category, its likeliest code."""
        return self.mean_and_variance(rows, cols, spread=False)[0]

    def std(self, rows: Array, cols: Array) -> Array:
        """For a category, the chance that its guess is wrong."""
        variances = self.mean_and_variance(rows, cols)[1]
        return np.where(self.cells.levels[cols] > 0, np.minimum(variances, 1), np.sqrt(variances))

    def for_rows(self, known: Entries) -> "TableModel":
        """The model for other rows of the same columns, in no order."""
        feature_map = replace(
            self.feature_map, encoding=replace(self.feature_map.encoding, inside=False)
        )
        return replace(
            self,
            cells=Cells(known, self.cells.levels),
            feature_map=feature_map,
            univariate=Univariate(),
        )

    def without_rows(self) -> "TableModel":
        none = np.zeros(0, np.int32)
        return self.for_rows(Entries(none, none, np.zeros(0), (0, len(self.calibration))))

    def mean_and_variance(
        self, rows: Array, cols: Array, spread: bool = True
    ) -> tuple[Array, Array]:
        """The estimates at these positions, which broadcast, and with `spread` their variances."""
        try:
            rows, cols = np.broadcast_arrays(rows, cols)
        except ValueError:
            raise ValueError(f"rows {rows.shape} and cols {cols.shape} differ in shape") from None
        shape, rows, cols = rows.shape, rows.ravel(), cols.ravel()
        spread |= bool(len(self.univariate.keys) or self.feature_map.logged.any())
        order = np.argsort(rows, kind="stable")
        counts = np.bincount(rows)
        lines = np.flatnonzero(counts)
        starts, step = np.r_[0, np.cumsum(counts[lines])], self._rows_at_once(len(rows), len(lines))
        found = np.empty((2, len(rows)))

        def work(first: int) -> None:
            own = lines[first : first + step]
            wanted = order[starts[first] : starts[first + len(own)]]
            columns, places = np.unique(cols[wanted], return_inverse=True)
            piece = np.array(self._from_factors(own, columns, spread))
            found[:, wanted] = piece[:, np.searchsorted(own, rows[wanted]), places]
            found[1, wanted] *= self.calibration[cols[wanted]]
            found[:, wanted] = self._with_univariate(rows[wanted], cols[wanted], *found[:, wanted])

        in_parallel(work, range(0, len(lines), step))
        return found[0].reshape(shape)[()], found[1].reshape(shape)[()]

    def _rows_at_once(self, cells: int, rows: int) -> int:
        """A piece of rows is estimated in every column that any of them asks for."""
        components = max((len(part.sizes) for part in self.parts), default=1)
        width = max((part.moments.shape[2] for part in self.parts), default=1)
        step = _WORK // (components * max(width, len(self.feature_map.source)))
        if self.feature_map.sparse:
            step = max(step, int((_WORK * rows / max(cells, 1)) ** 0.5) // 2)
        return int(np.clip(step, 1, _MOST_ROWS))

    def _from_factors(self, rows: Array, cols: Array, spread: bool) -> tuple[Array, Array]:
        feature_map = self.feature_map
        features = np.flatnonzero(np.isin(feature_map.source, cols))
        means = variances = np.zeros((1, len(rows), len(features)))
        if self.parts:
            scores = feature_map.scores(self.cells, rows)
            each = [part.predict(scores, features, spread) for part in self.parts]
            means, variances = np.array(each).swapaxes(0, 1)
        mean = np.tensordot(self.weights, means, 1)
        variance = np.tensordot(self.weights, variances + (means - mean) ** 2, 1)
        return feature_map.read(cols, features, mean, variance)

    def _with_univariate(
        self, rows: Array, cols: Array, mean: Array, variance: Array
    ) -> list[Array]:
        keys, values, theirs = self.univariate
        if not len(keys):
            return [mean, variance]
        wanted = cols.astype(np.int64) * self.cells.known.shape[0] + rows
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        # Squares, since two estimates of one cell share much of their error.
        odds = np.minimum(variance / np.maximum(theirs[place], 1e-300), 1e9) ** 2
        share = (keys[place] == wanted) * odds / (1 + odds)
        mean = (mean + share * (values[place] - mean)).clip(
            self.feature_map.low[cols], self.feature_map.high[cols]
        )
        return [mean, variance + share * (theirs[place] - variance)]
