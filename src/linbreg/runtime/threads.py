"""How many threads linbreg uses, and how it runs work on them.

Plain threads, since kernels release the GIL. Unlike Numba's own pools they sleep when idle, and
are safe after a fork and under callers' threads.
"""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar, copy_context
from functools import cache
from itertools import pairwise
from threading import Event, Lock
from typing import Any, TypeVar

import numpy as np

from linbreg.runtime.interrupts import Stop

Part = TypeVar("Part")
Outcome = TypeVar("Outcome")

MOST_THREADS = 8  # More gain little on kernels that wait for memory, and each takes address space.

_alone = ContextVar("alone", default=False)  # whether this thread is one of several at work


def cores() -> int:
    """The cores to use: those allowed, up to MOST_THREADS, and no more than OMP_NUM_THREADS."""
    if _alone.get():
        return 1
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # It may be a list.
    return max(1, min(allowed or 1, MOST_THREADS, int(asked) if asked.isdigit() else MOST_THREADS))


def even_parts(starts: np.ndarray, count: int) -> list[tuple[int, int]]:
    """At most `count` runs of rows with about as many entries each, given where each row starts."""
    cuts = np.searchsorted(starts, np.arange(count) * (starts[-1] / count)).tolist()
    return list(pairwise(sorted({*cuts, len(starts) - 1})))


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(MOST_THREADS - 1, "linbreg")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def on_each(work: Callable[[Part], Outcome], parts: Sequence[Part]) -> list[Outcome]:
    others = [_pool().submit(work, part) for part in parts[1:]]
    return [work(parts[0]), *(other.result() for other in others)]


class Turns:
    """Lets no more threads run than there are cores. They wait in line, so none lags."""

    def __init__(self) -> None:
        self._lock, self._free = Lock(), cores()
        self._line: deque[Event] = deque()

    def __enter__(self) -> None:
        with self._lock:
            if self._free:
                self._free -= 1
                return
            self._line.append(called := Event())
        called.wait()

    def __exit__(self, *_: object) -> None:
        with self._lock:
            if self._line:
                self._line.popleft().set()
            else:
                self._free += 1

    def give_way(self) -> None:
        self.__exit__()
        self.__enter__()


class _OneBlasThread:
    """Idle BLAS threads spin, and take the cores from ours. This parks them for a while.

    Callers on several threads share one limit, so that the last to leave restores the setting.
    From version 3.8, threadpoolctl lets the thread that sets a limit control OpenBLAS, and ignores
    all others. So control is given up after each change, and taken back to restore the setting.
    """

    def __init__(self) -> None:
        self._lock, self._users = Lock(), 0
        self._blas: Any = None
        self._lowered: dict[Any, int] = {}  # the threads that each library had

    def __enter__(self) -> None:
        with self._lock:
            if self._blas is None:
                from threadpoolctl import ThreadpoolController

                self._blas = ThreadpoolController().select(user_api="blas")
            if not self._users:
                before = {library: library.num_threads for library in self._blas.lib_controllers}
                self._set(dict.fromkeys(before, 1))
                self._lowered = {each: n for each, n in before.items() if each.num_threads != n}
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                for library in self._lowered:
                    if hasattr(library, "clear_controlling_thread"):
                        library.clear_controlling_thread(force=True)
                self._set(self._lowered)

    def _set(self, threads: dict[Any, int]) -> None:
        for library, count in threads.items():
            library.set_num_threads(count)
        with self._blas.limit():  # Its end gives up control, unless the caller has a limit open.
            pass


one_blas_thread = _OneBlasThread()


def in_parallel(
    work: Callable[[Part], Outcome], parts: Sequence[Part], stop: Stop | None = None
) -> list[Outcome]:
    """For long jobs of uneven length. Inside one, further work keeps to its thread.

    Ctrl-C sets `stop` before the wait for the jobs that are running, and is then raised.
    """
    if min(cores(), len(parts)) < 2:
        return [work(part) for part in parts]

    def alone(part: Part) -> Outcome:
        _alone.set(True)
        return work(part)

    with one_blas_thread, ThreadPoolExecutor(cores()) as pool:
        runs = [pool.submit(copy_context().run, alone, part) for part in parts]
        try:
            with (stop or Stop()).catching():
                return [run.result() for run in runs]
            raise KeyboardInterrupt
        finally:
            pool.shutdown(cancel_futures=True)
