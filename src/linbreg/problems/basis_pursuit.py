"""Basis pursuit: the sparsest explanation of b, in the ℓ1 sense."""

from typing import Unpack

from linbreg.checks import Bounds, Data, OperatorLike
from linbreg.core.options import Options, read_options
from linbreg.core.report import announce
from linbreg.core.result import Result
from linbreg.inputs.labels import keeps_labels
from linbreg.problems.solve import solve_equations
from linbreg.regularizers import L1, Group
from linbreg.runtime.floating import usual_errstate


@usual_errstate
@keeps_labels
def basis_pursuit(
    A: OperatorLike,
    b: Data,
    *,
    sigma: Data = 0.0,
    weights: Data = None,
    bounds: Bounds = None,
    groups: Data = None,
    **options: Unpack[Options],
) -> Result:
    """Find an x with few nonzeros that explains the measurements b = Ax + noise.

    It solves the problem known as basis pursuit::

        minimise ‖x‖₁  subject to  ‖Ax − b‖ ≤ σ

    ‖x‖₁ is the sum of the absolute values of x, and ‖·‖ is the Euclidean norm. If the true x is
    sparse, which means that most of it is zero, this can find it from far fewer measurements than
    there are unknowns.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement of the n unknowns. It may be real or complex, and may
        also be a frame, a PyLops operator or a Dask array. It is never changed.
    b : (m,) or (m, k) array
        The measurements. Each column is a problem of its own, and they are solved together.
    sigma : float, (k,) array or "auto", default 0.0
        σ, the Euclidean norm of the noise in each column of b. If each measurement errs by about
        s, this is s·√m. With "auto", some measurements are hidden, and the level that predicts
        them best is used; clean data gets 0. That search costs ten to a hundred solves.
    weights : (n,) array, optional
        Each unknown's absolute value is multiplied by its weight in the sum. A weight of zero
        leaves that unknown free of any penalty.
    bounds : (low, high), optional
        Limits on a real x, which hold exactly. Each is None, a number or an (n,) array, so
        ``(0, None)`` keeps x from being negative.
    groups : (n,) array or "rows", optional
        A label for each unknown. The sum of the groups' Euclidean norms is then minimised, so that
        whole groups become zero. With "rows", the columns of x share their nonzero rows, and
        `sigma` is the norm of all the noise together.
    **options
        These are listed under Other Parameters. Every solver takes them, and none is needed.

    Returns
    -------
    Result
        Its ``x`` has shape (n,) or (n, k), and is in single precision if A and b are. Its
        ``status`` is "optimal" if the answer is proved, and its ``sigma`` is the level used.

    Other Parameters
    ----------------
    tol : float, default 1e-4
        The answer is optimal once its relative residual and gap are both within this. `Result`
        explains the two.
    max_iter : int, optional
        Stop after this many iterations. The default is 20,000.
    time_limit : float, optional
        Stop after this many seconds. The clock is read between iterations.
    warm_start : Result, optional
        Start from an earlier result of the same shape, to continue it or to solve for a similar b.
    callback : callable, optional
        It is called at each iteration with an object that has ``x``, ``y``, ``iteration``,
        ``objective``, ``residual``, ``gap``, ``products`` and ``seconds``. If it returns True, the
        solve stops.
    progress : bool, default False
        Draw a progress bar on standard error.
    method : str, default "auto"
        The default moves between methods as the problem demands. To study one, name it: "lb" is
        linearized Bregman, "alb" is its accelerated form, "alb-restart" adds restarts, "bregman"
        is the original Bregman method, and "bb" (Barzilai–Borwein), "lbfgs" and "newton" take
        other steps on the same dual problem.
    mu : float, optional
        Solve the smoothed problem of the paper, whose objective has the added term ‖x‖²/(2μ).
        "optimal" then means only that the residual is within `tol`.
    tau : float, optional
        The step of "lb", "alb" and "alb-restart", which is 1/(μ‖A‖²) by default, or the penalty
        of "bregman". With `tau`, the method "auto" means "alb-restart".

    Raises
    ------
    ValueError
        If the shapes do not match, A or b holds NaN or infinity, or an argument is out of range.
    TypeError
        If an option is misspelt, or an argument is of the wrong kind.

    Warns
    -----
    ConvergenceWarning
        If the solve ends without a proof. The result then holds the best point found.

    See Also
    --------
    path : The answers at every noise level.
    solve : The same constraints with another objective.

    Notes
    -----
    You can check the proof yourself. Without weights, bounds or groups, and with y from the result,
    no x that fits has a smaller ‖x‖₁ than (Re⟨b, y⟩ − σ‖y‖) / max(1, ‖Aᴴy‖∞). Aᴴ is the conjugate
    transpose, and ‖·‖∞ is the largest absolute value.

    Examples
    --------
    Three nonzeros among 100 unknowns come back from 40 measurements.

    >>> import numpy as np
    >>> import linbreg
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((40, 100))
    >>> x = np.zeros(100)
    >>> x[[7, 42, 90]] = 1.5, -2.0, 1.0
    >>> result = linbreg.basis_pursuit(A, A @ x)
    >>> print(result.status, result.x[[7, 42, 90]].round(2))
    optimal [ 1.5 -2.   1. ]

    With noise of unknown size, let it choose σ. Some small entries then fit the noise.

    >>> noisy = A @ x + 0.05 * rng.standard_normal(40)
    >>> result = linbreg.basis_pursuit(A, noisy, sigma="auto")
    >>> np.flatnonzero(abs(result.x) > 0.2).tolist()
    [7, 42, 90]
    """
    settings = read_options(options)
    shared = isinstance(groups, str)
    if shared and groups != "rows":
        raise ValueError(f"groups must be 'rows' or a label for each unknown, not {groups!r}")
    J = L1(weights) if groups is None or shared else Group(groups, weights)
    return announce(solve_equations(J, A, b, sigma, bounds, settings, shared))
