"""Linear programs, against HiGHS (through SciPy) and against their own certificates."""

import csv

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from hypothesis import given
from hypothesis import strategies as st

import linbreg
from linbreg.files import read_mps

METHODS = ["auto", "newton", "bregman", "lb", "alb", "alb-restart", "bb", "lbfgs"]
KINDS = ["plain", "degenerate", "scaled", "free", "fixed", "zero optimum", "b = 0", "sparse"]
FEASIBLE = [
    *["afiro", "sc50a", "sc50b", "sc105", "kb2", "adlittle", "blend"],
    *["share2b", "boeing2", "lotfi", "scsd1", "e226", "bandm"],
]
INFEASIBLE = ["galenet", "itest2", "bgprtr", "woodinfe", "klein1"]
SMALL = {"c": [-1, -2], "A_ub": [[1, 1], [0, 1]], "b_ub": [4, 3]}  # solved by [1, 3]
# Far more than any of these needs, so that a fault fails and does not hang.
TIGHT = {"tol": 1e-8, "max_iter": 5000}


def random_lp(seed, kind="plain", n=12, inequalities=6, equations=3):
    """A program built around a point and multipliers that satisfy the optimality conditions."""
    rng = np.random.default_rng(seed)
    m = inequalities + equations
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < (0.3 if kind == "sparse" else 1))
    side = rng.integers(-1, 2, n)  # at the lower bound, inside, or at the upper bound
    x = rng.standard_normal(n) * (kind != "b = 0")
    low, high = x - rng.choice([1, np.inf], n), x + rng.choice([1, np.inf], n)
    if kind == "free":
        side[::2], low[::2], high[::2] = 0, -np.inf, np.inf
    low, high = np.where(side < 0, x, low), np.where(side > 0, x, high)
    if kind == "fixed":
        low[::3] = high[::3] = x[::3]
    slack = np.r_[rng.integers(0, 2, inequalities), np.zeros(equations)] * (kind != "b = 0")
    y = np.r_[-rng.random(inequalities), rng.standard_normal(equations)] * (slack == 0)
    reduced = -side * rng.random(n)
    if kind == "degenerate":
        A[-1], y[::2], reduced[::2] = A[-2], 0, 0
    c, b = A.T @ y + reduced, A @ x + slack
    if kind == "zero optimum":  # move the solution to the origin
        b, low, high = slack, low - x, high - x
    if kind == "scaled":
        rows, columns = 10 ** rng.uniform(-3, 3, m), 10 ** rng.uniform(-3, 3, n)
        A, b, c = rows[:, None] * A * columns, rows * b, c * columns
        low, high = low / columns, high / columns
    form = scipy.sparse.csr_array if kind == "sparse" else np.array
    return {
        "c": c,
        "A_ub": form(A[:inequalities]),
        "b_ub": b[:inequalities],
        "A_eq": form(A[inequalities:]),
        "b_eq": b[inequalities:],
        "bounds": np.column_stack([low, high]),
    }


def stacked(lp):
    A = scipy.sparse.vstack([scipy.sparse.csr_array(lp[name]) for name in ("A_ub", "A_eq")])
    return A, np.r_[lp["b_ub"], lp["b_eq"]], len(lp["b_ub"])


def residual(lp, x):
    A, b, inequalities = stacked(lp)
    broken = A @ x - b
    broken[:inequalities] = broken[:inequalities].clip(min=0)
    return np.linalg.norm(broken) / (np.linalg.norm(b) or 1)


def dual_bound(lp, c, y):
    """The least c·x that y allows, and the largest multiplier that points at no finite bound."""
    A, b, inequalities = stacked(lp)
    reduced = c - A.T @ y
    side = np.where(reduced > 0, *lp["bounds"].T)
    finite = np.isfinite(side)
    stray = np.r_[np.abs(reduced[~finite]), y[:inequalities], 0].max()
    return b @ y + reduced[finite] @ side[finite], stray


def assert_feasible(lp, result, tol):
    low, high = lp["bounds"].T
    assert np.all((low <= result.x) & (result.x <= high))
    assert residual(lp, result.x) <= 1.001 * tol
    assert result.residual == pytest.approx(residual(lp, result.x), rel=1e-3, abs=1e-12)


