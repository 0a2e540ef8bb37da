"""The answers at every noise level, and how well each predicts."""

from dataclasses import dataclass, replace
from typing import Unpack

import numpy as np

from linbreg.checks import Bounds, Data, OperatorLike
from linbreg.engine.options import Options, Settings, read_options
from linbreg.engine.report import announce
from linbreg.estimate.noise.clean import exact_fit
from linbreg.estimate.noise.sweep import Stop, Sweep, best_of
from linbreg.inputs.equations import assemble
from linbreg.linalg.arrays import Array
from linbreg.problems.dispatch import run
from linbreg.regularizers import L1, Group


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Path:
    """Answers from the largest useful noise level down.

    Attributes
    ----------
    sigmas : (k,) array
        ‖Ax − b‖ at each point, falling.
    x : (n, k) array
        A column for each point.
    holdout_rmse : (k,) array
        The root mean square error on measurements that the fits to the others did not see.
    best : int
        The point to use: that of least `holdout_rmse`, or an exact fit to clean data.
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
    """Solve `basis_pursuit` for falling `sigma`, until held-out measurements are fitted worse.

    Parameters
    ----------
    A, weights, bounds, groups
        As for `basis_pursuit`.
    b : (m,) array
    unbiased : bool
        Follow the Bregman path, which adds the residual back to b at each step. An unknown then
        has its least-squares value from the step after it enters, and is not shrunk towards 0.
    seed : int
        Chooses the held-out measurements.
    **options
        As for `basis_pursuit`, but for `warm_start`. `time_limit` is for the whole path, and the
        others are for each point. The Bregman path takes only `tol` and `time_limit`.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> A = rng.standard_normal((60, 100))
    >>> found = path(A, 3 * A[:, 7] + 0.1 * rng.standard_normal(60), unbiased=True)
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
        sweep = Sweep(problem, settings, seed)
        stops = _falling(sweep.stops(0, settings.tol, unbiased))
        if exact := exact_fit(sweep, 0, stops):
            stops.append(exact)
    # The working set checks its own answers. Proximal steps and σ = 0 need the driver.
    driven = not unbiased and (bool(for_driver) or sweep.whole.columns is None)
    x = [_answer(sweep, stop, settings, driven or not stop.sigma) for stop in stops]
    return Path(
        sigmas=np.array([stop.sigma for stop in stops]),
        x=np.column_stack([np.ravel(column) for column in x]),
        holdout_rmse=np.array([stop.holdout_rmse for stop in stops]),
        best=len(stops) - 1 if exact else best_of(stops),
    )


def _falling(stops: list[Stop]) -> list[Stop]:
    """One point for each run of stops at which the fit stands still, with their least error."""
    kept = stops[:1]
    for stop in stops[1:]:
        if stop.sigma < (1 - 1e-9) * kept[-1].sigma:
            kept.append(stop)
        elif stop.holdout_rmse < kept[-1].holdout_rmse:
            kept[-1] = kept[-1]._replace(holdout_rmse=stop.holdout_rmse)
    return kept


def _answer(sweep: Sweep, stop: Stop, settings: Settings, driven: bool) -> Array:
    """x in the caller's units."""
    point = stop.x[None], stop.y[None]
    if not driven or sweep.cut_short:
        return np.asarray(sweep.problem.present(*point).x)
    sigma, warm = np.full((1, 1), stop.sigma), point if stop.sigma else None
    problem = replace(sweep.problem, sigma=sigma, warm=warm, anchor=None)
    return np.asarray(announce(run(problem, settings)).x)
