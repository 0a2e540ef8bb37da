"""Basis pursuit: the sparsest explanation of b, in the ℓ1 sense."""

from typing import Any, Unpack

from linbreg.engine.driver import drive
from linbreg.engine.options import Options, read_options
from linbreg.engine.problem import Problem
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.linalg.batch import Array
from linbreg.linalg.checks import is_single, single
from linbreg.operators.convert import as_operator
from linbreg.problems.inputs import as_kind, read_b, read_sigma, read_warm
from linbreg.regularizers.l1 import L1


def basis_pursuit(A: Any, b: Any, *, sigma: Any = 0.0, **options: Unpack[Options]) -> Result:
    """Minimise ‖x‖₁ subject to ‖Ax − b‖ ≤ σ.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Real or complex. It is never changed.
    b : (m,) or (m, k) array
        Each column is a problem of its own; they are solved together.
    sigma : float or (k,) array
        The Euclidean norm of the noise in each column of b.
    **options
        `method`, `mu`, `tau`, `tol` (1e-4), `max_iter`, `time_limit`, `warm_start`, `callback`
        and `progress`. None is needed.

    Returns
    -------
    Result
        `x` is (n,) or (n, k), in single precision if A and b are. No x that fits has a smaller
        norm than (Re⟨b, y⟩ − σ‖y‖) / max(1, max|Aᴴy|).

    Examples
    --------
    >>> basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1]).x.round(6)
    array([0., 0., 1.])
    """
    settings = read_options(options)
    operator = as_operator(A)
    given = read_b(b, operator.shape)
    m, n = operator.shape
    is_complex = "c" in (given.dtype.kind, operator.dtype.kind)
    rows = as_kind(given.reshape(m, -1).T, is_complex)
    in_single = is_single(given.dtype) and is_single(operator.dtype)

    def present(x: Array, y: Array) -> tuple[Array, Array]:
        x = single(x) if in_single else x
        return x.T.reshape(n, *given.shape[1:]).copy(), y.T.reshape(given.shape).copy()

    problem = Problem(L1(), operator, rows, read_sigma(sigma, len(rows)), present, in_single)
    if earlier := settings.warm_start:
        read_warm(earlier, (n, *given.shape[1:]), given.shape)
        problem.warm = (
            as_kind(earlier.x.reshape(n, -1).T, problem.complex_x),
            as_kind(earlier.y.reshape(m, -1).T, is_complex),
        )
    return announce(drive(problem, settings))
