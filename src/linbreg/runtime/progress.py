"""A live progress bar on standard error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[str, float], None]  # takes a text, and the share of the work that is done
ShowIterate = Callable[[int, float, float], None]  # takes the iteration, residual and gap

_WIDTH = 20  # characters, which leaves room for the text on a narrow terminal
_LEAST_ERROR = 1e-16  # Rounding allows no less, and the logarithm needs more than 0.


def show_nothing(text: str, share: float) -> None:
    """Stands for a bar that is not wanted."""


@contextmanager
def progress_bar(wanted: bool) -> Iterator[Show]:
    if not wanted:
        yield show_nothing
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(_WIDTH), TextColumn("{task.description}"), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)
        yield lambda text, share: bar.update(task, description=text, completed=share)


@contextmanager
def convergence_bar(wanted: bool, tol: float) -> Iterator[ShowIterate | None]:
    """The bar of one solve. It fills as the logarithms of the residual and the gap fall."""
    digits, furthest = -math.log10(min(max(tol, _LEAST_ERROR), 0.1)), 0.0

    def show_iterate(iteration: int, residual: float, gap: float) -> None:
        nonlocal furthest
        error = max(_LEAST_ERROR, residual, gap)
        furthest = max(furthest, min(1.0, -math.log10(error) / digits))
        text = f"iteration {iteration}  residual {residual:.1e}"
        show(text if math.isnan(gap) else f"{text}  gap {gap:.1e}", furthest)

    with progress_bar(wanted) as show:
        yield show_iterate if wanted else None
