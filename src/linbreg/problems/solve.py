"""The paper's general problem: any convex J, over a convex set, with linear equations."""

from collections.abc import Callable
from typing import Unpack

from numpy.typing import ArrayLike

from linbreg.checks import Bounds, Data, OperatorLike, Prior
from linbreg.engine.options import Options, Settings, read_options
from linbreg.engine.problem import Problem
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.inputs.equations import assemble
from linbreg.inputs.labels import keeps_labels
from linbreg.linalg.arrays import Array
from linbreg.operators.blocked import compute, is_dask
from linbreg.problems.dask_columns import has_chunks_of_columns, solve_chunks
from linbreg.problems.dispatch import run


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
    """Minimise J(x) subject to ‖Ax − b‖ ≤ σ and the bounds.

    Parameters
    ----------
    J : one of `linbreg.regularizers`, or any object with ``J(x)`` and ``J.prox(v, step)``
        It must be convex. x is a flat vector. A constraint on x goes in through the prox.
    A, b, sigma, bounds, **options
        As for `basis_pursuit`.

    Returns
    -------
    Result
        `gap` is None for a J of your own, which gives no dual bound. `optimal` then means that
        the residual is within `tol`, and so is the move of x under a further prox step.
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
    if has_chunks_of_columns(A, b) and not shared:
        return solve_chunks(J, A, b, sigma, bounds, settings)
    b = compute(b)[0] if is_dask(b) else b
    return run(assemble(J, A, b, sigma, bounds, settings, shared), settings)
