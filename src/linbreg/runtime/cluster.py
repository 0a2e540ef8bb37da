"""Run tasks with Dask: on the user's cluster if there is one, and otherwise on threads."""

import sys
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from operator import attrgetter
from typing import Any

from linbreg.runtime.notices import redirected, warn
from linbreg.runtime.threads import cores

Call = tuple[Any, ...]  # a function and its arguments, which may be lazy

_DASK_SETTINGS = ("scheduler", "pool", "num_workers")
_FRUITLESS_ROUNDS = 4  # in a row. More outlast more lost workers, but hide a broken cluster longer.


def current_client() -> Any:
    """The current dask.distributed client, if there is one."""
    try:
        return sys.modules["distributed"].default_client()
    except (KeyError, ValueError):
        return None


def compute(*tasks: Any, **options: Any) -> tuple[Any, ...]:
    """`dask.compute`. Unless the user has set Dask up, it keeps to the allowed cores."""
    import dask

    if not (current_client() or any(dask.config.get(key, None) for key in _DASK_SETTINGS)):
        options |= {"scheduler": "sync"} if cores() == 1 else {"num_workers": cores()}
    return dask.compute(*tasks, **options)


class Done:
    """What a task keeps on its worker, and the report and warnings that go to the caller.

    This and `_Task` are plain classes, since Dask would take a dataclass or a tuple apart.
    """

    def __init__(self, kept: Any, report: Any, warnings: list[Warning]) -> None:
        self.kept, self.told = kept, (report, warnings)


class _Task:
    def __init__(self, work: Callable[..., tuple[Any, Any]]) -> None:
        self.work = work

    def __call__(self, *arguments: Any) -> Done:
        warnings: list[Warning] = []
        with redirected(warnings.append, Warning):
            kept, report = self.work(*arguments)
        return Done(kept, report, warnings)


def run_tasks(
    calls: Sequence[Call], show: Callable[[float], None] = lambda share: None, shared: Any = None
) -> tuple[list[Any], list[Any]]:
    """For each call, what stands for its `Done` in later tasks, and its report.

    Each function returns what to keep and what to report. If there is a `shared` value, such as
    A, it is the first argument of each, and is sent to a worker only once.
    """
    finished = 0

    def advance() -> None:
        nonlocal finished
        finished += 1
        show(finished / len(calls))

    show(0.0)
    run = _on_cluster if current_client() else _on_threads
    held, told = zip(*run(calls, shared, advance), strict=True)
    for _, warnings in told:
        for warning in warnings:
            warn(warning)
    return list(held), [report for report, _ in told]


def _delayed(calls: Sequence[Call], shared: Any) -> list[Any]:
    from dask import delayed

    first = () if shared is None else (shared,)
    return [delayed(_Task(work), pure=False)(*first, *rest) for work, *rest in calls]


def _on_threads(
    calls: Sequence[Call], shared: Any, advance: Callable[[], None]
) -> list[tuple[Done, Any]]:
    from dask.callbacks import Callback

    def after(key: object, result: object, *_: object) -> None:
        if isinstance(result, Done):
            advance()

    with Callback(posttask=after):
        return [(done, done.told) for done in compute(*_delayed(calls, shared))]


def _on_cluster(
    calls: Sequence[Call], shared: Any, advance: Callable[[], None]
) -> list[tuple[Any, Any]]:
    """Send what is shared again whenever it is lost, and go on with the calls that are left.

    Dask cannot rebuild data that was sent to it, and its memory manager drops spare copies, so
    the loss of one worker can cancel every task.
    """
    from distributed import as_completed

    client, fruitless = current_client(), 0
    lost = () if shared is None else (CancelledError,)
    ended: dict[int, tuple[Any, Any]] = {}
    while left := [k for k in range(len(calls)) if k not in ended]:
        if fruitless == _FRUITLESS_ROUNDS:
            raise ConnectionError(
                f"the cluster lost A {fruitless} times in a row: see the logs of its workers"
            )
        fruitless += 1
        if shared is None:
            futures = client.compute(_delayed([calls[k] for k in left], None))
            told = client.map(attrgetter("told"), futures)
        else:
            try:
                sent = client.scatter([shared], broadcast=True, hash=False)[0]
                futures = [
                    client.submit(_Task(calls[k][0]), sent, *calls[k][1:], pure=False) for k in left
                ]
                told = client.map(attrgetter("told"), futures)
            except (OSError, CancelledError):  # A worker went while it was on its way.
                continue
        places = dict(zip(told, zip(left, futures, strict=True), strict=True))
        for report in as_completed(told):
            k, future = places[report]
            with suppress(*lost):  # Any other failure is raised at once.
                ended[k], fruitless = (future, report.result()), 0
                advance()
    return [ended[k] for k in range(len(calls))]
