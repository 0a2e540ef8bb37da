"""Which known cells of a real table are gross errors, and not merely noisy.

Robust PCA of a noisy table puts a little into most cells of S, so S only names suspects. They are
then hidden and estimated from the rest. A suspect is distrusted if it lies much farther from its
estimate than ordinary cells of its column do when they are hidden in the same way.
"""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from linbreg.estimate.tables.impute import impute
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array, Matrix
from linbreg.problems.robust_pca import robust_pca

_SUSPECT, _GROSS = 3.0, 6.0  # standard deviations of a column's ordinary errors
_FINEST = 0.01  # the least that those are taken to be, against the column's spread
_FAR = 20.0  # spreads from the median; how much farther a cell lies changes nothing in X
_FEW = 10  # cells of a column, under which its error is at least that of the whole table
_FOLDS, _MOST_FOLDS = 10, 5  # a tenth of the ordinary cells is hidden, at most five times
_CHECKS, _MOST_CHECKS = 50, 5000  # hidden cells that are enough for a column, and in all
_TOL, _MOST_STEPS = 1e-3, 500  # of the robust PCA, which only has to point
_NORMAL = {0.75: 1.150, 0.9: 1.645}  # quantiles of the size of a standard normal error

TimeLeft = Callable[[], float | None]


def gross_errors(known: Entries, time_left: TimeLeft = lambda: None) -> Array:
    """A flag for each entry. No position may repeat."""
    cols, width = known.cols, known.shape[1]
    offsets = known.values - _quantiles(known.values, cols, width, 0.5)[cols]
    spread = _deviations(offsets, cols, width, 0.75)
    # A column that is mostly one value, such as a flag, has rare values by nature.
    flat = spread == 0
    widest = _quantiles(np.abs(offsets), cols, width, 0.99)
    spread = np.where(flat, np.where(widest > 0, widest, np.inf), spread)
    scores = np.clip(offsets / spread[cols], -_FAR, _FAR)
    table = known.replaced(known.rows, cols, scores)
    floor = np.where(flat, 1.0, _FINEST)

    split = robust_pca(matrix_of(table), tol=_TOL, max_iter=_MOST_STEPS, time_limit=time_left())
    assert split.outliers is not None
    errors = split.outliers[known.rows, cols]
    suspects = stands_out(errors, known, floor, _SUSPECT) & _among_worst_of_row(errors, known)
    if suspects.any():
        misses, ordinary = _misses(table, suspects, time_left)
        # With little else known in its row, a cell can only be held against its column.
        lonely = known.counts(0)[known.rows[suspects]] < 3
        level = np.maximum(np.maximum(ordinary, floor)[cols[suspects]], lonely)
        suspects[suspects] = np.abs(misses) > _GROSS * level
    return suspects


def stands_out(errors: Array, known: Entries, floor: Array | float, times: float = _GROSS) -> Array:
    """The errors that are many times the ordinary one of their column, and the floor."""
    ordinary = np.maximum(_deviations(errors, known.cols, known.shape[1], 0.75), floor)
    return np.abs(errors) > times * ordinary[known.cols]


def matrix_of(known: Entries) -> Matrix:
    """Sparse if the user's matrix was, and otherwise with NaN for a gap."""
    if known.sparse:
        return scipy.sparse.coo_array((known.values, (known.rows, known.cols)), known.shape)
    whole = np.full(known.shape, np.nan, known.values.dtype)
    whole[known.rows, known.cols] = known.values
    return whole


def _among_worst_of_row(errors: Array, known: Entries) -> Array:
    """At most a third of a row is suspected, so that the rest can testify."""
    counts = known.counts(0)
    place = np.empty(len(errors), int)
    place[np.lexsort((-np.abs(errors), known.rows))] = np.arange(len(errors))
    return place - (np.cumsum(counts) - counts)[known.rows] < np.maximum(counts // 3, 1)[known.rows]


def _misses(table: Entries, suspects: Array, time_left: TimeLeft) -> tuple[Array, Array]:
    """How far each suspect is from its estimate, and how far each column's other cells are."""
    fold = np.random.default_rng(0).permutation(len(suspects)) % _FOLDS
    enough = min(_CHECKS * table.shape[1], _MOST_CHECKS)
    misses, checked = np.zeros(len(suspects)), np.zeros_like(suspects)
    of_suspects: list[Array] = []
    while len(of_suspects) < _MOST_FOLDS and checked.sum() < enough:
        hidden = suspects | (fold == len(of_suspects))
        if hidden.all():
            return np.zeros(suspects.sum()), np.ones(table.shape[1])
        fit = impute(matrix_of(table.take(~hidden)), time_limit=time_left())
        estimates = np.nan_to_num(fit.predict(table.rows[hidden], table.cols[hidden]))
        misses[hidden] = table.values[hidden] - estimates
        of_suspects.append(misses[suspects])
        checked |= hidden & ~suspects
    ordinary = _deviations(misses[checked], table.cols[checked], table.shape[1], 0.9)
    few = np.bincount(table.cols[checked], minlength=table.shape[1]) < _FEW
    pooled = _deviations(misses[checked], np.zeros(checked.sum(), int), 1, 0.9)
    return np.median(of_suspects, axis=0), np.where(few, np.maximum(ordinary, pooled), ordinary)


def _deviations(errors: Array, cols: Array, width: int, share: float) -> Array:
    """Each column's standard deviation, from a quantile that a few gross errors cannot move."""
    return _quantiles(np.abs(errors), cols, width, share) / _NORMAL[share]


def _quantiles(values: Array, cols: Array, width: int, share: float) -> Array:
    if not len(values):
        return np.ones(width)
    counts = np.bincount(cols, minlength=width)
    places = np.cumsum(counts) - counts + np.round(share * (counts - 1)).astype(int)
    return values[np.lexsort((values, cols))].take(places, mode="clip")
