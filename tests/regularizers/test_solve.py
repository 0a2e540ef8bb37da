"""`solve` with linbreg's objectives, PyProximal's and a user's own."""

import cvxpy as cp
import numpy as np
import pyproximal
import pytest
from combinations import assert_fits, assert_inside, fits, minimum, within
from instances import FORMS, METHODS, gaussian, planted
from referees import relative_error

import linbreg
from linbreg.regularizers import L1, Group, Linear, Nuclear

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
N = 12
LABELS = np.array([5, 0, 2] * 4)
WEIGHTS = np.array([0, 1, 2, 0.5, 3, 1, 1, 0, 0.2, 4, 1, 2])
COST = np.linspace(-1, 2, N)


def group_norm(x):
    return sum(cp.norm(x[label == LABELS]) for label in (0, 2, 5))


def nuclear_norm(x):
    return cp.normNuc(cp.reshape(x, (3, 4), order="C"))


OURS = {
    "l1": (L1(), cp.norm1),
    "weighted": (L1(WEIGHTS), lambda x: cp.norm1(cp.multiply(WEIGHTS, x))),
    "group": (Group(LABELS), group_norm),
    "weighted group": (Group(LABELS, WEIGHTS), lambda x: group_norm(cp.multiply(WEIGHTS, x))),
    "a weight a group": (
        Group(LABELS, [1, 3, 6]),
        lambda x: group_norm(cp.multiply(LABELS + 1, x)),
    ),
    "nuclear": (Nuclear((3, 4)), nuclear_norm),
    "linear": (Linear(COST), lambda x: COST @ x),
}
NORMS = [name for name in OURS if name != "linear"]


class Scaled:
    """A multiple of the ℓ1 norm, as a user would write it."""

    def __init__(self, factor=1.0):
        self.factor = factor

    def __call__(self, x):
        return self.factor * np.abs(x).sum()

    def prox(self, v, step):
        return np.sign(v) * np.maximum(np.abs(v) - self.factor * step, 0)


class InBall(Scaled):
    """The ℓ1 norm over a Euclidean ball: shrink, then project."""

    def __init__(self, radius):
        super().__init__()
        self.radius = radius

    def prox(self, v, step):
        x = super().prox(v, step)
        return x * self.radius / max(np.linalg.norm(x), self.radius)


def equations(dtype=float):
    rng = np.random.default_rng(0)
    A = gaussian(rng, (6, N), dtype)
    return A, A @ rng.uniform(0.1, 0.9, N)


def assert_minimises(result, cost, A, b, sigma=0.0, bounds=None, tol=1e-5):
    x = cp.Variable(N, complex=np.iscomplexobj(A))
    best = minimum(cost(x), [fits(A @ x - b, sigma), *within(x, bounds)])
    assert result.status == "optimal", result.message
    assert_fits(A @ result.x, b, sigma, tol)
    assert_inside(result.x, bounds)
    assert result.objective == pytest.approx(cost(cp.Constant(result.x)).value, rel=1e-6)
    assert result.objective == pytest.approx(best, rel=20 * tol)


@pytest.mark.parametrize("step", [0.4, 30.0])
@pytest.mark.parametrize(
    ("name", "dtype"), [*((name, float) for name in OURS), *((name, complex) for name in NORMS)]
)
def test_value_and_prox_meet_their_definitions(name, dtype, step):
    J, cost = OURS[name]
    v = gaussian(np.random.default_rng(1), N, dtype)
    assert J(v) == pytest.approx(cost(cp.Constant(v)).value)
    x, found = cp.Variable(N, complex=dtype is complex), J.prox(v, step)
    best = minimum(step * cost(x) + cp.sum_squares(x - v) / 2)
    assert step * J(found) + np.linalg.norm(found - v) ** 2 / 2 <= best + 1e-6 * abs(best)
    np.testing.assert_allclose(found, x.value, atol=2e-3)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(("sigma", "form"), [(0.0, "dense"), (0.3, "operator")])
def test_our_objectives_in_a_box(name, sigma, form):
    (J, cost), (A, b), bounds = OURS[name], equations(), (0.05, 1.0)
    result = linbreg.solve(J, FORMS[form](A), b, sigma=sigma, bounds=bounds, tol=1e-5)
    assert_minimises(result, cost, A, b, sigma, bounds)
    assert (result.gap is None) == (name == "nuclear")


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("sigma", [0.0, 0.3])
def test_nuclear_norm_has_a_certificate(dtype, sigma):
    A, b = equations(dtype)
    result = linbreg.solve(Nuclear((3, 4)), A, b, sigma=sigma, tol=1e-5)
    assert_minimises(result, nuclear_norm, A, b, sigma)
    assert np.linalg.norm((A.conj().T @ result.y).reshape(3, 4), 2) <= 1 + 1e-9
    bound = np.vdot(b, result.y).real - sigma * np.linalg.norm(result.y)
    assert bound == pytest.approx(result.objective, rel=1.01e-5)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mu", [None, 0.5])
