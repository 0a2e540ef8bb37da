"""What `impute` fits. It holds what is known of the columns, and infers each row when asked."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.description import Description
from linbreg.estimate.tables.fit.effects import Effects
from linbreg.estimate.tables.fit.factors import Factors
from linbreg.estimate.tables.fit.version1 import FirstModel
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.runtime.threads import in_parallel

_WORK = 1 << 19  # elements in the largest array for one piece of rows
_MOST_ROWS = 2048


class Rival(NamedTuple):
    """Other estimates of some cells, from their own column's past and future."""

    keys: Array = np.zeros(0, np.int64)  # column × height + row, rising
    values: Array = np.zeros(0)
    variances: Array = np.zeros(0)


@dataclass(frozen=True)
class Model:
    cells: Cells
    description: Description
    parts: tuple[Factors, ...]  # whose estimates are averaged
    weights: Array
    trust: Array  # for each column, the factor on its variances that hidden cells called for
    rival: Rival = Rival()  # noqa: RUF009 (a tuple)

    @property
    def rank(self) -> int:
        return max((part.rank for part in self.parts), default=0)

    def predict(self, rows: Array, cols: Array) -> Array:
        """For a category, its likeliest code."""
        return self.foresee(rows, cols, spread=False)[0]

    def std(self, rows: Array, cols: Array) -> Array:
        """For a category, the chance that its guess is wrong."""
        variances = self.foresee(rows, cols)[1]
        return np.where(self.cells.levels[cols] > 0, np.minimum(variances, 1), np.sqrt(variances))

    def for_rows(self, known: Entries) -> "Model":
        """The model for other rows of the same columns, in no order."""
        way = replace(self.description, effects=replace(self.description.effects, inside=False))
        return replace(self, cells=Cells(known, self.cells.levels), description=way, rival=Rival())

    def without_rows(self) -> "Model":
        none = np.zeros(0, np.int32)
        return self.for_rows(Entries(none, none, np.zeros(0), (0, len(self.trust))))

    def foresee(self, rows: Array, cols: Array, spread: bool = True) -> tuple[Array, Array]:
        """The estimates at these positions, which broadcast, and with `spread` their variances."""
        try:
            rows, cols = np.broadcast_arrays(rows, cols)
        except ValueError:
            raise ValueError(f"rows {rows.shape} and cols {cols.shape} differ in shape") from None
        shape, rows, cols = rows.shape, rows.ravel(), cols.ravel()
        spread |= bool(len(self.rival.keys) or self.description.logged.any())
        order = np.argsort(rows, kind="stable")
        counts = np.bincount(rows)
        lines = np.flatnonzero(counts)
        starts, step = np.r_[0, np.cumsum(counts[lines])], self._rows_at_once(len(rows), len(lines))
        found = np.empty((2, len(rows)))

        def work(first: int) -> None:
            own = lines[first : first + step]
            wanted = order[starts[first] : starts[first + len(own)]]
            columns, places = np.unique(cols[wanted], return_inverse=True)
            block = np.array(self._block(own, columns, spread))
            found[:, wanted] = block[:, np.searchsorted(own, rows[wanted]), places]
            found[1, wanted] *= self.trust[cols[wanted]]
            found[:, wanted] = self._with_rival(rows[wanted], cols[wanted], *found[:, wanted])

        in_parallel(work, range(0, len(lines), step))
        return found[0].reshape(shape)[()], found[1].reshape(shape)[()]

    def _rows_at_once(self, cells: int, rows: int) -> int:
        """A piece of rows is estimated in every column that any of them asks for."""
        members = max((len(part.sizes) for part in self.parts), default=1)
        width = max((part.moments.shape[2] for part in self.parts), default=1)
        step = _WORK // (members * max(width, len(self.description.source)))
        if self.description.sparse:
            step = max(step, int((_WORK * rows / max(cells, 1)) ** 0.5) // 2)
        return int(np.clip(step, 1, _MOST_ROWS))

    def _block(self, rows: Array, cols: Array, spread: bool) -> tuple[Array, Array]:
        description = self.description
        features = np.flatnonzero(np.isin(description.source, cols))
        means = variances = np.zeros((1, len(rows), len(features)))
        if self.parts:
            block = description.block(self.cells, rows)
            each = [part.foresee(block, features, spread) for part in self.parts]
            means, variances = np.array(each).swapaxes(0, 1)
        mean = np.tensordot(self.weights, means, 1)
        variance = np.tensordot(self.weights, variances + (means - mean) ** 2, 1)
        return description.read(cols, features, mean, variance)

    def _with_rival(self, rows: Array, cols: Array, mean: Array, variance: Array) -> list[Array]:
        keys, values, theirs = self.rival
        if not len(keys):
            return [mean, variance]
        wanted = cols.astype(np.int64) * self.cells.known.shape[0] + rows
        place = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        # Squares, since two estimates of one cell share much of their error.
        odds = np.minimum(variance / np.maximum(theirs[place], 1e-300), 1e9) ** 2
        share = (keys[place] == wanted) * odds / (1 + odds)
        mean = (mean + share * (values[place] - mean)).clip(
            self.description.low[cols], self.description.high[cols]
        )
        return [mean, variance + share * (theirs[place] - variance)]


def pack_model(model: Model | FirstModel) -> dict[str, Any]:
    """These names are part of the format of saved files."""
    if isinstance(model, FirstModel):
        return _fields(model)
    return {
        "levels": model.cells.levels,
        "times": model.cells.times,
        "description": _fields(model.description) | {"effects": _fields(model.description.effects)},
        "parts": [_fields(part) for part in model.parts],
        "weights": model.weights,
        "trust": model.trust,
        "rival": model.rival._asdict(),
    }


def unpack_model(content: dict[str, Any], known: Entries) -> Model | FirstModel:
    """`known` is the table that it was fitted to, which the file holds once."""
    if "parts" not in content:
        return FirstModel(**content)
    way = content["description"]
    return Model(
        Cells(known, content["levels"], content["times"]),
        Description(**way | {"effects": Effects(**way["effects"])}),
        tuple(Factors(**part) for part in content["parts"]),
        content["weights"],
        content["trust"],
        Rival(**content["rival"]),
    )


def _fields(thing: Any) -> dict[str, Any]:
    return {field.name: getattr(thing, field.name) for field in fields(thing)}
