"""`sigma="auto"` and `path` find the noise level, and their answers are those of that level."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from scipy.sparse.linalg import aslinearoperator

import linbreg
import linbreg.cli
from linbreg import plots
from linbreg.estimate.holdout import folds
from linbreg.regularizers import TotalVariation

norm = np.linalg.norm


def draw(m=80, n=200, k=6, noise=0.05, seed=0, kind=float):
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.standard_normal(shape) + (
            1j * rng.standard_normal(shape) if kind is complex else 0
        )

    A, x = normal(m, n), np.zeros(n, kind)
    x[:k] = 1 + rng.random(k)
    e = normal(m)
    e *= noise * norm(A @ x) / norm(e)
    return A, A @ x + e, x, norm(e)


@pytest.fixture(params=["array", "sparse", "small operator", "large operator"])
def form(request, monkeypatch):
    if request.param == "large operator":
        monkeypatch.setattr("linbreg.estimate.noise.cross_validation.explicit", lambda A: None)
    forms = {"array": np.asarray, "sparse": scipy.sparse.csr_array}
    return forms.get(request.param, aslinearoperator)


@pytest.mark.parametrize("count", [2, 7, 100, 400, 10_000])
def test_folds_are_disjoint_and_leave_most_to_fit(count):
    masks = np.array(folds(count))
    assert masks.sum(axis=0).max() == 1 and masks.sum() >= min(count, 300)
    assert masks.mean(axis=1).max() <= 0.5


@pytest.mark.parametrize(
    ("shape", "kind"), [((80, 200), float), ((60, 120), complex), ((300, 40), float)]
)
def test_the_level_is_nearly_the_best_and_is_certified(form, shape, kind):
    A, b, x, noise = draw(*shape, kind=kind)
    result = linbreg.basis_pursuit(form(A), b, sigma="auto")
    told = linbreg.basis_pursuit(A, b, sigma=noise)
    assert result.converged and 0.4 * noise < result.sigma < 1.3 * noise
    assert norm(result.x - x) < 1.4 * norm(told.x - x)
    gain = np.vdot(b, result.y).real - result.sigma * norm(result.y)
    bound = gain / max(1, np.abs(A.conj().T @ result.y).max())
    assert np.abs(result.x).sum() == pytest.approx(bound, rel=2e-4)
    assert norm(A @ result.x - b) <= result.sigma + 1e-4 * norm(b)


@pytest.mark.parametrize("shape", [(80, 200, 6), (300, 40, 6), (80, 200, 24)])
def test_clean_data_comes_back_exact(form, shape):
    A, b, x, _ = draw(*shape, noise=0)
    result = linbreg.basis_pursuit(form(A), b, sigma="auto")
    assert result.sigma == 0 and norm(result.x - x) < 1e-4 * norm(x)


def test_clean_data_is_exact_where_one_row_alone_knows_an_unknown():
    A, _, _, _ = draw(30, 8)
    A[1:, 0] = 0
    result = linbreg.basis_pursuit(A, A.sum(axis=1), sigma="auto")
    assert result.sigma == 0 and np.allclose(result.x, 1, atol=1e-3)
    assert linbreg.basis_pursuit([[1, 0, 1], [0, 1, 1]], [1, 1], sigma="auto").sigma == 0


def test_each_column_gets_its_own_level():
    A, b, x, noise = draw()
    result = linbreg.basis_pursuit(A, np.column_stack([b, A @ x, 0 * b, 100 * b]), sigma="auto")
    assert result.converged and 0.4 * noise < result.sigma[0] < 1.3 * noise
    np.testing.assert_allclose(result.sigma / result.sigma[0], [1, 0, 0, 100], rtol=1e-2)


@pytest.mark.parametrize(
    "prior",
    [
        {"bounds": (0, 2)},
        {"weights": np.r_[0, 0, np.linspace(1, 2, 198)]},
        {"groups": np.arange(200) // 3},
    ],
)
def test_priors(form, prior):
    A, b, x, noise = draw()
    result = linbreg.basis_pursuit(form(A), b, sigma="auto", **prior)
    told = linbreg.basis_pursuit(A, b, sigma=noise, **prior)
    assert result.converged and norm(result.x - x) < 1.5 * norm(told.x - x)


def test_a_shared_support_has_one_level():
    A, b, x, noise = draw(40, 80, 4)
    result = linbreg.basis_pursuit(A, np.column_stack([b, A @ x]), sigma="auto", groups="rows")
    assert result.converged and 0.3 * noise < result.sigma < 1.5 * noise


def test_solve_chooses_for_total_variation():
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((50, 60)), np.repeat([1.0, 3.0, -1.0], 20)
    e = 0.5 * rng.standard_normal(50)
    J = TotalVariation((60,))
    result, told = (linbreg.solve(J, A, A @ x + e, sigma=s) for s in ("auto", norm(e)))
    assert result.converged and norm(result.x - x) < 1.5 * norm(told.x - x)
    assert told.sigma == norm(e)


def test_the_points_of_a_path_are_the_answers_at_their_levels(form):
    A, b, _, noise = draw()
    found = linbreg.path(form(A), b)
    assert np.all(np.diff(found.sigmas) < 0) and found.sigmas[0] == pytest.approx(norm(b))
    assert found.best == found.holdout_rmse.argmin() < len(found.sigmas) - 1
    assert 1 < found.holdout_rmse[found.best] * np.sqrt(len(b)) / noise < 1.8
    for k in range(1, len(found.sigmas), 4):
        alone = linbreg.basis_pursuit(A, b, sigma=found.sigmas[k], tol=1e-8)
        assert norm(found.x[:, k] - alone.x) < 1e-2 * norm(alone.x)


def test_the_bregman_path_reaches_least_squares_on_the_true_support(form):
    A, b, x, _ = draw()
    plain, bregman = (linbreg.path(form(A), b, unbiased=flag) for flag in (False, True))
    oracle = np.r_[np.linalg.lstsq(A[:, :6], b)[0], np.zeros(194)]
    assert norm(bregman.x.T - oracle, axis=1).min() < 1e-3 * norm(x)
    assert norm(bregman.x[:, bregman.best] - x) < 0.7 * norm(plain.x[:, plain.best] - x)
    assert np.all(np.diff(bregman.sigmas) < 0)
    assert len(plots.solution(bregman).axes) == 2


@pytest.mark.parametrize("unbiased", [False, True])
def test_the_path_of_clean_data_ends_exact(unbiased):
    A, b, x, _ = draw(noise=0)
    found = linbreg.path(A, b, unbiased=unbiased)
    assert found.sigmas[found.best] == 0 and norm(found.x[:, found.best] - x) < 1e-6


def test_every_result_reports_its_level_and_keeps_it(tmp_path):
    A, b, _, _ = draw(20, 30)
    holed = np.where(A > 1, np.nan, np.outer(b, A[0]))
    assert linbreg.complete(holed, sigma=0.5).sigma == 0.5
    assert linbreg.robust_pca(holed, sigma=0.5).sigma == 0.5
    for basis in ("dct", "tv"):
        assert linbreg.recover(holed[:, 0], basis=basis, sigma=0.5).sigma == 0.5
    assert linbreg.linprog([1, 1], A_eq=[[1, 2]], b_eq=[1]).sigma == 0
    for data, sigma in [(b, 0.5), (np.column_stack([b, b]), [0.5, 0.25])]:
        linbreg.basis_pursuit(A, data, sigma=sigma).save(tmp_path / "r.npz")
        assert np.array_equal(linbreg.load(tmp_path / "r.npz").sigma, sigma)
    assert linbreg.load(Path(__file__).parents[1] / "saved" / "v1-result.npz").sigma is None
    assert pickle.loads(pickle.dumps(linbreg.solve)) is linbreg.solve


def test_the_command_line(tmp_path, monkeypatch, capsys):
    A, b, _, _ = draw()
    monkeypatch.chdir(tmp_path)
    np.savez("in.npz", A=A, b=b)
    line = ["solve", "in.npz:A", "in.npz:b", "-o", "x.npy", "--json", "--sigma"]
    assert linbreg.cli.main([*line, "auto"]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["sigma"] == pytest.approx(norm(A @ np.load("x.npy") - b), rel=1e-2)
    assert linbreg.cli.main([*line, "some"]) == 2


def test_refusals_and_limits():
    A, b, _, _ = draw()
    with pytest.raises(ValueError, match="'auto' or a number"):
        linbreg.basis_pursuit(A, b, sigma="Auto")
    with pytest.raises(ValueError, match="one b at a time"):
        linbreg.path(A, np.column_stack([b, b]))
    with pytest.raises(TypeError, match="does not take max_iter"):
        linbreg.path(A, b, unbiased=True, max_iter=5)
    with pytest.warns(UserWarning, match="No measurement predicts another"):
        linbreg.basis_pursuit(np.eye(len(b)), b, sigma="auto")
    with pytest.warns(linbreg.ConvergenceWarning, match="time limit"):
        assert len(linbreg.path(A, b, time_limit=0).sigmas) == 1
