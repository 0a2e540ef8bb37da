"""Random combinations of weights, bounds, groups and noise, and CVXPY as their referee."""

from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np
from instances import FORMS, gaussian
from referees import ratio

import linbreg

WEIGHTS = ["none", "positive", "zeros"]
BOUNDS = ["none", "nonnegative", "box", "off zero", "mixed"]
GROUPS = ["none", "labels", "rows"]


@dataclass
class Case:
    A: np.ndarray
    b: np.ndarray
    sigma: float = 0.0
    weights: Any = None
    bounds: Any = None
    groups: Any = None
    form: str = "dense"

    def solve(self, **options):
        extras = {name: getattr(self, name) for name in ("sigma", "weights", "bounds", "groups")}
        return linbreg.basis_pursuit(FORMS[self.form](self.A), self.b, **extras, **options)

    def cost(self, X):
        """J of a CVXPY expression, or of an array, with a column for each column of b."""
        X = cp.multiply(1.0 if self.weights is None else self.weights[:, None], X)
        if self.groups is None:
            return cp.sum(cp.abs(X))
        if isinstance(self.groups, str):
            return sum(cp.norm(X[j]) for j in range(X.shape[0]))
        members = [np.flatnonzero(self.groups == label) for label in np.unique(self.groups)]
        return sum(cp.norm(X[index, 0]) for index in members)

    def problems(self, *arrays):
        """Split b and these arrays into the columns that make up each separate problem."""
        arrays = [array.reshape(len(array), -1) for array in (self.b, *arrays)]
        if isinstance(self.groups, str):
            return [arrays]
        return [[array[:, [k]] for array in arrays] for k in range(arrays[0].shape[1])]

    def unknown(self, B):
        X = cp.Variable((self.A.shape[1], B.shape[1]), complex=np.iscomplexobj(B))
        return X, within(X, self.bounds)

    def optimum(self, B, mu=None):
        X, inside = self.unknown(B)
        cost = self.cost(X) + (cp.sum_squares(X) / (2 * mu) if mu else 0)
        return minimum(cost, [*inside, fits(self.A @ X - B, self.sigma)]), X.value

    def lower_bound(self, B, Y, radius):
        """The dual function at Y. The radius keeps rounding in Y from making it −∞."""
        if self.weights is None and self.bounds is None and self.groups is None:
            Y = Y / max(1, np.abs(self.A.conj().T @ Y).max())  # as documented for plain ℓ1
        X, inside = self.unknown(B)
        pull = cp.sum(cp.multiply((self.A.conj().T @ Y).conj(), X))
        pull = cp.real(pull) if pull.is_complex() else pull
        least = minimum(self.cost(X) - pull, [*inside, cp.abs(X) <= radius])
        return np.vdot(B, Y).real - self.sigma * np.linalg.norm(Y) + least


def minimum(cost, constraints=()):
    problem = cp.Problem(cp.Minimize(cost), list(constraints))
    try:
        problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        problem.solve(solver=cp.SCS, eps=1e-9)
    assert problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE), f"CVXPY: {problem.status}"
    return problem.value


def fits(misfit, sigma):
    return cp.norm(cp.vec(misfit, order="C")) <= sigma if sigma else misfit == 0


def within(X, bounds):
    """CVXPY constraints for bounds that have an entry, if any, for each row of X."""
    constraints = []
    for sign, side in zip((-1, 1), bounds or (None, None), strict=True):
        side = np.broadcast_to(np.inf if side is None else side, X.shape[0])
        if len(rows := np.flatnonzero(np.isfinite(side))):
            ends = side[rows].reshape(-1, *[1] * (X.ndim - 1))
            constraints.append(sign * X[rows] <= sign * ends)
    return constraints


def assert_fits(fitted, b, sigma, tol):
    assert np.linalg.norm(fitted - b) - sigma <= 1.001 * tol * np.linalg.norm(b), "residual"


def assert_inside(x, bounds):
    low, high = bounds or (None, None)
    assert low is None or (low <= x.T).all()
    assert high is None or (high >= x.T).all()


def draw_bounds(rng, n, kind):
    if kind != "mixed":
        fixed = {"nonnegative": (0.0, None), "box": (-0.7, 1.1), "off zero": (0.2, 1.5)}
        return fixed.get(kind)
    pairs = [(-np.inf, np.inf), (0, np.inf), (-np.inf, -0.3), (-1, 0.5), (0.4, 2), (0.6, 0.6)]
    return tuple(np.array(pairs)[rng.choice(6, n, p=[0.3, 0.3, 0.1, 0.15, 0.1, 0.05])].T)


def combination(seed, size=(8, 18), **chosen):
    """A feasible problem. The seed picks each kind of option that is not chosen."""
    rng, (m, n) = np.random.default_rng(seed), size
    menu = {
        "weights": WEIGHTS,
        "bounds": BOUNDS,
        "groups": GROUPS,
        "noise": [0.0, 0.1],
        "dtype": [float, float, complex],
        "form": list(FORMS),
        "columns": [(), (), (2,)],
    }
    kind = {name: values[rng.integers(len(values))] for name, values in menu.items()} | chosen
    dtype = kind["dtype"] if kind["bounds"] == "none" else float
    columns = (3,) if kind["groups"] == "rows" else kind["columns"]

    A = gaussian(rng, (m, n), dtype)
    x = gaussian(rng, (*columns, n), dtype) * (rng.permutation(n) < n / 3)
    bounds = draw_bounds(rng, n, kind["bounds"])
    if bounds:
        x = np.clip(np.abs(x) if kind["bounds"] == "nonnegative" else x, *bounds)
    b = A @ x.T
    weights = None if kind["weights"] == "none" else rng.uniform(0.2, 3, n)
    if kind["weights"] == "zeros":
        weights[rng.choice(n, max(1, m // 3), replace=False)] = 0
    groups = {"labels": 3 * rng.integers(n // 3, size=n) - 2, "rows": "rows"}.get(kind["groups"])
    sigma = kind["noise"] * np.linalg.norm(b, axis=0).min()
    return Case(A, b, sigma, weights, bounds, groups, kind["form"])


def assert_solved(case, result, tol=1e-4):
    """x is feasible and as good as CVXPY's, and y proves it."""
    assert result.status == "optimal", result.message
    assert result.x.shape == (case.A.shape[1], *case.b.shape[1:])
    assert result.y.shape == case.b.shape
    assert_inside(result.x, case.bounds)
    total = 0.0
    for B, X, Y in case.problems(result.x, result.y):
        assert_fits(case.A @ X, B, case.sigma, tol)
        objective, (best, solution) = case.cost(X).value, case.optimum(B)
        bound = case.lower_bound(B, Y, radius=10 * np.abs([solution, X]).max() + 1)
        # What the referee cannot resolve, and what a misfit within tol can buy.
        floor, slack = 1e-6 * (1 + best), tol * np.linalg.norm(B) * np.linalg.norm(Y)
        assert abs(objective - best) <= 2 * tol * best + slack + floor, "objective"
        gap = ratio(max(abs(objective - bound) - floor, 0), max(objective, abs(bound)))
        assert gap <= tol or objective < bound <= best + floor, f"y leaves a gap of {gap:.1e}"
        total += objective
    np.testing.assert_allclose(result.objective, total, rtol=1e-9, atol=1e-12)
    assert result.gap <= tol
