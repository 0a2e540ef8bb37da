"""Run parts of a job as Dask tasks. What they make stays where it was made."""

import time
from collections.abc import Callable
from dataclasses import replace
from itertools import count
from operator import attrgetter
from typing import Any

from linbreg.core.options import Settings
from linbreg.estimate.job import Job
from linbreg.linalg.arrays import Array
from linbreg.operators.blocked import cluster, compute
from linbreg.runtime.notices import redirected, warn


class Done:
    """An array that stays on its worker, and a report and warnings that go to the caller.

    This and `Task` are plain classes, since Dask would take a dataclass or a tuple apart.
    """

    def __init__(self, kept: Array, report: Any, warnings: list[Warning]) -> None:
        self.kept, self.told = kept, (report, warnings)


class Task:
    """Calls `work` with its arguments and a job that ends when the caller's does."""

    def __init__(self, work: Callable[..., tuple[Array, Any]], settings: Settings) -> None:
        self.work, self.settings = work, replace(settings, progress=False)
        self.began = time.time() - settings.elapsed()  # by a clock that other machines share

    def __call__(self, *arguments: Any) -> Done:
        started = time.perf_counter() - (time.time() - self.began)
        warnings: list[Warning] = []
        with redirected(warnings.append, Warning):
            kept, report = self.work(*arguments, Job(replace(self.settings, started=started)))
        return Done(kept, report, warnings)


def run_all(tasks: list[Any], job: Job, stage: str) -> tuple[list[Any], list[Any]]:
    """For each delayed `Task`, what stands for its `Done` in later tasks, and its report."""
    finished = count(1)

    def advance() -> None:
        job.show(stage, next(finished) / len(tasks))

    job.show(stage, 0.0)
    client = cluster()
    held, told = _on_cluster(client, tasks, advance) if client else _on_threads(tasks, advance)
    for _, warnings in told:
        for warning in warnings:
            warn(warning)
    return held, [report for report, _ in told]


def _on_threads(tasks: list[Any], advance: Callable[[], None]) -> tuple[list[Any], list[Any]]:
    from dask.callbacks import Callback

    def after(key: object, result: object, *_: object) -> None:
        if isinstance(result, Done):
            advance()

    with Callback(posttask=after):
        done = list(compute(*tasks))
    return done, [each.told for each in done]


def _on_cluster(
    client: Any, tasks: list[Any], advance: Callable[[], None]
) -> tuple[list[Any], list[Any]]:
    from distributed import as_completed

    futures = client.compute(tasks)
    told = client.map(attrgetter("told"), futures)
    for future in as_completed(told):
        future.result()  # Raises the first failure at once.
        advance()
    return futures, client.gather(told)
