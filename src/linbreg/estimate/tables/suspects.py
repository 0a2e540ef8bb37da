"""Warn of a table that can be fitted, but probably does not say what its owner thinks."""

import numpy as np

from linbreg.estimate.tables.forms import Form
from linbreg.estimate.tables.steps import extremes
from linbreg.inputs.entries import Entries
from linbreg.runtime.notices import MissingValueCode, warn

_NINES = [10.0**digits - 1 for digits in range(2, 9)] + [99.9, 999.9, 9999.9, 99.99, 999.99]
_CODES = np.array([*_NINES, *np.negative(_NINES), -1, -9, -999.25, -32768, 32767, 65535])
_CODES = np.union1d(_CODES, _CODES.astype(np.float32))
# How far a code lies outside the range of the other values, in lengths of that range.
_APART, _SMALL_APART = 0.5, 2.0  # Those from −99 to 99 are also common as values.
_LEAST_OTHERS = 4
_NAMED = 12


def warn_of_suspects(known: Entries, form: Form, ratings: bool) -> None:
    _warn_of_ids(form)
    warn_of_sentinels(known.values, known.cols, form.labels[1], ratings and not form.levels)
    if (form.cols < 0).all():
        warn("The only numbers are IDs, so nothing was filled. discrete=True fills categories.")
    values = known.values
    gaps = len(values) < known.shape[0] * known.shape[1]
    if gaps and len(values) > 1 and not form.levels and values.min() == values.max():
        warn(
            f"Every known value is {values[0]:g}, so there is nothing to learn and every estimate "
            "is the same. If a gap means no or 0, write that in."
        )


def _warn_of_ids(form: Form) -> None:
    """Only where it shows: gaps are left in a column that looks like numbers."""
    if "ID" not in form.roles:
        return
    from linbreg.inputs.frames import gaps_of, holds_numbers

    numbers = holds_numbers(form.frame)
    ids = [place for place, role in enumerate(form.roles) if role == "ID" and numbers[place]]
    if left := [form.frame.columns[place] for place in ids if gaps_of(form.frame, place).any()]:
        warn(
            f"IDs are neither used nor filled, so gaps remain in {columns_in_words(left)}. "
            "Rename a column if it is a measurement."
        )


def warn_of_sentinels(
    values: np.ndarray, cols: np.ndarray, labels: np.ndarray | None, pooled: bool = False
) -> None:
    """A usual code for a gap, far from the rest of its column, or of all if they are `pooled`."""
    coded = np.isin(values, _CODES)
    if not coded.any():
        return
    groups = np.zeros_like(cols) if pooled else cols
    others, width = groups[~coded], int(groups.max()) + 1
    low, high = (end[groups[coded]] for end in extremes(others, values[~coded], width))
    enough = np.bincount(others, minlength=width)[groups[coded]] >= _LEAST_OTHERS
    values, cols = values[coded], cols[coded]
    distance, span = np.maximum(low - values, values - high), high - low
    odd = distance > np.where(np.abs(values) > 100, _APART, _SMALL_APART) * span
    odd &= (span > 0) | (np.abs(values) > 1)  # −1 and 1 are two answers.
    odd |= (values <= -99) & (values < 10 * low)
    for value in np.unique(values[odd & enough]):
        where = np.unique(cols[odd & enough & (values == value)])
        names = list(where if labels is None else labels[where])
        shown = f"{value:.6g}" if value % 1 else f"{value:.0f}"
        warn(MissingValueCode(shown, columns_in_words(names)))


def columns_in_words(names: list[object]) -> str:
    more = f" and {len(names) - _NAMED} more" * (len(names) > _NAMED)
    return f"column{'s' * (len(names) > 1)} {', '.join(map(str, names[:_NAMED]))}{more}"
