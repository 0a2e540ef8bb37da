"""Ridge regression of each row's known entries on a shared basis."""

import numpy as np

from linbreg.linalg.arrays import Array

_BLOCK = 1 << 20  # elements of work space


def fold_in(counts: Array, cols: Array, values: Array, basis: Array, ridge: Array) -> Array:
    """For each row, the c that minimises ‖values − basis[cols]·c‖² + Σ ridge·c².

    Entries are sorted by row, and `counts` says how many each row has. Rows with equally many
    are solved as one stack.
    """
    width = basis.shape[1]
    coefficients = np.zeros((len(counts), width))
    starts = np.cumsum(counts) - counts
    order = np.argsort(counts, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(counts[order])) + 1):
        count = counts[rows[0]]
        if count == 0 or width == 0:
            continue
        step = max(1, _BLOCK // (width * max(count, width)))
        for part in (rows[i : i + step] for i in range(0, len(rows), step)):
            entries = starts[part, None] + np.arange(count)
            design, target = basis[cols[entries]], values[entries][..., None]
            gram = design.mT @ design + np.diag(ridge)
            coefficients[part] = np.linalg.solve(gram, design.mT @ target)[..., 0]
    return coefficients
