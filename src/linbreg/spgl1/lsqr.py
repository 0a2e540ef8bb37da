"""SciPy's LSQR, with the arguments that spgl1's takes."""

from collections.abc import Callable

import scipy.sparse.linalg

from linbreg.linalg.arrays import Array


def lsqr(
    m: int, n: int, Aprod: Callable[[Array, int], Array], b: Array, damp: float,
    atol: float, btol: float, conlim: float, itnlim: int, show: bool,
) -> tuple[Array, int, int, float, float, float, float, float, float, Array]:  # fmt: skip
    """Minimise ‖Ax − b‖² + damp²‖x‖², where Aprod(x, 1) is Ax and Aprod(y, 2) is Aᴴy."""
    A = scipy.sparse.linalg.LinearOperator((m, n), lambda x: Aprod(x, 1), lambda y: Aprod(y, 2))
    return scipy.sparse.linalg.lsqr(A, b, damp, atol, btol, conlim, itnlim, show, calc_var=True)
