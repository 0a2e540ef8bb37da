"""A signal that is sparse in the DCT, which basis pursuit brings back exactly."""

from dataclasses import replace

import numpy as np
import scipy.fft

from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.core.result import Iterate, Result, Status
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.patterns import is_aliased
from linbreg.linalg.arrays import Array, double
from linbreg.operators.bases import Cosine
from linbreg.operators.measurement import Sampled
from linbreg.regularizers.l1 import PlainL1
from linbreg.solvers.table import run

_SMALL = 1 << 12  # samples, up to which the test takes too little time to be worth skipping
_LARGEST = 1 << 20
_MOST_STEPS = 150
_ALIAS = 1e-4  # the least size of a coefficient, beside the largest, that is more than rounding
_CROWDED, _SPARSE = (
    0.75,
    0.45,
)  # nonzeros for each sample: hopeless on the way, and proof at the end


def sparse_solve(values: Array, known: Array, job: Job) -> Result | None:
    """For one channel."""
    # Samples that were rounded to whole numbers, as a photo's are, are exactly sparse in nothing.
    if values.size > _LARGEST or (values.size > _SMALL and not (values[known].real % 1).any()):
        return None
    A = Sampled(Cosine(values.shape), known, fourier=False, real=values.dtype.kind != "c")
    b = double(values[known])
    # Beside a large mean, all else would pass for rounding. A constant is one atom of the DCT.
    offset = b.mean() if abs(b.mean()) > b.std() else 0.0
    solve = sparse_fit(A, b - offset, job)
    if solve is None:
        return None
    sizes = np.abs(scipy.fft.dctn(solve.x, norm="ortho"))
    # Between evenly spaced samples, an alias fits as exactly as the truth.
    if is_aliased(sizes > _ALIAS * sizes.max(), known):
        return None
    return replace(solve, x=solve.x + offset)


def sparse_fit(A: Sampled, b: Array, job: Job) -> Result | None:
    """So few coefficients fit so many samples only if they are the truth."""
    if (count := len(b)) < 8:
        return None
    given_up = False

    def hopeless(now: Iterate) -> bool:
        nonlocal given_up
        given_up = bool(
            np.count_nonzero(now.x) > _CROWDED * count and now.iteration > count**-0.5 * 400
        )
        return given_up

    problem = Problem(PlainL1(), A, double(b)[None], np.zeros((1, 1)), Answer, always_feasible=True)
    steps = min(_MOST_STEPS, job.given.max_iter or _MOST_STEPS)
    result = run(problem, Settings(tol=1e-5, max_iter=steps, callback=hopeless))
    job.stopped |= result.status == Status.STOPPED and not given_up  # Ctrl-C
    job.capped |= result.status == Status.ITERATION_LIMIT and steps < _MOST_STEPS
    sizes = np.abs(result.x)
    if not result.converged or np.count_nonzero(sizes > 1e-5 * sizes.max()) > _SPARSE * count:
        return None
    return replace(result, x=A.signal(result.x))
