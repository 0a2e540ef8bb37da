"""Solve the columns of a Dask b on the workers, a chunk at a time."""

import time
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import Bounds, Data, OperatorLike, Prior
from linbreg.core.options import Settings
from linbreg.core.report import merged, part_of
from linbreg.core.result import Result
from linbreg.inputs.equations import assemble
from linbreg.inputs.vectors import read_b, read_sigma, read_warm
from linbreg.operators.blocked import cluster, compute, is_dask
from linbreg.solvers.table import run

_FRUITLESS_ROUNDS = 4  # in a row, after which a cluster is taken to be broken


def has_chunks_of_columns(A: object, b: Data) -> bool:
    return is_dask(b) and b.ndim == 2 and len(b.chunks[1]) > 1 and not is_dask(A)


def solve_chunks(
    J: Prior, A: OperatorLike, b: Data, sigma: ArrayLike, bounds: Bounds, settings: Settings
) -> Result:
    if settings.callback is not None:
        raise ValueError("callback cannot see the columns of a Dask b: compute b first")
    cuts = np.cumsum([0, *b.chunks[1]])
    # One column through the usual checks, so that a mistake is raised here and at once.
    n = assemble(J, A, np.ones(b.shape[0]), 0.0, bounds, Settings()).A.shape[1]
    b = read_b(compute(b)[0], (b.shape[0], n))  # No larger than the y that comes back.
    levels, earlier = read_sigma(sigma, b.shape[1])[:, 0], settings.warm_start
    if earlier is not None:
        read_warm(earlier, (n, b.shape[1]), b.shape)
    deadline = None if settings.time_limit is None else time.time() + settings.time_limit
    jobs = []
    for part in (slice(*ends) for ends in pairwise(cuts)):
        warm = earlier and part_of(earlier, part)
        own = replace(settings, warm_start=warm)
        jobs.append(_Chunk(J, b[:, part], levels[part], bounds, own, deadline))
    client = cluster()
    results = _on_workers(client, jobs, A) if client else _on_threads(jobs, A)
    return replace(merged(results, np.hstack), seconds=settings.elapsed())


def _on_threads(jobs: list["_Chunk"], A: OperatorLike) -> list[Result]:
    import dask

    return list(compute(*(dask.delayed(job, pure=False)(A) for job in jobs)))


def _on_workers(client: Any, jobs: list["_Chunk"], A: OperatorLike) -> list[Result]:
    """Send A again whenever it is lost, and go on with the chunks that are left.

    Dask cannot rebuild data that was sent to it, and its memory manager drops spare copies, so
    the loss of one worker can cancel every chunk.
    """
    from distributed import as_completed

    results: dict[int, Result] = {}
    fruitless = 0
    while left := [k for k in range(len(jobs)) if k not in results]:
        if fruitless == _FRUITLESS_ROUNDS:
            raise ConnectionError(
                f"the cluster lost A {fruitless} times in a row: see the logs of its workers"
            )
        fruitless += 1
        try:
            shared = client.scatter([A], broadcast=True, hash=False)[0]
            places = {client.submit(jobs[k], shared, pure=False): k for k in left}
        except (OSError, CancelledError):  # A worker went while A was on its way.
            continue
        for future in as_completed(places):
            with suppress(CancelledError):
                results[places[future]], fruitless = future.result(), 0
    return [results[k] for k in range(len(jobs))]


class _Chunk:
    """A plain class, since Dask would take a dataclass or a tuple apart."""

    def __init__(
        self,
        J: Prior,
        b: Data,
        sigma: Data,
        bounds: Bounds,
        settings: Settings,
        deadline: float | None,
    ) -> None:
        self.J, self.rest, self.settings, self.deadline = J, (b, sigma, bounds), settings, deadline

    def __call__(self, A: OperatorLike) -> Result:
        left = None if self.deadline is None else max(0.0, self.deadline - time.time())
        now = time.perf_counter()
        settings = replace(self.settings, progress=False, time_limit=left, started=now)
        return run(assemble(self.J, A, *self.rest, settings), settings)
