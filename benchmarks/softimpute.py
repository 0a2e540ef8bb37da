"""fancyimpute's SoftImpute, made to run on current scikit-learn."""

from collections.abc import Callable
from typing import Any

import numpy as np
from fancyimpute import SoftImpute, soft_impute, solver
from sklearn.utils import check_array


def check_array_by_old_name(X: np.ndarray, force_all_finite: bool) -> np.ndarray:
    return check_array(X, ensure_all_finite=force_all_finite)


# scikit-learn renamed the keyword. Only fancyimpute's own references are replaced.
solver.check_array = soft_impute.check_array = check_array_by_old_name


def fill(table: np.ndarray, imputer: type = SoftImpute, **options: Any) -> np.ndarray:
    """The table with its NaN gaps filled."""
    np.random.seed(0)  # noqa: NPY002 (its randomised SVD draws from the global generator)
    return imputer(verbose=False, **options).fit_transform(table)


def iterations_until(table: np.ndarray, done: Callable[[np.ndarray], bool], **options: Any) -> int:
    """The iterations until the filled table is `done`, or `max_iters` if it never is."""
    count = 0

    class Watched(SoftImpute):
        def _converged(self, X_old: np.ndarray, X_new: np.ndarray, missing_mask: Any) -> bool:
            nonlocal count
            count += 1
            return done(np.where(missing_mask, X_new, X_old))

    fill(table, Watched, **options)
    return count
