"""Estimators for scikit-learn: `BasisPursuit` and `LowRankImputer`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any, Self, TypeVar

import numpy as np
import scipy.sparse

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, RegressorMixin, TransformerMixin
    from sklearn.utils import check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "linbreg.sklearn needs the extra linbreg[sklearn]: pip install 'scikit-learn>=1.6'"
    ) from error

from linbreg.checks import from_polars, numeric
from linbreg.core.result import Result, Status
from linbreg.estimate.details import details
from linbreg.estimate.noise.auto import basis_pursuit
from linbreg.estimate.tables.forms import is_frame
from linbreg.estimate.tables.impute import impute
from linbreg.estimate.tables.result import Imputation
from linbreg.inputs.entries import read_entries
from linbreg.inputs.frames import encode, gaps_of, holds_numbers
from linbreg.linalg.arrays import Array, Matrix
from linbreg.runtime.floating import usual_errstate
from linbreg.runtime.interrupts import watching
from linbreg.storage.labelled import collected, is_polars

__all__ = ["BasisPursuit", "LowRankImputer"]

Outcome = TypeVar("Outcome", Result, Imputation)

_FORMATS = ["csr", "csc", "coo"]


def _uninterrupted(solve: Callable[..., Outcome], *args: Any, **options: Any) -> Outcome:
    """Ctrl-C raises. A search over estimators would take a half-made fit for a finished one."""
    with watching() as interrupt:
        outcome = solve(*args, **options)
    if interrupt.stopped or outcome.status == Status.STOPPED:
        raise KeyboardInterrupt
    return outcome


class BasisPursuit(RegressorMixin, BaseEstimator):
    """A linear regression with few nonzero coefficients, and nothing to tune.

    Of all coefficients w with ‖Xw + intercept − y‖ ≤ σ, it finds those whose absolute values have
    the least sum. This is the lasso, set by the size of the noise instead of by a penalty.

    Parameters
    ----------
    sigma : "auto" or float, default "auto"
        σ, the Euclidean norm of the noise in each target. With "auto", it is the level that best
        predicts samples that were hidden from the fit, which is 0 for clean data.
    fit_intercept : bool, default True
        Whether to fit a constant, which has no penalty.
    positive : bool, default False
        Whether to keep the coefficients at or above zero.
    tol : float, default 1e-4
        The relative accuracy of the solve, as for `linbreg.basis_pursuit`.
    max_iter : int, optional
        Stop after this many iterations.

    Attributes
    ----------
    coef_ : (n_features,) or (n_targets, n_features) array
        The coefficients.
    intercept_ : float or (n_targets,) array
        The constant.
    sigma_ : float or (n_targets,) array
        The noise level that was used.
    gap_ : float
        The duality gap, which bounds the relative distance from the best objective.
    n_iter_ : int
        The number of iterations taken.

    Examples
    --------
    >>> import numpy as np
    >>> from linbreg.sklearn import BasisPursuit
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((40, 60))
    >>> y = 3 * X[:, 7] + 10 + 0.01 * rng.standard_normal(40)
    >>> model = BasisPursuit().fit(X, y)
    >>> print(model.coef_[7].round(1), model.intercept_.round(1))
    3.0 10.0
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

    @usual_errstate
    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Find the coefficients.

        Parameters
        ----------
        X : (n_samples, n_features) array or sparse matrix
            The features.
        y : (n_samples,) or (n_samples, n_targets) array
            The targets.
        sample_weight : (n_samples,) array, optional
            A sample of weight w counts as w copies of itself.

        Returns
        -------
        BasisPursuit
            This estimator, fitted.

        Raises
        ------
        ValueError
            If the shapes do not match, a value is NaN or infinite, or a weight is negative.

        Examples
        --------
        >>> from linbreg.sklearn import BasisPursuit
        >>> BasisPursuit(sigma=0).fit([[0], [1], [2]], [1, 3, 5]).coef_.round(2)
        array([2.])
        """
        X, y = validate_data(
            self, X, y, accept_sparse=_FORMATS, dtype=float, multi_output=True, y_numeric=True
        )
        counts = _read_sample_weight(sample_weight, len(y))
        X, b, counts = _distinct(X, np.asarray(y, float).reshape(len(y), -1), counts)
        root, n, is_sparse = np.sqrt(counts)[:, None], X.shape[1], scipy.sparse.issparse(X)
        middle, level = np.zeros(n), counts @ b / counts.sum() * self.fit_intercept
        if self.fit_intercept and not is_sparse:  # Centring would make a sparse X dense.
            middle = counts @ X / counts.sum()
            X = np.where(np.ptp(X, axis=0) > 0, X - middle, 0.0)
        A, weights, unit = X * root, np.ones(n), 0.0
        if self.fit_intercept:
            # Even a centred X needs the constant, since each fold has means of its own.
            unit = np.sqrt((A * A).sum() / (n * counts.sum())) or 1.0
            A = (scipy.sparse.hstack if is_sparse else np.hstack)([A, unit * root])
            weights = np.append(weights, 0.0)

        result = self._solve(A, (b - level) * root, weights)
        coef, sigma = result.x[:n].T, np.atleast_1d(np.asarray(result.sigma))
        intercept = level - coef @ middle + unit * result.x[n:].sum(axis=0)
        pick = 0 if y.ndim == 1 else slice(None)
        self.coef_, self.intercept_, self.sigma_ = coef[pick], intercept[pick], sigma[pick]
        self.gap_, self.n_iter_ = result.gap, max(1, result.iterations)
        return self

    def _solve(self, A: Matrix, b: Array, weights: Array) -> Result:
        bounds = (np.where(weights > 0, 0, -np.inf), None) if self.positive else None
        limits: dict[str, Any] = {"tol": self.tol, "max_iter": self.max_iter}
        return _uninterrupted(
            basis_pursuit, A, b, sigma=self.sigma, weights=weights, bounds=bounds, **limits
        )

    @usual_errstate
    def predict(self, X: Any) -> Array:
        """Predict the targets of new samples.

        Parameters
        ----------
        X : (n_samples, n_features) array or sparse matrix
            The same features as in `fit`.

        Returns
        -------
        (n_samples,) or (n_samples, n_targets) array
            The predictions.

        Raises
        ------
        ValueError
            If the estimator is not fitted, or X has other features.

        Examples
        --------
        >>> from linbreg.sklearn import BasisPursuit
        >>> BasisPursuit(sigma=0).fit([[0], [1], [2]], [1, 3, 5]).predict([[10]]).round(1)
        array([21.])
        """
        check_is_fitted(self)
        X = validate_data(self, X, accept_sparse=_FORMATS, reset=False)
        return X @ self.coef_.T + self.intercept_

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.multi_output = True
        return tags


def _read_sample_weight(given: Any, count: int) -> Array:
    weights = numeric(1.0 if given is None else given, "sample_weight").astype(float)
    if weights.shape not in ((), (count,)):
        raise ValueError(f"sample_weight must have shape ({count},), not {weights.shape}")
    if not (np.all(np.isfinite(weights) & (weights >= 0)) and weights.any()):
        raise ValueError("sample_weight must be finite and ≥ 0, and not all weights may be zero")
    return np.broadcast_to(weights, count)


def _distinct(X: Matrix, b: Array, counts: Array) -> tuple[Matrix, Array, Array]:
    """Each sample once, with its total weight, in an order that does not depend on the given one.

    A copy of a held-out sample among the others would make a close fit look like a good one.
    """
    if scipy.sparse.issparse(X):
        X = scipy.sparse.csr_array(X).sorted_indices()
        rows = (X.data[i:j].tobytes() + X.indices[i:j].tobytes() for i, j in pairwise(X.indptr))
    else:
        rows = (row.tobytes() for row in X)
    keys = np.array([t.tobytes() + row for t, row in zip(b, rows, strict=True)], object)
    used = np.flatnonzero(counts)
    _, first, which = np.unique(keys[used], return_index=True, return_inverse=True)
    return X[used[first]], b[used[first]], np.bincount(which, counts[used])


class LowRankImputer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """A transformer that fills gaps with the model of `linbreg.impute`.

    `fit` learns the patterns that the rows share. `transform` then estimates the gaps of any row
    from its known cells, without changing the model. The rows are never taken as ordered in time.

    Parameters
    ----------
    tol : float, default 1e-2
        The relative accuracy of each solve, as for `linbreg.impute`.
    random_state : int, RandomState or None, default 0
        The seed for the random choice of cells that are hidden to test the fit.
    discrete : bool, default False
        Whether to fill categories too, and to give counts and scales whole values.

    Attributes
    ----------
    rank_ : int
        The number of patterns that the model uses.
    holdout_rmse_ : float
        The root-mean-square error on the hidden cells.
    baseline_rmse_ : float
        The error of column means on the same cells.

    Examples
    --------
    >>> import numpy as np
    >>> from linbreg.sklearn import LowRankImputer
    >>> X = np.outer(np.arange(1.0, 21), [1, 2, 3])
    >>> X[9, 1] = np.nan
    >>> LowRankImputer().fit_transform(X)[9].round()
    array([10., 20., 30.])
    """

    def __init__(self, *, tol: float = 1e-2, random_state: Any = 0, discrete: bool = False) -> None:
        self.tol = tol
        self.random_state = random_state
        self.discrete = discrete

    def _read(self, X: Any, reset: bool) -> Array:
        X, kinds = from_polars(X), [np.float64, np.float32]
        return validate_data(self, X, dtype=kinds, ensure_all_finite="allow-nan", reset=reset)

    def _read_first(self, X: Any) -> Any:
        """An array, unless a frame's other columns are to be filled or are not numbers at all."""
        if not is_frame(X) or all(holds_numbers(X)):
            return self._read(X, reset=True)
        if not self.discrete:
            with suppress(TypeError, ValueError, NotImplementedError):
                return self._read(X, reset=True)
        return validate_data(self, X, skip_check_array=True)

    @usual_errstate
    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn how the columns are related.

        Parameters
        ----------
        X : (n_samples, n_features) array or DataFrame
            NaN or a null is a gap. A column with nothing known gives a warning, and stays NaN.
        y : None
            It is ignored, and is there for pipelines.

        Returns
        -------
        LowRankImputer
            This estimator, fitted.

        Raises
        ------
        ValueError
            If X is not a table, or holds infinity.

        Examples
        --------
        >>> import numpy as np
        >>> from linbreg.sklearn import LowRankImputer
        >>> imputer = LowRankImputer().fit(np.outer(np.arange(1.0, 21), [1, 2, 3]))
        >>> imputer.holdout_rmse_ < imputer.baseline_rmse_
        True
        """
        seed = self.random_state
        seed = seed if isinstance(seed, int) else check_random_state(seed).randint(2**31 - 1)
        X = self._read_first(collected(X))
        fit = _uninterrupted(
            impute, X, ordered=False, discrete=self.discrete, seed=seed, tol=self.tol
        )
        self.rank_ = fit.rank
        self.holdout_rmse_, self.baseline_rmse_ = fit.holdout_rmse, fit.baseline_rmse
        # Only what it knows of the columns: the training rows are not kept.
        table = details(fit)
        self._model, self._steps = table.model.without_rows(), table.steps
        self._form = replace(table.form, frame=None)
        return self

    @usual_errstate
    def transform(self, X: Any) -> Any:
        """Fill the gaps of these rows.

        Parameters
        ----------
        X : (n_samples, n_features) array or DataFrame
            It has the same columns as in `fit`. NaN or a null is a gap.

        Returns
        -------
        array or DataFrame
            A filled copy. Numbers come back as an array. A frame that also has text, categories
            or dates comes back as a frame, and a category that `fit` did not see stays as it is.

        Raises
        ------
        ValueError
            If the estimator is not fitted, or X has other columns.
        TypeError
            If `fit` had a frame with categories and X is not one, or numbers have become text.

        Examples
        --------
        >>> import numpy as np
        >>> from linbreg.sklearn import LowRankImputer
        >>> imputer = LowRankImputer().fit(np.outer(np.arange(1.0, 21), [1, 2, 3]))
        >>> imputer.transform([[10, np.nan, 30]]).round()
        array([[10., 20., 30.]])
        """
        check_is_fitted(self)
        X, form = collected(X), self._form
        if not form.roles:
            return self._filled(self._read(X, reset=False))
        if not is_frame(X):
            raise TypeError(f"X must be a DataFrame, as it was in fit, not {type(X).__name__}")
        validate_data(self, X, skip_check_array=True, reset=False)
        for place, holds in enumerate(holds_numbers(X)):
            if form.roles[place] == "number" and not (holds or gaps_of(X, place).all()):
                raise TypeError(f"column {X.columns[place]} must hold numbers, as it did in fit")
        filled = replace(form, frame=X).wrap(self._filled(encode(X, form.places, form.levels)))
        output = getattr(self, "_sklearn_output_config", {}).get("transform")
        if is_polars(X) and (output or get_config()["transform_output"]) == "pandas":
            return filled.to_pandas()  # scikit-learn would go through one array of objects.
        return filled

    def _filled(self, X: Array) -> Array:
        model = self._model.for_rows(read_entries(X, "X"))
        rows, cols = np.nonzero(np.isnan(X))
        estimates, X = model.predict(rows, cols), X.copy()
        X[rows, cols] = estimates if self._steps is None else self._steps.nearest(estimates, cols)
        return X

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags
