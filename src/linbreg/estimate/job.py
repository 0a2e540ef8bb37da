"""The options of one call, shared by its many solves: one clock, one way to stop, one bar."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.result import Iterate, Result, Status
from linbreg.runtime.interrupts import watching


@dataclass
class Job:
    given: Settings
    show: Callable[[str, float], None] = lambda stage, share: None
    stopped: bool = False
    capped: bool = False  # whether max_iter cut the test of a model short

    def stop(self) -> None:
        self.stopped = True

    def stopping_on_interrupt(self) -> AbstractContextManager[object]:
        """The first Ctrl-C only stops the job, wherever it falls. A second raises as usual."""
        return watching(self.stop)

    def go_on(self) -> bool:
        limit = self.given.time_limit
        return not self.stopped and (limit is None or self.given.elapsed() < limit)

    @property
    def settings(self) -> Settings:
        """For one solve. It ends when any other is told to."""
        return replace(self.given, progress=False, callback=self._watch)

    def _watch(self, iterate: Iterate) -> bool:
        answer = self.given.callback and self.given.callback(iterate)
        self.stopped |= isinstance(answer, bool | np.bool_) and bool(answer)
        return self.stopped

    def status(self, whole: bool) -> Status:
        """How the job ended. `whole` is False if some of its work was left out."""
        if self.stopped or not whole:
            return Status.STOPPED if self.stopped else Status.TIME_LIMIT
        return Status.ITERATION_LIMIT if self.capped else Status.OPTIMAL

    def ended(self, figures: Result, whole: bool = True) -> Result:
        """The figures of the call, with its status if its solves have none worse."""
        if figures.converged and (status := self.status(whole)) != Status.OPTIMAL:
            message = "The work was cut short, so the estimate is the best so far."
            figures = replace(figures, status=status, message=message)
        return replace(figures, seconds=self.given.elapsed())


@contextmanager
def job_for(settings: Settings) -> Iterator[Job]:
    """With a bar on standard error that names the stage, if the settings ask for one."""
    if not settings.progress:
        yield Job(settings)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = (BarColumn(20), TextColumn("{task.description}"), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1.0)
        yield Job(
            settings, lambda stage, share: bar.update(task, description=stage, completed=share)
        )
