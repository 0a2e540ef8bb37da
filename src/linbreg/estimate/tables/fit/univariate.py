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
from linbreg.runtime.notices import EdgeGaps, ExtremeGaps, WideGaps, silenced

_MOST_RECONSTRUCTED = 4  # columns that go to `reconstruct`
_OUTAGE = 3  # steps from the nearest known value, from which interpolation is not enough
_GIVE_WAY = 9.0  # a factor on the variance of the other estimate
_FEW_COLUMNS, _LONG_ENOUGH = 2, 40  # A long series with so few columns has little else to go by.


def with_univariate(models: list[TableModel], held: list[Entries], job: Job) -> list[TableModel]:
    """The first model is that of all cells. Each other lacks the cells that `held` has for it."""
    cells, feature_map = models[0].cells, models[0].feature_map
    assert cells.times is not None
    height, timed = len(cells.times), np.flatnonzero(cells.times >= 0)
    columns = np.union1d(feature_map.source[feature_map.lagged], cells.evenly_spaced)
    columns = columns[cells.known.counts(1)[columns] < height]
    reconstructed, found = _worth_reconstructing(cells, columns), []
    for model, hidden in zip(models, [None, *held], strict=True):
        parts = [(np.zeros(0, int),) * 5]
        for j in columns:
            known = cells.column(j)[0]
            rows = np.setdiff1d(timed, known) if hidden is None else hidden.rows[hidden.cols == j]
            rows = rows[cells.times[rows] >= 0]
            values, depth, rmse = _from_own_column(model.cells, j, rows, j in reconstructed, job)
            # Hiding a cell of a lattice doubles its gap. `reconstruct` allows for that.
            variance = rmse**2 if hidden is None and j in cells.evenly_spaced else np.nan
            parts.append((rows, np.full(len(rows), j), values, depth, np.full(len(rows), variance)))
        found.append([np.concatenate(each) for each in zip(*parts, strict=True)])
    rows, cols, estimates, depth, _ = map(np.concatenate, zip(*found[1:], strict=True))
    if not len(rows):
        return models
    table = _variance_by_depth(
        cols, depth, (estimates - cells.matrix[rows, cols]) ** 2, feature_map.scale
    )
    fitted = []
    for model, (rows, cols, values, depth, own) in zip(models, found, strict=True):
        variances = np.where(np.isnan(own), table[cols, class_of(depth)], own)
        univariate, calibration = (
            Univariate(cols * height + rows, values, variances),
            model.calibration.copy(),
        )
        for j in np.unique(cols[~np.isnan(own)]):
            # That error still errs on the high side, so a table that does no better gives way.
            if (
                model.mean_and_variance(rows[cols == j], cols[cols == j])[1].mean()
                > own[cols == j][0]
            ):
                calibration[j] *= _GIVE_WAY
        fitted.append(replace(model, univariate=univariate, calibration=calibration))
    return fitted


def _worth_reconstructing(cells: Cells, columns: Array) -> Array:
    """Those with the most cells deep in an outage. `reconstruct` is too slow for every column."""
    if len(columns) <= _FEW_COLUMNS and cells.known.shape[0] >= _LONG_ENOUGH:
        return columns
    deep = np.array([np.count_nonzero(_depth(cells.series(j)) >= _OUTAGE) for j in columns])
    deep += np.isin(columns, cells.evenly_spaced)
    order = np.argsort(-deep, kind="stable")[:_MOST_RECONSTRUCTED]
    return columns[order[deep[order] > 0]]


def _from_own_column(
    cells: Cells, j: int, rows: Array, reconstruct: bool, job: Job
) -> tuple[Array, Array, float]:
    """Estimates of these gaps from their column alone, their depths, and any expected error."""
    assert cells.times is not None
    series, places = cells.series(j), cells.times[rows]
    if reconstruct and len(rows) and job.go_on():
        from linbreg.estimate.reconstruction.from_samples import from_samples  # It loads Numba.

        known = ~np.isnan(series)[None]
        with silenced(WideGaps, EdgeGaps, ExtremeGaps):  # The table's own check covers that.
            found = from_samples(series[None], known, 0.0, np.random.default_rng(0), job)
        filled, rmse = found.x[0], found.holdout_rmse
    else:
        filled, rmse = interpolated(series), np.nan
    return filled[places], _depth(series)[places], rmse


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
