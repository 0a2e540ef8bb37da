"""A live progress bar on standard error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

Show = Callable[[int, float, float], None]


@contextmanager
def progress_bar(wanted: bool, tol: float) -> Iterator[Show | None]:
    """Yields a function of iteration, residual and gap. The bar fills as their logarithm falls."""
    if not wanted:
        yield None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(20), TextColumn("{task.description}"), TimeElapsedColumn())
    digits, furthest = -math.log10(min(max(tol, 1e-16), 0.1)), 0.0
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)

        def show(iteration: int, residual: float, gap: float) -> None:
            nonlocal furthest
            error = max(1e-16, residual, gap)
            furthest = max(furthest, min(1.0, -math.log10(error) / digits))
            text = f"iteration {iteration}  residual {residual:.1e}"
            text += "" if math.isnan(gap) else f"  gap {gap:.1e}"
            bar.update(task, completed=furthest, description=text)

        yield show
