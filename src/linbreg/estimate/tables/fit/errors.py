"""From the misses on hidden cells to the errors that are expected in the real gaps."""

from typing import NamedTuple

import numpy as np

from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ratio
from linbreg.runtime.notices import warn

_INSIDE = 1.645  # standard deviations on each side of a 90% interval
_PRIOR_CELLS = 5.0  # A column with fewer hidden cells than this mostly follows the others.
_UNLIKE = 9.0  # the variance in a column's gaps over that in its hidden cells
_OUTSIDE = 0.2  # the share of a column's estimates beyond its known values that marks extrapolation
_MOST_UNTESTED, _FEWEST_UNTESTED = 0.1, 12  # as a share of the gaps, and in cells


class Misses(NamedTuple):
    """For each hidden cell. In a category, a squared miss is 1 for a wrong guess."""

    cols: Array
    squares: Array
    variances: Array


def squared_misses(estimates: Array, held: Entries, levels: Array) -> Array:
    misses = estimates - held.values
    return np.where(levels[held.cols] > 0, misses != 0, misses**2)


def error_ratio(misses: Misses, scale: Array) -> Array:
    """For each column, its squared misses over their variances, in total."""
    width, units = len(scale), scale[misses.cols] ** 2
    squares, variances = (np.bincount(misses.cols, v / units, width) for v in misses[1:])
    overall = squares.sum() / (variances.sum() or 1.0)
    counts = np.bincount(misses.cols, minlength=width)
    return (counts * ratio(squares, variances) + _PRIOR_CELLS * overall) / (counts + _PRIOR_CELLS)


def calibration_from(misses: Misses, scale: Array, levels: Array) -> Array:
    """The factor on each column's variances at which 90% intervals hold 90% of the hidden cells."""
    numbers = (levels[misses.cols] == 0) & (misses.variances > 0)
    if numbers.sum() < 2 * _PRIOR_CELLS:
        return error_ratio(misses, scale)
    cols, scores = misses.cols[numbers], misses.squares[numbers] / misses.variances[numbers]
    # A quantile needs many cells, so all columns share one, each scaled by its typical score.
    sizes = np.sqrt(np.minimum(scores, np.quantile(scores, 0.95))) + 1e-9
    counts, prior = np.bincount(cols, minlength=len(scale)), 6 * _PRIOR_CELLS
    own = ((np.bincount(cols, sizes, len(scale)) + prior * sizes.mean()) / (counts + prior)) ** 2
    calibration = own * np.quantile(scores / own[cols], 0.9) / _INSIDE**2
    return np.where(levels > 0, error_ratio(misses, scale), calibration)


def warn_of_untested(real: Array, hidden: Array, outside: Array, gaps: Array, scale: Array) -> None:
    """For each column: the mean variance in its gaps and in its hidden cells, the share of its
    estimates that lie beyond its known values, and the number of its gaps."""
    exact = real < 1e-6 * scale**2
    unlike = np.isnan(hidden) | ~exact & (
        (real > _UNLIKE * hidden) | (outside * gaps > 2 + _OUTSIDE * gaps)
    )
    share = gaps[unlike].sum() / max(gaps.sum(), 1)
    if share > _MOST_UNTESTED and gaps[unlike].sum() >= _FEWEST_UNTESTED:
        warn(
            f"{share:.0%} of the gaps are unlike anything that could be tested on known cells, so "
            "their error may be larger than holdout_rmse."
        )
