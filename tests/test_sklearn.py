"""The estimators keep scikit-learn's contract, and are useful with their defaults."""

import pickle

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from instances import planted
from sklearn.datasets import load_diabetes, make_regression
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures
from sklearn.utils.estimator_checks import parametrize_with_checks

from linbreg.sklearn import BasisPursuit, LowRankImputer


@parametrize_with_checks([BasisPursuit(), LowRankImputer()])
def test_contract(estimator, check):
    check(estimator)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_wide_exact_problem_is_recovered_with_its_intercept(form):
    A, b, x = planted(60, 150, 8)
    model = BasisPursuit(tol=1e-7).fit(form(A), b + 7)
    np.testing.assert_allclose(model.coef_, x, atol=1e-5)
    assert model.intercept_ == pytest.approx(7, abs=1e-4) and model.sigma_ == 0


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
def test_a_tall_noisy_problem_gets_its_noise_estimated(form):
    X, y, truth = make_regression(400, 40, n_informative=4, noise=5, coef=True, random_state=0)
    model = BasisPursuit().fit(form(X), y)
    assert model.sigma_ == pytest.approx(5 * 400**0.5, rel=0.1)
    plain = LinearRegression().fit(X, y)
    assert np.linalg.norm(model.coef_ - truth) < 1.2 * np.linalg.norm(plain.coef_ - truth)
    assert np.count_nonzero(model.coef_) < 25


def test_real_data_scores_near_least_squares():
    X, y = load_diabetes(return_X_y=True)
    ours, plain = (cross_val_score(m, X, y).mean() for m in (BasisPursuit(), LinearRegression()))
    assert ours > plain - 0.03


def test_positive_coefficients_where_no_close_fit_has_them():
    X = np.random.default_rng(0).standard_normal((80, 3))
    model = BasisPursuit(positive=True).fit(X, X @ [3.0, -2.0, 0.0])
    assert model.coef_.min() >= 0 and model.coef_[0] > 2


def test_new_rows_are_filled_with_no_refit():
    t = np.linspace(0, 1, 50)
    imputer = LowRankImputer().fit(np.column_stack([t, 2 * t]))
    filled = imputer.transform([[3, np.nan], [np.nan, 1], [np.nan, np.nan], [1, 1]])
    np.testing.assert_allclose(filled, [[3, 6], [0.5, 1], [0.5, 1], [1, 1]], atol=1e-6)


def test_a_pipeline_is_searched_pickled_and_gives_frames():
    rng = np.random.default_rng(0)
    whole = rng.standard_normal((60, 2)) @ rng.standard_normal((2, 5))
    X = pd.DataFrame(whole, range(100, 160), list("abcde")).mask(rng.random(whole.shape) < 0.1)
    pipeline = make_pipeline(LowRankImputer(), BasisPursuit()).set_output(transform="pandas")
    search = GridSearchCV(pipeline, {"basispursuit__sigma": ["auto", 1e3]}, cv=2)
    search = pickle.loads(pickle.dumps(search.fit(X, whole[:, 0] - whole[:, 1])))
    assert search.best_params_ == {"basispursuit__sigma": "auto"} and search.best_score_ > 0.95
    filled = search.best_estimator_[0].transform(X)
    pd.testing.assert_frame_equal(filled, pd.DataFrame(whole, X.index, X.columns), atol=1e-5)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array])
@pytest.mark.parametrize("rows", [400, 200])
def test_the_noise_is_found_among_dependent_columns(form, rows):
    rng = np.random.default_rng(0)
    levels = np.hstack([np.eye(4)[rng.integers(4, size=rows)] for _ in range(3)])
    X = PolynomialFeatures(3, interaction_only=True, include_bias=False).fit_transform(levels)
    noise = rng.normal(0, 0.5, rows)
    model = BasisPursuit().fit(form(X), X[:, 0] - X[:, 5] + noise)
    assert model.sigma_ == pytest.approx(np.linalg.norm(noise), rel=0.1)
    assert model.coef_[0] > 0.4 and model.coef_[5] < -0.4
