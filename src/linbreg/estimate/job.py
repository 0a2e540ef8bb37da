"""The options of one call, shared by its many solves: one clock, one way to stop, one bar."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.result import Figures, Iterate, Status
from linbreg.runtime.interrupts import Stop
from linbreg.runtime.progress import Show, progress_bar, show_nothing


@dataclass
class Job(Stop):
    given: Settings
    show: Show = show_nothing
    capped: bool = False  # whether max_iter cut the test of a model short

    def go_on(self) -> bool:
        return not self.stopped and self.given.seconds_left() > 0

    def for_task(self) -> "Job":
        """For a Dask task. It keeps the clock, and can be sent to another machine."""
        return Job(replace(self.given, progress=False))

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

    def ended(self, figures: Figures, whole: bool = True) -> Figures:
        """The figures of the call, with its status if its solves have none worse."""
        if figures.converged and (status := self.status(whole)) != Status.OPTIMAL:
            message = "The work was cut short, so the estimate is the best so far."
            figures = replace(figures, status=status, message=message)
        return replace(figures, seconds=self.given.elapsed())


@contextmanager
def job_for(settings: Settings) -> Iterator[Job]:
    """With a bar on standard error that names the stage, if the settings ask for one."""
    with progress_bar(settings.progress) as show:
        yield Job(settings, show)
