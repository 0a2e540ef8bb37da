"""Recover an image's channels, or a table's columns, apart, and report them as one solve."""

import math
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from dataclasses import replace
from functools import partial
from threading import Event
from typing import Any

import numpy as np

from linbreg.engine.merge import merged, part_of
from linbreg.engine.progress import progress_bar
from linbreg.engine.result import Iterate, Result
from linbreg.inputs.vectors import read_sigma, read_warm
from linbreg.linalg.arrays import Array
from linbreg.linalg.threads import Turns
from linbreg.problems.recover import recover
from linbreg.storage.memory import memory_limit

_MOST_AT_ONCE = 8
_ROOM_A_THREAD = 256 << 20  # Each maps a stack, a heap and a BLAS buffer, which ulimit counts.
_SMALL = 4096  # values. On fewer, threads only wait for each other, and each solve is brief.


def recover_channels(data: Array, *, sigma: float = 0.0, **options: Any) -> Result:
    """`recover` for each `data[..., k]`. They share the noise equally.

    They run side by side, so that a time limit or Ctrl-C finds all equally far along. One after
    another, it would leave a picture that is whole only in red. Small signals, or very many, take
    turns, each with its share of the time that is left.
    """
    count, stop, turns = data.shape[-1], Event(), Turns()
    earlier, progress = options.pop("warm_start", None), options.pop("progress", False)
    if isinstance(earlier, Result):
        read_warm(earlier, data.shape, data.shape)
    share = read_sigma(sigma).item() / math.sqrt(count)
    most = 1 if data.size < _SMALL * count else memory_limit() // _ROOM_A_THREAD
    workers = max(1, min(count, most, _MOST_AT_ONCE))
    limit, start = options.pop("time_limit", None), time.perf_counter()
    latest: dict[int, tuple[int, float, float]] = {}

    def watch(k: int, now: Iterate) -> bool:
        latest[k] = now.iteration, now.residual, math.nan if now.gap is None else now.gap
        turns.give_way()
        return stop.is_set()

    def solve(k: int) -> Result:
        warm = earlier
        if isinstance(earlier, Result):
            warm = part_of(earlier, k)
        seconds = limit
        if limit is not None and limit > 0:
            left = max(limit - (time.perf_counter() - start), 1e-9)
            seconds = left / math.ceil((count - k) / workers)
        own: dict[str, Any] = {"warm_start": warm, "time_limit": seconds, **options}
        with turns:
            return recover(data[..., k], sigma=share, callback=partial(watch, k), **own)

    with ThreadPoolExecutor(workers) as pool:
        try:
            runs = [pool.submit(copy_context().run, solve, k) for k in range(count)]
            with progress_bar(progress, options.get("tol", 1e-3)) as show:
                while wait(runs, timeout=0.1).not_done:
                    if any(run.done() and run.exception() for run in runs):
                        break
                    if show and latest:
                        iteration, residual, gap = np.max(list(latest.values()), axis=0)
                        show(int(iteration), residual, gap)
        except KeyboardInterrupt:
            pass
        finally:
            stop.set()
        whole = merged([run.result() for run in runs], partial(np.stack, axis=-1))
    return replace(whole, seconds=time.perf_counter() - start)
