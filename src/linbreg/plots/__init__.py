"""Pictures of a result.

Each function returns a Matplotlib ``Figure`` and leaves pyplot's state alone, so none needs a
display. Keep a picture with ``figure.savefig(path)``.
"""

from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linbreg.core.low_rank import LowRank
from linbreg.core.result import Figures, Result
from linbreg.estimate.details import TableDetails, details
from linbreg.estimate.noise.path import Path
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.tables.result import Imputation
from linbreg.linalg.arrays import Matrix
from linbreg.runtime.floating import usual_errstate

__all__ = ["convergence", "solution"]

# So few columns are signals side by side, which an image would not show.
_MOST_LINES = 8
_MOST_UNKNOWNS = 100  # lines in the picture of a path
_MOST_PIXELS = 600  # along each side of a matrix held as factors, which may be huge
_MOST_BLOCKS = 200  # along each side of the outliers: few enough for each to get a pixel
_MOST_NAMES = 30  # of columns, along an axis
_MOST_LETTERS = 18
_MOST_MARKED = 6000  # cells, among which a dot can still show an estimate


@usual_errstate
def convergence(result: Result | Imputation | Path | Reconstruction) -> Figure:
    """Draw how a solve approached its answer, or how well a fit predicts.

    Parameters
    ----------
    result : Result, Reconstruction, Path or Imputation
        For a solve, it draws the residual and the gap at each iteration. For a `linbreg.Path` it
        draws the error on hidden data at each noise level, and for a `linbreg.Imputation` in each
        column.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it with its ``savefig`` method. No display is needed.

    Raises
    ------
    TypeError
        If `result` is not one of linbreg's results.

    Examples
    --------
    >>> import linbreg
    >>> result = linbreg.basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1])
    >>> linbreg.plots.convergence(result).savefig("convergence.png")
    """
    _require_result(result)
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    _draw_progress(figure.subplots(), result)
    return figure


@usual_errstate
def solution(result: Result | Imputation | Path | Reconstruction) -> Figure:
    """Draw the answer, beside the picture that `convergence` draws.

    A vector, or up to eight columns, is drawn as lines, and a wider array as an image. A volume is
    shown by its middle slice along the shortest axis, unless it has three colours. Complex values
    are drawn by their modulus, and a table in standard deviations of each column.

    Parameters
    ----------
    result : Result, Reconstruction, Path or Imputation
        The result to draw. The outliers of `linbreg.robust_pca` get a panel of their own, and a
        `linbreg.Path` has a line for each of its largest unknowns.

    Returns
    -------
    matplotlib.figure.Figure
        Keep it with its ``savefig`` method. No display is needed.

    Raises
    ------
    TypeError
        If `result` is not one of linbreg's results.

    Examples
    --------
    >>> import linbreg
    >>> result = linbreg.basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1])
    >>> linbreg.plots.solution(result).savefig("solution.png")
    """
    _require_result(result)
    outliers = result.outliers if isinstance(result, Result) else None
    figure = Figure(figsize=(11 if outliers is None else 15, 4.2), layout="constrained")
    left, *middle, right = figure.subplots(1, 2 if outliers is None else 3)
    if outliers is not None:
        _draw_outliers(middle[0], outliers)
    if isinstance(result, Imputation):
        _draw_table(left, result, *map(_spaced, details(result).known.shape))
    elif isinstance(result, Path):
        _draw_path(left, result)
    elif isinstance(result, Reconstruction) and result.image is not None:
        _draw_answer(left, result.image)
    elif isinstance(result.x, LowRank):
        rows, cols = map(_spaced, result.x.shape)
        _draw_answer(left, result.x.predict(rows[:, None], cols), result.x.shape)
    else:
        _draw_answer(left, np.asarray(result.x))
    _draw_progress(right, result)
    return figure


def _require_result(result: object) -> None:
    if not isinstance(result, Result | Imputation | Path | Reconstruction):
        raise TypeError(f"result must be what linbreg returned, not {type(result).__name__}")


def _spaced(size: int) -> np.ndarray:
    return np.linspace(0, size - 1, min(size, _MOST_PIXELS)).round().astype(int)


