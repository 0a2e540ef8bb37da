"""The paper's general problem: any convex J, over a convex set, with linear equations."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from linbreg.checks import Bounds, Data, OperatorLike, Prior
from linbreg.core.options import Options, Settings, read_options
from linbreg.core.problem import Problem
from linbreg.core.report import announce, merged, part_of
from linbreg.core.result import Result
from linbreg.inputs.arguments import read_b, read_sigma, read_warm
from linbreg.inputs.equations import assemble
from linbreg.inputs.labels import keeps_labels
from linbreg.linalg.arrays import Array
from linbreg.operators.blocked import is_dask
from linbreg.runtime.cluster import compute, run_tasks
from linbreg.runtime.floating import usual_errstate
from linbreg.runtime.notices import silenced
from linbreg.solvers.table import run


@usual_errstate
@keeps_labels
def solve(
    J: Prior,
    A: OperatorLike,
    b: Data,
    *,
    sigma: Data = 0.0,
    bounds: Bounds = None,
    **options: Unpack[Options],
) -> Result:
    """Find the x that fits the measurements and is simplest by an objective of your choice.

    It solves this problem, of which `basis_pursuit` is the case J(x) = ‖x‖₁::

        minimise J(x)  subject to  ‖Ax − b‖ ≤ σ  and  low ≤ x ≤ high

    Parameters
    ----------
    J : objective
        One from `linbreg.regularizers`, or a convex one of your own. Yours needs ``J(x)``, its
        value at a flat vector, and ``J.prox(v, step)``, the x that minimises
        step·J(x) + ‖x − v‖²/2. Any further constraint on x goes into that method.
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement. It may be anything that `basis_pursuit` takes.
    b : (m,) or (m, k) array
        The measurements. Each column is a problem of its own.
    sigma : float, (k,) array or "auto", default 0.0
        σ, the Euclidean norm of the noise in each column of b. With "auto", it is the level that
        best predicts measurements that were hidden from the fit.
    bounds : (low, high), optional
        Limits on a real x. Each is None, a number or an (n,) array.
    **options
        `tol`, `max_iter`, `time_limit`, `warm_start`, `callback`, `progress`, `method`, `mu` and
        `tau` are explained under `linbreg.basis_pursuit`.

    Returns
    -------
    Result
        Its ``x`` has shape (n,) or (n, k). A J of your own gives no lower bound, so ``gap`` is
        None. "optimal" then means that the residual is within `tol`, and so is the move of x
        under a further prox step.

    Raises
    ------
    ValueError
        If the shapes of J, A and b do not match, or A or b holds NaN or infinity.
    TypeError
        If J is not an objective, or an option is misspelt.

    Warns
    -----
    ConvergenceWarning
        If the solve ends without a proof. The result then holds the best point found.

    Examples
    --------
    Total variation favours flat stretches, so it fills in between equal samples.

    >>> import numpy as np
    >>> import linbreg
    >>> from linbreg.regularizers import TotalVariation
    >>> A = np.eye(6)[[0, 2, 3, 5]]  # Samples 1 and 4 are not measured.
    >>> linbreg.solve(TotalVariation(6), A, [1, 1, 4, 4]).x.round(2)
    array([1., 1., 1., 4., 4., 4.])
    """
    return announce(solve_equations(J, A, b, sigma, bounds, read_options(options)))


def solve_equations(
    J: object,
    A: OperatorLike,
    b: Data,
    sigma: ArrayLike | Callable[[Problem, Settings], Array],
    bounds: object,
    settings: Settings,
    shared: bool = False,
) -> Result:
    """`sigma` may be a function that chooses the levels from the problem."""
    if callable(sigma):
        whole = compute(b)[0] if is_dask(b) else b
        sigma = sigma(assemble(J, A, whole, 0.0, bounds, settings, shared), settings)
    if is_dask(b) and b.ndim == 2 and len(b.chunks[1]) > 1 and not (is_dask(A) or shared):
        return _solve_chunks(J, A, b, sigma, bounds, settings)
    b = compute(b)[0] if is_dask(b) else b
    return run(assemble(J, A, b, sigma, bounds, settings, shared), settings)


def _solve_chunks(
    J: Prior, A: OperatorLike, b: Data, sigma: ArrayLike, bounds: Bounds, settings: Settings
) -> Result:
    """The columns of a Dask b are solved on the workers, a chunk at a time."""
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