@pytest.mark.parametrize(("J", "cost"), [OURS["nuclear"], (Scaled(), cp.norm1)])
def test_every_method_takes_any_objective(J, cost, mu, method):
    A, b = equations()
    result = linbreg.solve(J, A, b, method=method, mu=mu)
    x = cp.Variable(N)
    if mu is None:
        assert result.objective == pytest.approx(minimum(cost(x), [A @ x == b]), rel=2e-3)
    else:
        minimum(cost(x) + cp.sum_squares(x) / (2 * mu), [A @ x == b])
        assert relative_error(result.x, x.value) < 2e-3


@pytest.mark.parametrize(("sigma", "bounds"), [(0.0, None), (0.3, None), (0.0, (0.05, 1.0))])
@pytest.mark.parametrize(
    ("J", "cost"),
    [
        (pyproximal.L1(sigma=2.0), lambda x: 2 * cp.norm1(x)),
        (pyproximal.L2(), lambda x: cp.sum_squares(x) / 2),
        (pyproximal.Euclidean(), cp.norm),
        (pyproximal.Nuclear((3, 4)), nuclear_norm),
        (pyproximal.L21(ndim=3), lambda x: cp.sum(cp.norm(cp.reshape(x, (3, 4), "C"), axis=0))),
    ],
    ids=["L1", "L2", "Euclidean", "Nuclear", "L21"],
)
def test_pyproximal_objects_work_unchanged(J, cost, sigma, bounds):
    A, b = equations()
    result = linbreg.solve(J, A, b, sigma=sigma, bounds=bounds, tol=1e-5)
    assert_minimises(result, cost, A, b, sigma, bounds)
    assert result.gap is None


def test_a_pyproximal_set_gives_a_feasible_point():
    A, b = equations()
    result = linbreg.solve(pyproximal.Box(0.1, 0.9), A, b)
    assert_fits(A @ result.x, b, 0.0, 1e-4)
    assert_inside(result.x, (0.1, 0.9))


def test_a_convex_set_goes_in_through_the_prox():
    A, b = equations()
    shortest, sparsest = np.linalg.pinv(A) @ b, linbreg.basis_pursuit(A, b).x
    radius = (np.linalg.norm(shortest) + np.linalg.norm(sparsest)) / 2
    result = linbreg.solve(InBall(radius), A, b, tol=1e-6)
    x = cp.Variable(N)
    best = minimum(cp.norm1(x), [A @ x == b, cp.norm(x) <= radius])
    assert result.objective == pytest.approx(best, rel=1e-4)
    assert np.linalg.norm(result.x) == pytest.approx(radius, rel=1e-9)


@pytest.mark.parametrize("factor", [1e-6, 1.0, 1e6])
def test_the_scale_of_an_objective_does_not_matter(factor):
    A, b, x = planted()
    result = linbreg.solve(Scaled(factor), A, np.column_stack([b, -2 * b]), tol=1e-6)
    assert relative_error(result.x, np.column_stack([x, -2 * x])) < 1e-4
    assert result.objective == pytest.approx(3 * factor * np.abs(x).sum(), rel=1e-4)


def test_zero_data_need_not_give_zero():
    A, _ = equations()
    result = linbreg.solve(pyproximal.L2(b=COST), A, np.zeros(6), tol=1e-6)
    assert relative_error(result.x, COST - np.linalg.pinv(A) @ A @ COST) < 1e-4


@pytest.mark.parametrize(
    ("J", "error", "cause"),
    [
        (np.linalg.norm, TypeError, "no prox"),
        (type("OnlyProx", (), {"prox": Scaled().prox})(), TypeError, "no __call__"),
        (type("Short", (Scaled,), {"prox": lambda _, v, t: v[1:]})(), ValueError, "prox.*shape"),
        (type("Nan", (Scaled,), {"prox": lambda _, v, t: v * np.nan})(), ValueError, "prox.*NaN"),
        (Nuclear((5, 5)), ValueError, "shape.*12"),
        (Linear([1, 2]), ValueError, r"c must have shape \(12,\)"),
    ],
)
def test_a_faulty_objective_is_named(J, error, cause):
    with pytest.raises(error, match=cause):
        linbreg.solve(J, *equations())


def test_a_linear_cost_refuses_complex_unknowns():
    with pytest.raises(ValueError, match="complex"):
        linbreg.solve(Linear(COST), *equations(complex))
