"""Solve the columns of a Dask b on the workers, a chunk at a time."""

import time
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from linbreg.engine.driver import drive
from linbreg.engine.merge import merged
from linbreg.engine.options import Settings
from linbreg.engine.result import Result
from linbreg.operators.blocked import cluster, is_dask
from linbreg.problems.equations import assemble
from linbreg.problems.inputs import read_b, read_sigma, read_warm


def solve_columns(J: Any, A: Any, b: Any, sigma: Any, bounds: Any, settings: Settings) -> Result:
    """Here in one batch, unless b is a Dask array with several chunks of columns."""
    spread = is_dask(b) and b.ndim == 2 and len(b.chunks[1]) > 1 and not is_dask(A)
    if not spread:
        return drive(assemble(J, A, b, sigma, bounds, settings), settings)
    import dask

    if settings.callback is not None:
        raise ValueError("callback cannot see the columns of a Dask b: compute b first")
    cuts = np.cumsum([0, *b.chunks[1]])
    # One column through the usual checks, so that a mistake is raised here and at once.
    n = assemble(J, A, np.ones(b.shape[0]), 0.0, bounds, Settings()).A.shape[1]
    b = read_b(b, (b.shape[0], n))  # No larger than the y that comes back.
    levels, earlier = read_sigma(sigma, b.shape[1])[:, 0], settings.warm_start
    if earlier is not None:
        read_warm(earlier, (n, b.shape[1]), b.shape)
    client = cluster()
    # Every worker gets one copy of A, so the loss of one loses no data.
    shared = client.scatter([A], broadcast=True, hash=False)[0] if client else A
    deadline = None if settings.time_limit is None else time.time() + settings.time_limit
    tasks = []
    for part in (slice(*ends) for ends in pairwise(cuts)):
        warm = earlier and replace(earlier, x=earlier.x[:, part], y=earlier.y[:, part])
        job = _Chunk(
            J, b[:, part], levels[part], bounds, replace(settings, warm_start=warm), deadline
        )
        tasks.append(dask.delayed(job, pure=False)(shared))
    return replace(merged(list(dask.compute(*tasks)), np.hstack), seconds=settings.elapsed())


class _Chunk:
    """A plain class, since Dask would take a dataclass or a tuple apart."""

    def __init__(
        self, J: Any, b: Any, sigma: Any, bounds: Any, settings: Settings, deadline: float | None
    ) -> None:
        self.J, self.rest, self.settings, self.deadline = J, (b, sigma, bounds), settings, deadline

    def __call__(self, A: Any) -> Result:
        left = None if self.deadline is None else max(0.0, self.deadline - time.time())
        now = time.perf_counter()
        settings = replace(self.settings, progress=False, time_limit=left, started=now)
        return drive(assemble(self.J, A, *self.rest, settings), settings)
