"""`linbreg.spgl1` answers as the installed spgl1 does."""

import inspect
import io

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse
import spgl1 as theirs
from instances import planted
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from linbreg import spgl1 as ours

A, b, x = planted(50, 128, 6)
B = A @ np.outer(x, [1.0, -2.0, 0.5])
C, c, _ = planted(50, 128, 5, complex)
WEIGHTS = np.linspace(0.8, 1.3, 128)
NONNEGATIVE = {
    "project": theirs.norm_l1nn_project,
    "primal_norm": theirs.norm_l1nn_primal,
    "dual_norm": theirs.norm_l1nn_dual,
}
CALLS = {
    "bp": ("spg_bp", (A, b), {}),
    "sparse": ("spg_bp", (scipy.sparse.csr_matrix(A), b), {}),
    "bpdn": ("spg_bpdn", (aslinearoperator(A), b, 0.1 * np.linalg.norm(b)), {}),
    "weights": ("spg_bpdn", (A, b, 0.1 * np.linalg.norm(b)), {"weights": WEIGHTS}),
    "complex": ("spg_bpdn", (C, c, 0.1 * np.linalg.norm(c)), {"iscomplex": True}),
    "nonnegative": ("spg_bpdn", (A, A @ abs(x), 0.5), NONNEGATIVE),
    "mmv": ("spg_mmv", (A, B, 0.1 * np.linalg.norm(B)), {}),
    "lasso": ("spg_lasso", (A, b, 0.5 * abs(x).sum()), {"weights": WEIGHTS}),
    "complex lasso": ("spgl1", (aslinearoperator(C), c, 1.0, 0, np.ones(128, complex)), {}),
    "all noise": ("spg_bpdn", (A, b, 2 * np.linalg.norm(b)), {}),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning:spgl1")
@pytest.mark.parametrize(("name", "arguments", "options"), CALLS.values(), ids=CALLS)
def test_shapes_signs_and_values_agree(name, arguments, options):
    options = options | {"opt_tol": 1e-7, "iter_lim": 3000}
    *mine, my_info = getattr(ours, name)(*arguments, **options)
    *other, info = getattr(theirs, name)(*arguments, **options)
    for a, wanted in zip(mine, other, strict=True):
        assert a.shape == wanted.shape
        np.testing.assert_allclose(a, wanted, atol=2e-3 * max(1, abs(wanted).max()))
    assert my_info.keys() == info.keys()
    assert my_info["stat"] == info["stat"] or {my_info["stat"], info["stat"]} == {1, 2}
    for key in ("tau", "rnorm", "gnorm"):
        assert my_info[key] == pytest.approx(info[key], rel=1e-2, abs=2e-3)
    for key in ("xnorm1", "rnorm2", "lambdaa"):  # Both start from the same point.
        assert my_info[key][:1] == pytest.approx(info[key][:1])
    assert len(my_info["xnorm1"]) == len(my_info["rnorm2"]) == my_info["niters"]


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (planted(50, 128, 40)[:2], {"iter_lim": 2}),
        (planted(50, 128, 40)[:2], {"max_matvec": 8}),
        ((np.ones((2, 2)), np.array([1.0, 2.0])), {}),
    ],
)
def test_endings_have_the_same_codes(arguments, options):
    mine, other = (module.spg_bp(*arguments, **options)[3] for module in (ours, theirs))
    assert mine["stat"] == other["stat"]


def test_every_option_of_spgl1_is_accepted():
    parameters = list(inspect.signature(theirs.spgl1).parameters.values())[5:]
    defaults = {parameter.name: parameter.default for parameter in parameters}
    np.testing.assert_allclose(ours.spg_bp(A, b, **defaults)[0], x, atol=1e-6)


def test_what_would_be_wrong_is_refused():
    with pytest.raises(TypeError, match="opt_toll"):
        ours.spg_bp(A, b, opt_toll=1e-3)
    with pytest.raises(ValueError, match="solve"):
        ours.spg_bp(A, b, project=lambda x, weights, tau: x)
    for wrong in ({"tau": -1}, {"x0": x[1:]}, {"weights": 0 * x}, {"iter_lim": -1}):
        with pytest.raises(ValueError, match=next(iter(wrong))):
            ours.spgl1(A, b, **{"tau": 1} | wrong)


