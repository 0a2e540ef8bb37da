"""The answers at every noise level, and how well each predicts."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from linbreg.checks import Bounds, Data, OperatorLike
from linbreg.core.options import Options, Settings, read_options
from linbreg.core.report import announce
from linbreg.estimate.noise.cross_validation import CrossValidation, PathPoint, best_of, exact_fit
from linbreg.inputs.equations import assemble
from linbreg.linalg.arrays import Array
from linbreg.regularizers import L1, Group
from linbreg.runtime.floating import usual_errstate
from linbreg.solvers.table import run


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Path:
    """The answers of `path`, from the largest useful noise level down.

    Attributes
    ----------
    sigmas : (k,) array
        The misfit ‖Ax − b‖ of each answer, in falling order.
    x : (n, k) array
        Each column is one answer.
    holdout_rmse : (k,) array
        At each level, the root-mean-square error on measurements that were hidden from the fit.
    best : int
        The index of the answer to use. It has the least `holdout_rmse`, or is an exact fit to
        clean data.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((30, 50))
    >>> found = linbreg.path(A, 3 * A[:, 7] + 0.1 * rng.standard_normal(30))
    >>> int(found.x[:, found.best].argmax())
    7
    """

    sigmas: Array
    x: Array
    holdout_rmse: Array
    best: int

    def __repr__(self) -> str:
        return (
            f"Path(x.shape={self.x.shape}, best={self.best}, sigma={self.sigmas[self.best]:.4g}, "
            f"holdout_rmse={self.holdout_rmse[self.best]:.4g})"
        )


@usual_errstate
def path(
    A: OperatorLike,
    b: Data,
    *,
    unbiased: bool = False,
    seed: int = 0,
    weights: Data = None,
    bounds: Bounds = None,
    groups: Data = None,
    **options: Unpack[Options],
) -> Path:
    """Find the sparse answer at each noise level, and see which predicts best.

    It solves the problem of `basis_pursuit` for falling σ::

        minimise ‖x‖₁  subject to  ‖Ax − b‖ ≤ σ

    It starts where x explains nothing, and lets in more unknowns until measurements that were
    hidden from the fit are predicted worse.

    Parameters
    ----------
    A : (m, n) array, sparse matrix or LinearOperator
        Each row describes one measurement. It may be anything that `basis_pursuit` takes.
    b : (m,) array
        The noisy measurements.
    unbiased : bool, default False
        Minimising ‖x‖₁ pulls every nonzero towards zero. With True, each step adds the misfit back
        to b before it solves again, which removes that pull. This is called the Bregman path, and
        it helps most where a few unknowns stand well above the noise.
    seed : int, default 0
        The seed for the random choice of hidden measurements.
    weights, bounds, groups : optional
        They weight, limit and group the unknowns, as for `basis_pursuit`.
    **options
        `tol`, `max_iter`, `time_limit`, `callback`, `progress`, `method`, `mu` and `tau` are
        explained under `linbreg.basis_pursuit`. `time_limit` is for the whole path, and the others
        are for each level. The Bregman path takes only `tol` and `time_limit`.

    Returns
    -------
    Path
        Its ``x[:, best]`` is the answer to use. It carries no proofs; for one, pass a level from
        its ``sigmas`` to `basis_pursuit`.

    Raises
    ------
    ValueError
        If the shapes do not match, b has several columns, or A or b holds NaN or infinity.
    TypeError
        If an option is misspelt or does not apply, as `warm_start` does not.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((60, 100))
    >>> b = 3 * A[:, 7] + 0.1 * rng.standard_normal(60)
    >>> found = linbreg.path(A, b, unbiased=True)
    >>> float(found.x[7, found.best].round(1))
    3.0
    """
    settings = read_options(options)
    for_driver = [
        name for name in options if options.get(name) and name not in ("tol", "time_limit")
    ]
    if refused := [name for name in for_driver if unbiased or name == "warm_start"]:
        raise TypeError(f"{'the Bregman ' * unbiased}path does not take {refused[0]}")
    if isinstance(groups, str):
        raise ValueError(f"groups must be a label for each unknown, not {groups!r}")
    J = L1(weights) if groups is None else Group(groups, weights)
    problem = assemble(J, A, b, 0.0, bounds, settings)
    if len(problem.b) > 1:
        raise ValueError(f"path takes one b at a time, but b has {len(problem.b)} columns")

    with np.errstate(all="ignore"):
        validation = CrossValidation(problem, settings, seed)
        points = _falling(validation.points(0, settings.tol, unbiased))
        if exact := exact_fit(validation, 0, points):
            points.append(exact)
    # The working set checks its own answers. Proximal steps and σ = 0 need the driver.
    driven = not unbiased and (bool(for_driver) or validation.whole.columns is None)
    x = [_answer(validation, point, settings, driven or not point.sigma) for point in points]
    return Path(
        sigmas=np.array([point.sigma for point in points]),
        x=np.column_stack([np.ravel(column) for column in x]),
        holdout_rmse=np.array([point.holdout_rmse for point in points]),
        best=len(points) - 1 if exact else best_of(points),
    )


def _falling(points: list[PathPoint]) -> list[PathPoint]:
    """One of each run of points at which the fit stands still, with their least error."""
    kept = points[:1]
    for point in points[1:]:
        if point.sigma < (1 - 1e-9) * kept[-1].sigma:
            kept.append(point)
        elif point.holdout_rmse < kept[-1].holdout_rmse:
            kept[-1] = kept[-1]._replace(holdout_rmse=point.holdout_rmse)
    return kept


def _answer(
    validation: CrossValidation, point: PathPoint, settings: Settings, driven: bool
) -> Array:
    """x in the caller's units."""
    pair = point.x[None], point.y[None]
    if not driven or validation.cut_short:
        return np.asarray(validation.problem.present(*pair).x)
    sigma, warm = np.full((1, 1), point.sigma), pair if point.sigma else None
    problem = replace(validation.problem, sigma=sigma, warm=warm, anchor=None)
    return np.asarray(announce(run(problem, settings)).x)
