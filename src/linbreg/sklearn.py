"""Estimators for scikit-learn: `BasisPursuit` and `LowRankImputer`."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
import scipy.sparse

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "linbreg.sklearn needs the extra linbreg[sklearn]: pip install 'scikit-learn>=1.6'"
    ) from error

from linbreg.engine.result import ConvergenceWarning, Result
from linbreg.estimate.noise_level import estimate_sigma
from linbreg.estimate.tables.impute import impute
from linbreg.inputs.entries import read_entries
from linbreg.linalg.arrays import Array
from linbreg.notices import silenced
from linbreg.problems.basis_pursuit import basis_pursuit

__all__ = ["BasisPursuit", "LowRankImputer"]

_FORMATS = ["csr", "csc", "coo"]


class BasisPursuit(RegressorMixin, BaseEstimator):
    """The linear model of least ℓ1 norm that fits y within the noise.

    Parameters
    ----------
    sigma : "auto" or float
        The Euclidean norm of the noise in each target. "auto" is 0 where an exact fit exists,
        and is otherwise estimated from the least-squares residual.
    fit_intercept : bool
        Whether to fit an unpenalised constant.
    positive : bool
        Whether to keep the coefficients at or above zero.
    tol, max_iter
        As for `linbreg.basis_pursuit`.

    Attributes
    ----------
    coef_ : (n_features,) or (n_targets, n_features) array
    intercept_, sigma_ : float or (n_targets,) array
    gap_ : float
        The duality gap that proves the fit.
    n_iter_ : int
    """

    def __init__(
        self,
        sigma: float | str = "auto",
        *,
        fit_intercept: bool = True,
        positive: bool = False,
        tol: float = 1e-4,
        max_iter: int | None = None,
    ) -> None:
        self.sigma = sigma
        self.fit_intercept = fit_intercept
        self.positive = positive
        self.tol = tol
        self.max_iter = max_iter

    def fit(self, X: Any, y: Any) -> Self:
        if isinstance(self.sigma, str) and self.sigma != "auto":
            raise ValueError(f"sigma must be 'auto' or a number, not {self.sigma!r}")
        X, y = validate_data(
            self, X, y, accept_sparse=_FORMATS, dtype=float, multi_output=True, y_numeric=True
        )
        b, (m, n) = np.asarray(y, float).reshape(len(y), -1), X.shape
        middle, level, weights = np.zeros(n), b.mean(axis=0) * self.fit_intercept, None
        if self.fit_intercept and scipy.sparse.issparse(X):  # Centring would make it dense.
            X, weights = scipy.sparse.hstack([X, np.ones((m, 1))]), np.append(np.ones(n), 0)
        elif self.fit_intercept:
            middle = X.mean(axis=0)
            X = np.where(np.ptp(X, axis=0) > 0, X - middle, 0.0)

        result, sigma = self._solve(X, b - level, weights)
        coef = result.x[:n].T
        intercept = level - coef @ middle + result.x[n:].sum(axis=0)
        pick = 0 if y.ndim == 1 else slice(None)
        self.coef_, self.intercept_, self.sigma_ = coef[pick], intercept[pick], sigma[pick]
        self.gap_, self.n_iter_ = result.gap, max(1, result.iterations)
        return self

    def _solve(self, A: Any, b: Array, weights: Array | None) -> tuple[Result, Array]:
        low = np.zeros(A.shape[1]) if weights is None else np.where(weights > 0, 0, -np.inf)
        bounds = (low, None) if self.positive else None

        def attempt(sigma: Array) -> tuple[Result, Array]:
            limits: dict[str, Any] = {"tol": self.tol, "max_iter": self.max_iter}
            return basis_pursuit(A, b, sigma=sigma, weights=weights, bounds=bounds, **limits), sigma

        if not isinstance(self.sigma, str):
            return attempt(np.broadcast_to(self.sigma, b.shape[1]))
        centred = int(self.fit_intercept and weights is None)
        tall = A.shape[0] - centred > A.shape[1]
        with silenced(ConvergenceWarning):
            result, sigma = attempt(estimate_sigma(A, b, centred) if tall else np.zeros(b.shape[1]))
            # A wide A usually fits b exactly, but not if its rank is below its height.
            if not (tall or result.converged) and (sigma := estimate_sigma(A, b, centred)).any():
                result, sigma = attempt(sigma)
        if result.converged:
            return result, sigma
        # If no fit is that close, x is the closest one: allow a little more than it leaves.
        left = np.linalg.norm(A @ result.x - b, axis=0)
        return attempt(
            np.where(left > 1.001 * sigma, 1.05 * left, sigma)
            if result.status == "infeasible"
            else sigma
        )

    def predict(self, X: Any) -> Array:
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_FORMATS, reset=False)
        return X @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.multi_output = True
        return tags


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Fills NaN with `linbreg.impute`'s model. `transform` fits each new row to it, with no refit.

    A column with nothing known during `fit` stays NaN, with a warning.

    Parameters
    ----------
    tol : float
        As for `linbreg.impute`.
    random_state : int, RandomState or None
        Chooses the held-out cells.

    Attributes
    ----------
    rank_, holdout_rmse_, baseline_rmse_
        Those of the `linbreg.Imputation`.
    """

    def __init__(self, *, tol: float = 1e-2, random_state: Any = 0) -> None:
        self.tol = tol
        self.random_state = random_state

    def _read(self, X: Any, reset: bool) -> Array:
        kinds = [np.float64, np.float32]
        return validate_data(self, X, dtype=kinds, ensure_all_finite="allow-nan", reset=reset)

    def fit(self, X: Any, y: Any = None) -> Self:
        seed = self.random_state
        seed = seed if isinstance(seed, int) else check_random_state(seed).randint(2**31 - 1)
        fit = impute(self._read(X, reset=True), seed=seed, tol=self.tol)
        self.rank_ = fit.rank
        self.holdout_rmse_, self.baseline_rmse_ = fit.holdout_rmse, fit.baseline_rmse
        # Only what it knows of the columns: the training rows are not kept.
        self._model = replace(fit._model, left=fit._model.left[:0], effect=fit._model.effect[:0])
        return self

    def transform(self, X: Any) -> Array:
        check_is_fitted(self)
        X = self._read(X, reset=False)
        estimates = self._model.for_rows(read_entries(X, "X")).whole()
        return np.where(np.isnan(X), estimates.astype(X.dtype), X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
