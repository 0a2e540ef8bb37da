"""A signal that is sparse in the DCT, which basis pursuit brings back exactly."""

from dataclasses import replace

import numpy as np

from linbreg.engine.driver import drive
from linbreg.engine.options import Settings
from linbreg.engine.problem import Answer, Problem
from linbreg.engine.result import Iterate, Result
from linbreg.linalg.arrays import Array
from linbreg.operators.bases import Cosine
from linbreg.operators.measurement import Measurement
from linbreg.regularizers.l1 import PlainL1

_LARGEST = 1 << 20
_MOST_STEPS = 150
_CROWDED, _SPARSE = (
    0.75,
    0.45,
)  # nonzeros for each sample: hopeless on the way, and proof at the end


def sparse_solve(values: Array, known: Array) -> Result | None:
    """For one channel. So few coefficients fit so many samples only if they are the truth."""
    count = np.count_nonzero(known)
    if values.size > _LARGEST or count < 8:
        return None
    A = Measurement(Cosine(values.shape), known, fourier=False, real=values.dtype.kind != "c")

    def hopeless(now: Iterate) -> bool:
        return bool(
            np.count_nonzero(now.x) > _CROWDED * count and now.iteration > count**-0.5 * 400
        )

    problem = Problem(
        PlainL1(), A, values[known][None], np.zeros((1, 1)), Answer, always_feasible=True
    )
    result = drive(problem, Settings(tol=1e-5, max_iter=_MOST_STEPS, callback=hopeless))
    sizes = np.abs(result.x)
    if not result.converged or np.count_nonzero(sizes > 1e-5 * sizes.max()) > _SPARSE * count:
        return None
    return replace(result, x=A.signal(result.x))
