"""SciPy's LSQR, with the arguments that spgl1's takes."""

from collections.abc import Callable

import scipy.sparse.linalg

from linbreg.linalg.arrays import Array
from linbreg.runtime.floating import usual_errstate


@usual_errstate
def lsqr(
    m: int, n: int, Aprod: Callable[[Array, int], Array], b: Array, damp: float,
    atol: float, btol: float, conlim: float, itnlim: int, show: bool,
) -> tuple[Array, int, int, float, float, float, float, float, float, Array]:  # fmt: skip
    """Minimise ‖Ax − b‖² + damp²·‖x‖² by SciPy's LSQR, with the arguments that spgl1's takes.

    Parameters
    ----------
    m, n : int
        The numbers of rows and columns of A.
    Aprod : callable
        ``Aprod(x, 1)`` is Ax, and ``Aprod(y, 2)`` is the conjugate transpose of A times y.
    b : (m,) array
        The right side.
    damp : float
        The weight that pulls x towards zero.
    atol, btol : float
        The relative accuracies of A and of b, which say when to stop.
    conlim : float
        Stop if the estimated condition number of A passes this.
    itnlim : int
        Stop after this many iterations.
    show : bool
        Whether to print each iteration.

    Returns
    -------
    tuple
        The ten values of `scipy.sparse.linalg.lsqr`, of which the first is x.

    Raises
    ------
    ValueError
        If b or a product has the wrong length.

    Examples
    --------
    >>> import numpy as np
    >>> from linbreg import spgl1
    >>> def double(v, mode):
    ...     return 2 * v
    >>> spgl1.lsqr(2, 2, double, np.array([2.0, 6.0]), 0, 1e-8, 1e-8, 1e8, 10, False)[0].round(6)
    array([1., 3.])
    """
    A = scipy.sparse.linalg.LinearOperator((m, n), lambda x: Aprod(x, 1), lambda y: Aprod(y, 2))
    return scipy.sparse.linalg.lsqr(A, b, damp, atol, btol, conlim, itnlim, show, calc_var=True)
