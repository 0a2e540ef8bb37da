"""Solve the columns of a Dask b on the workers, a chunk at a time."""

from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import Bounds, Data, OperatorLike, Prior
from linbreg.core.options import Settings
from linbreg.core.report import merged, part_of
from linbreg.core.result import Result
from linbreg.inputs.equations import assemble
from linbreg.inputs.vectors import read_b, read_sigma, read_warm
from linbreg.operators.blocked import is_dask
from linbreg.runtime.cluster import compute, run_tasks
from linbreg.runtime.notices import silenced
from linbreg.solvers.table import run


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
    calls = []
    for part in (slice(*ends) for ends in pairwise(cuts)):
        own = replace(settings, warm_start=earlier and part_of(earlier, part), progress=False)
        calls.append((partial(_solve_chunk, J, b[:, part], levels[part], bounds, own),))
    _, results = run_tasks(calls, shared=A)
    return replace(merged(results, np.hstack), seconds=settings.elapsed())


def _solve_chunk(
    J: Prior, b: Data, sigma: Data, bounds: Bounds, settings: Settings, A: OperatorLike
) -> tuple[None, Result]:
    with silenced(UserWarning):  # The check of one column has given them.
        problem = assemble(J, A, b, sigma, bounds, settings)
    return None, run(problem, settings)