def _draw_outliers(axes: Axes, outliers: Matrix) -> None:
    """Each pixel shows the largest in its block of cells, so that a lone one is not skipped."""
    (m, n), entries = outliers.shape, outliers.tocoo()
    sizes = np.zeros((min(m, _MOST_BLOCKS), min(n, _MOST_BLOCKS)))
    rows = entries.row.astype(np.int64) * sizes.shape[0] // m
    cols = entries.col.astype(np.int64) * sizes.shape[1] // n
    np.maximum.at(sizes, (rows, cols), np.abs(entries.data).astype(float))
    extent = (-0.5, n - 0.5, m - 0.5, -0.5)
    aspect: Literal["equal", "auto"] = "equal" if max(m, n) <= 3 * min(m, n) else "auto"
    image = axes.imshow(
        sizes,
        "Reds",
        vmin=0,
        vmax=sizes.max() or 1,
        aspect=aspect,
        interpolation="nearest",
        extent=extent,
    )
    axes.figure.colorbar(image, ax=axes)
    axes.set_title(f"Size of the outliers ({entries.nnz:,})")


def _draw_answer(axes: Axes, x: np.ndarray, spans: tuple[int, int] | None = None) -> None:
    title = "Answer"
    if np.iscomplexobj(x):
        x, title = np.abs(x), "Modulus of the answer"
    x = x if spans else np.atleast_1d(x.squeeze())
    if x.ndim == 3 and x.shape[2] == 3 and min(x.shape[:2]) > _MOST_LINES:
        low, high = np.percentile(x, (0.5, 99.5))  # Overshoots would dim the rest.
        axes.imshow(np.clip((x - low) / ((high - low) or 1.0), 0, 1))
        axes.set_title(title)
        return
    while x.ndim >= 3:
        axis = int(np.argmin(x.shape))
        middle = x.shape[axis] // 2
        x, title = x.take(middle, axis), f"{title}, slice {middle} of axis {axis}"
    if not spans and (x.ndim == 1 or x.shape[1] <= _MOST_LINES):
        axes.plot(x, linewidth=0.9)
        axes.set_xlabel("index")
    else:
        nearly_square = max(x.shape) <= 3 * min(x.shape)
        m, n = spans or x.shape
        extent = (-0.5, n - 0.5, m - 0.5, -0.5)
        image = axes.imshow(x, "gray", aspect="equal" if nearly_square else "auto", extent=extent)
        axes.figure.colorbar(image, ax=axes)
    axes.set_title(title)


def _draw_path(axes: Axes, path: Path) -> None:
    largest = np.argsort(-np.abs(path.x).max(axis=1))[:_MOST_UNKNOWNS]
    x = np.abs(path.x[largest]) if np.iscomplexobj(path.x) else path.x[largest]
    _along_path(axes, path, x.T, "Unknowns along the path")


def _along_path(axes: Axes, path: Path, values: np.ndarray, title: str) -> None:
    axes.plot(path.sigmas, values, linewidth=0.9, marker=".")
    axes.axvline(path.sigmas[path.best], color="gray", linestyle="--", label="best")
    if path.sigmas.all():
        axes.set_xscale("log")
    axes.invert_xaxis()
    axes.set(xlabel="sigma", title=title)
    axes.legend()


def _draw_progress(axes: Axes, result: Result | Imputation | Path | Reconstruction) -> None:
    if isinstance(result, Reconstruction):
        return _draw_history(axes, details(result).figures)
    if isinstance(result, Path):
        return _along_path(axes, result, result.holdout_rmse, "Held-out error")
    if isinstance(result, Result):
        return _draw_history(axes, result)
    return _draw_errors(axes, result)


def _draw_history(axes: Axes, result: Result | Figures) -> None:
    iteration = np.arange(1, len(result.history) + 1)
    for name in ("residual", "gap"):
        values = result.history[name]
        shown = np.isfinite(values) & (values > 0)  # all that a log axis can show
        if shown.any():
            axes.semilogy(iteration[shown], values[shown], marker="o", markevery=[-1], label=name)
    if axes.lines:
        axes.legend()
    axes.set(xlabel="iteration", title=f"Convergence ({result.status})")
    axes.grid(alpha=0.3)


def _draw_table(axes: Axes, fit: Imputation, rows: np.ndarray, cols: np.ndarray) -> None:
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


def _draw_errors(axes: Axes, fit: Imputation) -> None:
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
