"""Pictures of a fitted table: its cells, and how well each column is estimated."""

import numpy as np
from matplotlib.axes import Axes

from linbreg.estimate.details import TableDetails, details
from linbreg.estimate.tables.result import Imputation

_MOST_NAMES = 30  # of columns, along an axis
_MOST_LETTERS = 18
_MOST_MARKED = 6000  # cells, among which a dot can still show an estimate


def draw_table(axes: Axes, fit: Imputation, rows: np.ndarray, cols: np.ndarray) -> None:
    """Of the fit's rows and columns, only these."""
    table = details(fit)
    m, n = table.known.shape
    cells = np.ma.masked_invalid(table.cells(rows[:, None], cols))
    cells = cells - cells.mean(axis=0)
    image = axes.imshow(
        cells / np.maximum(cells.std(axis=0), np.finfo(float).tiny ** 0.5),
        cmap="RdBu_r",
        vmin=-3,
        vmax=3,
        aspect="auto",
        interpolation="nearest",
        extent=(-0.5, n - 0.5, m - 0.5, -0.5),
    )
    axes.figure.colorbar(image, ax=axes, label="standard deviations from the column's mean")
    title = f"Filled table (rank {fit.rank})"
    if cells.size == m * n <= _MOST_MARKED:
        filled = table.form.cols[table.form.places] >= 0
        gaps = (table.entries(rows[:, None], cols) < 0) & filled & ~np.ma.getmaskarray(cells)
        axes.plot(*np.nonzero(gaps)[::-1], "k.", markersize=2.5)
        title += "; dots are estimates"
    axes.set(title=title, ylabel="row")
    if len(names := _names(table)) <= _MOST_NAMES:
        axes.set_xticks(range(len(names)), names, rotation=45, ha="right", parse_math=False)
    else:
        axes.set_xlabel("column")


def draw_errors(axes: Axes, fit: Imputation) -> None:
    """Against the baseline, since columns differ in their units."""
    table = details(fit)
    names = _names(table)
    errors, baselines = table.errors[:, : len(names)]
    shares = errors / np.where(baselines > 0, baselines, np.nan)
    if len(names) <= _MOST_NAMES:
        bars = axes.barh(range(len(names)), np.nan_to_num(shares))
        words = table.form.level_counts[: len(names)] > 0
        axes.bar_label(bars, list(map(_in_words, errors, words)), padding=3, fontsize=8)
        axes.set_yticks(range(len(names)), names, parse_math=False)
        axes.invert_yaxis()
        axes.set_xlim(0, 1.2 * np.nanmax(shares, initial=1))
    else:
        axes.hist(np.minimum(shares[np.isfinite(shares)], 2), bins=40, range=(0, 2))
        axes.set_ylabel("columns")
    axes.axvline(1, color="gray", linestyle="--")
    axes.set_xlabel("as a share of the error of the column's mean or commonest value")
    axes.set_title(f"Expected error of each column ({fit.status})")


def _in_words(error: float, category: bool) -> str:
    return "untested" if np.isnan(error) else f"{error:.0%} wrong" if category else f"{error:.3g}"


def _names(table: TableDetails) -> list[str]:
    names = table.form.labels[1] if table.labels is None else table.labels[1]
    names = range(table.known.shape[1]) if names is None else names
    return [str(name)[:_MOST_LETTERS] for name in names]
