"""Warn of a table that can be fitted, but probably does not say what its owner thinks."""

from linbreg.estimate.tables.forms import Form
from linbreg.estimate.tables.sentinels import columns_in_words, warn_of_sentinels
from linbreg.inputs.entries import Entries
from linbreg.runtime.notices import warn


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
    from linbreg.estimate.tables.forms.columns import gaps_of, holds_numbers

    numbers = holds_numbers(form.frame)
    ids = [place for place, role in enumerate(form.roles) if role == "ID" and numbers[place]]
    if left := [form.frame.columns[place] for place in ids if gaps_of(form.frame, place).any()]:
        warn(
            f"IDs are neither used nor filled, so gaps remain in {columns_in_words(left)}. "
            "Rename a column if it is a measurement."
        )
