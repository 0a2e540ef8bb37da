"""Ways to undo the nuclear norm's shrinkage. Held-out entries decide between them."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from linbreg.estimate.tables.model import Model
from linbreg.inputs.entries import Entries
from linbreg.lowrank.factors import Factors
from linbreg.lowrank.fold_in import fold_in

Unshrink = Callable[[Model, Entries], Model]


def candidates(model: Model, known: Entries) -> list[Unshrink]:
    if not model.right.shape[1]:
        return []
    # The likely ranks are at the widest gaps between singular values; the shrinkage ends the list.
    padded = np.append(_centred(model).s, 0.0) + 0.1 * model.ridge[0]
    ranks = sorted(1 + np.argsort(padded[1:] / padded[:-1])[:3])
    lines = sum(np.count_nonzero(known.counts(axis)) for axis in (0, 1))
    ranks = [rank for rank in ranks if rank * (lines - rank) < len(known.values)]
    return [
        *(partial(least_squares, rank=rank) for rank in ranks),
        *(partial(reweighted, strength=strength) for strength in (4.0, 12.0, 1.2)),
    ]


def _centred(model: Model) -> Factors:
    """The fitted matrix less its column means. Means of only the known cells would add a rank."""
    left = np.column_stack([model.left, model.effect])
    right = np.column_stack([model.right, np.ones(len(model.right))])
    return Factors.of(left - left.mean(axis=0), right)


def reweighted(model: Model, known: Entries, strength: float) -> Model:
    """Refit the rows, shrinking strong components less than weak ones, as a Wiener filter does."""
    s = np.sum(model.right**2, axis=0)
    ridge = strength * model.ridge**2 / (s + model.ridge)
    kept = s > 0.2 * ridge  # The filter would all but silence the others.
    rest, right = model.residuals(known), model.right[:, kept]
    left = fold_in(rest.counts(0), rest.cols, rest.values, right, ridge[kept])
    return replace(model, left=left, right=right, ridge=ridge[kept])


def least_squares(model: Model, known: Entries, rank: int) -> Model:
    """Refit everything at this rank with next to no shrinkage, the column means too.

    A row's effect is a rank-one term like any other, so it is left to the factors.
    """
    start = _centred(model).first(rank)
    right = start.v * start.s / np.sqrt(len(start.u))
    model = replace(model, effect=0 * model.effect, effect_ridge=np.inf)
    data = model.residuals(known)
    order = np.argsort(data.cols, kind="stable")
    by_row = data.counts(0), data.cols
    by_column = data.counts(1), data.rows[order], data.values[order]
    offset, error, rank = np.zeros(len(right)), 1.0, right.shape[1]
    for sweep in range(500):
        # The noise variance is the right ridge for rows of unit variance. It fades on exact data.
        fade = 1e-13 + (error**2 if sweep else 0.01)
        ridge = np.full(rank, fade)
        left = fold_in(*by_row, data.values - offset[data.cols], right, ridge)
        left = np.linalg.qr(left - left.mean(axis=0))[0] * np.sqrt(len(left))
        basis = np.column_stack([left, np.ones(len(left))])
        fitted = fold_in(*by_column, basis, np.full(basis.shape[1], 0.1 * fade))
        right, offset = fitted[:, :-1], fitted[:, -1]
        misfit = data.values - np.einsum("ij,ij->i", basis[data.rows], fitted[data.cols])
        error, last = float(np.sqrt(np.mean(misfit**2))), error
        if error < 1e-11 or (sweep > 2 and error > 0.98 * last):
            break
    mean = model.mean + model.scale * offset
    # Ratings of an unseen item fall back on the typical item, which keeps each row's mean.
    unseen = (data.counts(1) == 0) & np.isfinite(mean)
    if unseen.any():
        right[unseen], mean[unseen] = right[~unseen].mean(axis=0), mean[~unseen].mean()
    model = replace(model, mean=mean, left=left, right=right, ridge=ridge[: right.shape[1]])
    if error < 1e-6:  # An exact model is right outside the range that was seen, too.
        model = replace(model, low=np.full(len(mean), -np.inf), high=np.full(len(mean), np.inf))
    return model


def is_exact(model: Model, known: Entries) -> bool:
    """Whether it fits, to rounding, clearly more entries than it has numbers to fit them with.

    Held-out error cannot show this: hiding entries leaves some rows too few to be determined.
    """
    rank = model.right.shape[1]
    spare = np.maximum(known.counts(0) - rank, 0).sum()
    needed = (np.count_nonzero(known.counts(1)) - rank) * (rank + 1)
    misses = (model.predict(known.rows, known.cols) - known.values) / model.scale[known.cols]
    return bool(spare >= 1.2 * needed + 3 and np.abs(misses).max() < 1e-7)
