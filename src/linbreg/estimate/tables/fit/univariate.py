"""In time order, each gap also gets an estimate from its own column. The surer one counts more."""

from dataclasses import replace

import numpy as np

from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import CLASSES
from linbreg.estimate.reconstruction.measurements.samples import class_of, depth_of
from linbreg.estimate.tables.fit.cells import Cells
from linbreg.estimate.tables.fit.errors import Misses, error_ratio
from linbreg.estimate.tables.fit.features import interpolated
from linbreg.estimate.tables.fit.model import TableModel, Univariate
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.runtime.notices import WideGaps, silenced

_MOST_RECONSTRUCTED = 4  # columns that go to `reconstruct`
_OUTAGE = 3  # steps from the nearest known value, from which interpolation is not enough
_FEW_COLUMNS, _LONG_ENOUGH = 2, 40  # A long series with so few columns has little else to go by.


def with_univariate(models: list[TableModel], held: list[Entries], job: Job) -> list[TableModel]:
    """The first model is that of all cells. Each other lacks the cells that `held` has for it."""
    cells, feature_map = models[0].cells, models[0].feature_map
    assert cells.times is not None
    height, timed = len(cells.times), np.flatnonzero(cells.times >= 0)
    columns = feature_map.source[feature_map.lagged]
    columns = columns[cells.known.counts(1)[columns] < height]
    reconstructed, found = _worth_reconstructing(cells, columns), []
    for model, hidden in zip(models, [None, *held], strict=True):
        parts = [(np.zeros(0, int),) * 4]
        for j in columns:
            known = cells.column(j)[0]
            rows = np.setdiff1d(timed, known) if hidden is None else hidden.rows[hidden.cols == j]
            rows = rows[cells.times[rows] >= 0]
            own = _from_own_column(model.cells, j, rows, j in reconstructed, job)
            parts.append((rows, np.full(len(rows), j), *own))
        found.append([np.concatenate(each) for each in zip(*parts, strict=True)])
    rows, cols, estimates, depth = map(np.concatenate, zip(*found[1:], strict=True))
    if not len(rows):
        return models
    table = _variance_by_depth(
        cols, depth, (estimates - cells.matrix[rows, cols]) ** 2, feature_map.scale
    )
    return [
        replace(
            model, univariate=Univariate(cols * height + rows, values, table[cols, class_of(depth)])
        )
        for model, (rows, cols, values, depth) in zip(models, found, strict=True)
    ]


def _worth_reconstructing(cells: Cells, columns: Array) -> Array:
    """Those with the most cells deep in an outage. `reconstruct` is too slow for every column."""
    if len(columns) <= _FEW_COLUMNS and cells.known.shape[0] >= _LONG_ENOUGH:
        return columns
    deep = np.array([np.count_nonzero(_depth(cells.series(j)) >= _OUTAGE) for j in columns])
    order = np.argsort(-deep, kind="stable")[:_MOST_RECONSTRUCTED]
    return columns[order[deep[order] > 0]]


def _from_own_column(
    cells: Cells, j: int, rows: Array, reconstruct: bool, job: Job
) -> tuple[Array, Array]:
    """Estimates of these gaps from their column alone, and their distances from a known value."""
    assert cells.times is not None
    series, places = cells.series(j), cells.times[rows]
    if reconstruct and len(rows) and job.go_on():
        from linbreg.estimate.reconstruction.from_samples import from_samples  # It loads Numba.

        known = ~np.isnan(series)[None]
        with silenced(WideGaps):  # The table's own check covers that.
            filled = from_samples(series[None], known, 0.0, np.random.default_rng(0), job).x[0]
    else:
        filled = interpolated(series)
    return filled[places], _depth(series)[places]


def _variance_by_depth(cols: Array, depth: Array, squares: Array, scale: Array) -> Array:
    """A table by column and class of depth, from estimates that knew only their own column."""
    classes, squares, width = class_of(depth), squares / scale[cols] ** 2, len(scale)
    totals, counts = np.bincount(classes, squares, CLASSES), np.bincount(classes, minlength=CLASSES)
    # Error does not fall with depth, and a depth that was not tested takes the last that was.
    profile = np.maximum.accumulate(totals / np.maximum(counts, 1))
    profile = np.maximum(profile, profile[classes.min()]) + 1e-30
    own = error_ratio(Misses(cols, squares, profile[classes]), np.ones(width))
    return np.outer(own * scale**2, profile)


def _depth(series: Array) -> Array:
    return depth_of(~np.isnan(series)[None])[0]