def assert_optimal(lp, result, tol=1e-8):
    best = scipy.optimize.linprog(**lp)
    assert (best.status, result.status) == (0, "optimal")
    assert_feasible(lp, result, tol)
    optimum = pytest.approx(best.fun, rel=100 * tol, abs=100 * tol)
    assert result.objective == pytest.approx(lp["c"] @ result.x, abs=1e-10)
    assert result.objective == optimum
    bound, stray = dual_bound(lp, lp["c"], result.y)
    assert bound == optimum
    assert stray <= 100 * tol * max(1, np.linalg.norm(lp["c"]), np.linalg.norm(result.y))
    assert result.gap <= tol


def assert_infeasible(lp):
    with pytest.warns(linbreg.ConvergenceWarning):
        result = linbreg.linprog(**lp, **TIGHT)
    assert result.status == "infeasible"
    # Farkas: with no cost, a positive lower bound leaves no feasible point.
    margin, stray = dual_bound(lp, 0, result.y / np.abs(result.y).max())
    assert margin > 1e-9 + 1e6 * stray


def assert_unbounded(lp):
    with pytest.warns(linbreg.ConvergenceWarning):
        result = linbreg.linprog(**lp, **TIGHT)
    assert (result.status, result.objective, result.gap) == ("unbounded", -np.inf, None)
    assert_feasible(lp, result, 1e-8)


def with_contradiction(lp):
    """Add an inequality that the sum of the others rules out."""
    return lp | {
        "A_ub": np.vstack([lp["A_ub"], -lp["A_ub"].sum(axis=0)]),
        "b_ub": np.r_[lp["b_ub"], -lp["b_ub"].sum() - 0.5],
    }


def with_ray(lp):
    """Add two nonnegative unknowns that cancel in every row, and whose sum lowers the cost."""
    return lp | {
        "c": np.r_[lp["c"], 1, -2],
        "bounds": np.vstack([lp["bounds"], [[0, np.inf]] * 2]),
        **{A: np.c_[lp[A], lp[A][:, 0], -lp[A][:, 0]] for A in ("A_ub", "A_eq")},
    }


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_highs(kind, seed):
    lp = random_lp(seed, kind)
    assert_optimal(lp, linbreg.linprog(**lp, **TIGHT))


@given(
    st.integers(0, 2**32),
    st.sampled_from(KINDS),
    st.integers(1, 15),
    st.integers(2, 8),
    st.integers(0, 4),
)
def test_agrees_with_highs_at_any_shape(seed, kind, n, inequalities, equations):
    lp = random_lp(seed, kind, n, inequalities, equations if kind != "degenerate" else 2)
    assert_optimal(lp, linbreg.linprog(**lp, **TIGHT))


@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    lp = random_lp(0, n=6, inequalities=2, equations=1)
    assert_optimal(lp, linbreg.linprog(**lp, method=method, tol=1e-5), tol=1e-5)


def test_multipliers_are_scipys_marginals():
    lp = {"c": [-1, -2, 3], "A_ub": [[1, 1, 0], [1, 0, 0]], "b_ub": [4, 9]}
    lp |= {"A_eq": [[0, -1, 1]], "b_eq": [2]}
    best, result = scipy.optimize.linprog(**lp), linbreg.linprog(**lp, **TIGHT)
    assert result.x == pytest.approx(best.x, abs=1e-6)
    assert result.y == pytest.approx(np.r_[best.ineqlin.marginals, best.eqlin.marginals], abs=1e-6)


@pytest.mark.parametrize(
    "bounds", [None, (0, 2), (None, 2), [(0, 2)], [(0, 0.5), (1, None)], [(None, None), (1, 1)]]
)
def test_bounds_mean_what_they_do_in_scipy(bounds):
    best = scipy.optimize.linprog(**SMALL, bounds=bounds)
    assert linbreg.linprog(**SMALL, bounds=bounds, **TIGHT).x == pytest.approx(best.x, abs=1e-6)


def test_no_constraints():
    result = linbreg.linprog([1, -1, 2], bounds=(-1, 3), **TIGHT)
    assert (result.status, result.y.shape) == ("optimal", (0,))
    assert result.x == pytest.approx([-1, 3, -1])
    with pytest.warns(linbreg.ConvergenceWarning):
        assert linbreg.linprog([1, -1], **TIGHT).status == "unbounded"


