"""Pictures of a result.

Each function returns a Matplotlib ``Figure`` and leaves pyplot's state alone, so none needs a
display. Keep a picture with ``figure.savefig(path)``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from linbreg import Result

__all__ = ["convergence", "solution"]

# So few columns are signals side by side, which an image would not show.
_MOST_LINES = 8


def convergence(result: Result) -> Figure:
    """Draw the residual and the gap at each iteration.

    Parameters
    ----------
    result : Result
        What a solver returned.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    _draw_history(figure.subplots(), result)
    return figure


def solution(result: Result) -> Figure:
    """Draw the answer beside its convergence.

    A vector, or up to eight columns, is drawn as lines; a wider array as an image; a volume by
    its middle slice along the shortest axis. Complex values are drawn by their modulus.

    Parameters
    ----------
    result : Result
        What a solver returned.

    Returns
    -------
    matplotlib.figure.Figure
    """
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    left, right = figure.subplots(1, 2)
    _draw_answer(left, np.asarray(result.x))
    _draw_history(right, result)
    return figure


def _draw_answer(axes: Axes, x: np.ndarray) -> None:
    title = "Answer"
    if np.iscomplexobj(x):
        x, title = np.abs(x), "Modulus of the answer"
    x = np.atleast_1d(x.squeeze())
    if x.ndim == 3:
        axis = int(np.argmin(x.shape))
        middle = x.shape[axis] // 2
        x, title = x.take(middle, axis), f"{title}, slice {middle} of axis {axis}"
    if x.ndim == 1 or x.shape[1] <= _MOST_LINES:
        axes.plot(x, linewidth=0.9)
        axes.set_xlabel("index")
    else:
        nearly_square = max(x.shape) <= 3 * min(x.shape)
        image = axes.imshow(x, cmap="gray", aspect="equal" if nearly_square else "auto")
        axes.figure.colorbar(image, ax=axes)
    axes.set_title(title)


def _draw_history(axes: Axes, result: Result) -> None:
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
