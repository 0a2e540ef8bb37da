"""Basis pursuit: the sparsest explanation of b, in the ℓ1 sense."""

from typing import Unpack

from linbreg.checks import Bounds, Data, OperatorLike
from linbreg.engine.options import Options, read_options
from linbreg.engine.report import announce
from linbreg.engine.result import Result
from linbreg.inputs.labels import keeps_labels
from linbreg.problems.solve import solve_equations
from linbreg.regularizers import L1, Group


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
    """Minimise ‖x‖₁ subject to ‖Ax − b‖ ≤ σ.

    Parameters
    ----------
    A : (m, n) array, sparse matrix, SciPy or PyLops LinearOperator, or Dask array
        Real or complex. It is never changed.
    b : (m,) or (m, k) array
        Each column is a problem of its own; they are solved together.
    sigma : float, (k,) array or "auto"
        The Euclidean norm of the noise in each column of b. "auto" chooses the level that best
        predicts held-out measurements, which is 0 for clean data. `Result.sigma` reports it.
    weights : (n,) array, optional
        Minimise Σ wⱼ|xⱼ| instead. Zero leaves an unknown unpenalised.
    bounds : (low, high), optional
        Each is None, a number or an (n,) array. They hold exactly. x must be real.
    groups : (n,) labels or "rows", optional
        Minimise the sum over groups of ‖w∘x‖₂. "rows" makes the columns of x share a support,
        and `sigma` is then the norm of all the noise.
    **options
        `method`, `mu`, `tau`, `tol` (1e-4), `max_iter`, `time_limit`, `warm_start`, `callback`
        and `progress`. None is needed.

    Returns
    -------
    Result
        `x` is (n,) or (n, k), in single precision if A and b are. With no weights, bounds or
        groups, no x that fits has a smaller norm than (Re⟨b, y⟩ − σ‖y‖) / max(1, max|Aᴴy|).

    Examples
    --------
    >>> basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1]).x.round(6)
    array([0., 0., 1.])
    """
    settings = read_options(options)
    shared = isinstance(groups, str)
    if shared and groups != "rows":
        raise ValueError(f"groups must be 'rows' or a label for each unknown, not {groups!r}")
    J = L1(weights) if groups is None or shared else Group(groups, weights)
    return announce(solve_equations(J, A, b, sigma, bounds, settings, shared))