def test_no_cost():
    lp = random_lp(0) | {"c": np.zeros(12)}
    assert_optimal(lp, linbreg.linprog(**lp, **TIGHT))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_the_answer_is_free_of_units(unit):
    dear = linbreg.linprog(**SMALL | {"c": unit * np.array(SMALL["c"])}, **TIGHT)
    large = linbreg.linprog(**SMALL | {"b_ub": unit * np.array(SMALL["b_ub"])}, **TIGHT)
    assert dear.x == pytest.approx([1, 3])
    assert large.x / unit == pytest.approx([1, 3])


@pytest.mark.parametrize("name", FEASIBLE)
def test_netlib(shared_data, name):
    with (shared_data / "netlib" / "optima.csv").open() as stream:
        optima = {row["file"]: row["objective"] for row in csv.DictReader(stream)}
    model = read_mps(shared_data / "netlib" / f"{name}.mps")
    result = linbreg.linprog(**model.arguments(), **TIGHT)
    assert result.status == "optimal"
    assert_feasible(model.arguments(), result, 1e-8)
    assert model.objective(result.objective) == pytest.approx(float(optima[f"{name}.mps"]), 1e-6)


@pytest.mark.parametrize("name", ["bore3d", "vtpbase", "bnl1", "perold"])
def test_hard_netlib(shared_data, name):
    model = read_mps(shared_data / "netlib_hard" / f"{name}.mps")
    result = linbreg.linprog(**model.arguments(), tol=1e-6, max_iter=200)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(scipy.optimize.linprog(**model.arguments()).fun, 1e-6)
    assert_feasible(model.arguments(), result, 1e-6)


@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible_netlib(shared_data, name):
    assert_infeasible(read_mps(shared_data / "netlib" / "infeasible" / f"{name}.mps").arguments())


@pytest.mark.parametrize("seed", range(4))
def test_infeasible(seed):
    assert_infeasible(with_contradiction(random_lp(seed)))


@pytest.mark.parametrize("seed", range(4))
def test_unbounded(seed):
    assert_unbounded(with_ray(random_lp(seed)))


@pytest.mark.parametrize("seed", range(4))
def test_a_ray_with_no_feasible_point_is_infeasible(seed):
    assert_infeasible(with_ray(with_contradiction(random_lp(seed))))


def test_a_distant_optimum_is_not_unbounded():
    result = linbreg.linprog([-1, 0], [[1, -1], [-1 + 1e-4, 1]], [0, 1], **TIGHT)
    assert result.objective == pytest.approx(-1e4)


def test_warm_start():
    lp = random_lp(1, n=30, inequalities=15, equations=5)
    cold = linbreg.linprog(**lp, **TIGHT)
    again = linbreg.linprog(**lp, **TIGHT, warm_start=cold)
    assert_optimal(lp, again)
    assert again.iterations < cold.iterations
    moved = lp | {"b_ub": lp["b_ub"] + 0.1}
    assert_optimal(moved, linbreg.linprog(**moved, **TIGHT, warm_start=cold))
    with pytest.raises(ValueError, match="warm_start"):
        linbreg.linprog(**SMALL, warm_start=cold)


@pytest.mark.parametrize("kind", ["scaled", "sparse"])
def test_a_limit_keeps_the_bounds_and_the_inputs(kind):
    lp, copy = random_lp(0, kind), random_lp(0, kind)
    with pytest.warns(linbreg.ConvergenceWarning):
        result = linbreg.linprog(**lp, max_iter=1)
    assert result.status == "iteration_limit"
    assert_feasible(lp, result, tol=np.inf)
    assert not any((lp[name] != copy[name]).sum() for name in lp)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"c": []}, "c is empty"),
        ({"c": [1, np.nan]}, r"\bc\b"),
        ({"c": [1j, 1]}, r"\bc\b"),
        ({"c": np.eye(2)}, "c must be a vector"),
        ({"c": [1, 2, 3]}, r"A_ub.*\(2, 3\)"),
        ({"b_ub": None}, "together"),
        ({"b_ub": [1, np.nan]}, "b_ub"),
        ({"A_ub": [[1, np.inf], [0, 1]]}, "A_ub"),
        ({"A_ub": [[1j, 1], [0, 1]]}, "A_ub"),
        ({"A_eq": [[1, 1]], "b_eq": [1, 2]}, "A_eq"),
        ({"bounds": (2, 1)}, "bound"),
        ({"bounds": [(0, 1)] * 3}, "3 pairs"),
        ({"method": "highs"}, "method"),
        ({"integrality": [1, 1]}, "integrality"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        linbreg.linprog(**SMALL | change)