def test_names_and_order_of_arguments_agree():
    for name in theirs.__all__:
        mine, other = (inspect.signature(getattr(m, name)).parameters for m in (ours, theirs))
        assert [key for key in mine if not key.startswith("_")] == list(other)
    codes = {name: code for name, code in vars(theirs).items() if name.startswith("EXIT_")}
    assert codes.items() <= vars(ours).items()


@pytest.mark.parametrize("shape", [(20, 50), (40, 12)])
@pytest.mark.parametrize("tau", [0.3, 2.0, 100.0])
@pytest.mark.parametrize("options", [{}, NONNEGATIVE], ids=["signed", "nonnegative"])
def test_lasso_matches_cvxpy(shape, tau, options):
    rng = np.random.default_rng(0)
    M, d = rng.standard_normal(shape), rng.standard_normal(shape[0])
    z = cp.Variable(shape[1], nonneg=bool(options))
    least = cp.Problem(cp.Minimize(cp.norm(M @ z - d)), [cp.norm1(z) <= tau]).solve()
    for scale in (1e-4, 1.0, 1e3):
        found, r, _, info = ours.spg_lasso(M, scale * d, scale * tau, iter_lim=np.inf, **options)
        assert (info["stat"], info["tau"]) == (ours.EXIT_OPTIMAL, scale * tau)
        assert abs(found).sum() <= scale * tau * (1 + 1e-12)
        assert np.linalg.norm(r) / scale == pytest.approx(least, abs=1e-4 * np.linalg.norm(d))


def test_a_norm_of_the_users_own_matches_cvxpy():
    box = {
        "project": lambda *given: np.clip(given[-3], -given[-1], given[-1]),
        "primal_norm": lambda *given: abs(given[-2]).max(),
        "dual_norm": lambda *given: abs(given[-2]).sum(),
    }
    M, D, Z = A[:8, :20], B[:8], cp.Variable((20, 3))
    sigma = 0.3 * np.linalg.norm(D)
    least = cp.Problem(cp.Minimize(cp.max(cp.abs(Z))), [cp.norm(M @ Z - D, "fro") <= sigma]).solve()
    assert ours.spg_mmv(M, D, sigma, **box)[3]["tau"] == pytest.approx(least, rel=1e-3)
    tau = least / 4
    least = cp.Problem(cp.Minimize(cp.norm(M @ Z[:, 0] - D[:, 0])), [cp.abs(Z) <= tau]).solve()
    assert ours.spg_lasso(M, D[:, 0], tau, **box)[3]["rnorm"] == pytest.approx(least, rel=1e-3)


@pytest.mark.parametrize("tau", [0.0, 2.0, 1e3])
def test_norms_and_projections_agree(tau):
    v = np.random.default_rng(0).standard_normal(256)
    calls = [("oneprojector", (v, 2.0, tau)), ("oneprojector", (v[:128], WEIGHTS * (x == 0), tau))]
    for name, first in (("l1nn", ()), ("l12nn", (2,))):
        for u in (v, abs(v)):
            given = (*first, u if first else u[:128], WEIGHTS)
            calls += [(f"norm_{name}_{part}", given) for part in ("primal", "dual")]
            calls += [(f"norm_{name}_project", (*given, tau))]
    for name, given in calls:
        with np.errstate(invalid="ignore"):
            wanted = getattr(theirs, name)(*given)
        np.testing.assert_allclose(getattr(ours, name)(*given), wanted, atol=1e-12)


def test_info_counts_an_operators_products_and_recomputes():
    calls, log = [], io.StringIO()
    counted = LinearOperator(
        A.shape, lambda v: calls.append(0) or A @ v, lambda y: calls.append(1) or y @ A, dtype=float
    )
    _, r, g, info = ours.spg_lasso(counted, b, 2.0, iter_lim=3, fid=log, verbosity=1)
    assert [info["nprodA"], info["nprodAt"]] == [calls.count(0), calls.count(1)]
    assert (info["stat"], info["niters"]) == (ours.EXIT_ITERATIONS, 3)
    assert info["rgap"] == pytest.approx(abs(r @ (r - b) + 2 * abs(g).max()) / max(1, r @ r / 2))
    assert 0 < info["time_matprod"] < info["time_total"]
    assert "stat: 5" in log.getvalue()
