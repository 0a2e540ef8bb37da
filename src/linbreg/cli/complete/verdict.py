"""The last line of ``linbreg complete``: how wrong it expects to be, and where not to trust it."""

import math

import numpy as np

from linbreg.cli.complete.fitted import Fitted
from linbreg.cli.shared.report import note
from linbreg.files.words import listed

_NO_BETTER = 0.98  # of the error of a column's mean


def verdict(fitted: Fitted) -> tuple[str, dict[str, object]]:
    """The line, and the fields that it adds to the JSON. A note gives each column's error."""
    fit, names = fitted.plain, fitted.labels[1]
    errors, baselines = fit.column_rmse[: len(names)], fit._column_baseline[: len(names)]
    words = np.isin(np.arange(len(names)), list(fitted.levels))
    if not fitted.discrete:
        errors = np.where(words, np.nan, errors)
    counts = fitted.estimated[: len(names)]
    tested, untested = (counts > 0) & ~np.isnan(errors), (counts > 0) & np.isnan(errors)
    if tested.any() and not fit._known.sparse:
        each = [
            f"{names[j]} {errors[j]:.0%} wrong" if words[j] else f"{names[j]} {errors[j]:.3g}"
            for j in np.flatnonzero(tested)
        ]
        note(f"Expected error in each column: {listed(each)}")

    parts = []
    if math.isfinite(fit.holdout_rmse):
        parts.append(f"{fit.holdout_rmse:.4g} ({fit.baseline_rmse:.4g} for column means)")
    if (guessed := tested & words).any():
        wrong, usual = (
            np.average(v[guessed], weights=counts[guessed]) for v in (errors, baselines)
        )
        parts.append(f"{wrong:.0%} of the categories ({usual:.0%} for the commonest value)")
    line = f"expected error {', and '.join(parts) or 'unknown: too few cells to check'}"
    doubts = {"no better than the mean": tested & (errors > _NO_BETTER * baselines) & ~words}
    doubts["no better than the commonest value"] = (
        tested & (errors > _NO_BETTER * baselines) & words
    )
    doubts["untested"] = untested
    named = [
        f"{listed([names[j] for j in np.flatnonzero(flags)])} ({why})"
        for why, flags in doubts.items()
        if flags.any()
    ]
    line += f"; do not trust {' or '.join(named)}" * bool(named)
    return line, {"column_rmse": errors, "columns": names}
