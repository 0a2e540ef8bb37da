"""Real tables with cells hidden, beside four other ways to fill them."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestRegressor
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer

import linbreg
from benchmarks import softimpute
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.table_cases import HIDDEN, Case, cases
from benchmarks.timing import timed

# SoftImpute's shrinkage, as a share of the largest singular value of the zero-filled table.
SHARES = 2.0 ** -np.r_[1:8:0.5, 8:12]
# Its default stop ends a run at small shrinkage long before it has converged.
SOFT_OPTIONS = {"convergence_threshold": 1e-5, "max_iters": 2000}
TREES, ROUNDS = 50, 5
INSIDE = 1.645  # standard deviations on each side of a 90% interval


def run(settings: Settings) -> Table:
    table = Table(
        "Real tables",
        f"{HIDDEN:.0%} of the known cells are hidden, in at most 1000 rows of each table. The "
        "error is the RMSE on the hidden numbers, in standard deviations of each column. `impute` "
        "gets the raw table, and the peers get standardised columns with indicators for "
        "categories. The simple peer is the best of SoftImpute, KNNImputer and IterativeImputer; "
        "it and SoftImpute's shrinkage are picked knowing the truth, and that search is not timed. "
        "The forest is "
        f"IterativeImputer with {TREES} trees and {ROUNDS} rounds. The last columns divide "
        "`holdout_rmse` by the real error, and count the hidden numbers that lie in their 90% "
        "intervals; infant mortality also has real gaps in blocks, which `holdout_rmse` counts. "
        "A star marks a table that was kept aside during design.",
    )
    plain, forests = [], []
    linbreg.impute(next(cases()).seen)  # The first call may compile kernels.
    for case in islice(cases(), 1 if settings.quick else None):
        with warnings.catch_warnings(action="ignore"):  # of empty rows, and of limits on rounds
            seconds, fit = timed(partial(linbreg.impute, case.seen), repeats=2)
            simple = simple_peers(case)
            slow, forest = timed(partial(peer_error, case, with_forest), repeats=1)
        error, misses = case.error(fit.filled), case.misses(fit.filled)
        name = min(simple, key=simple.__getitem__)
        inside = (misses.abs() <= INSIDE * fit.stds[case.numbers]).sum(axis=None)
        plain.append((simple[name][1] / seconds, simple[name][0] / error))
        forests.append((slow / seconds, forest / error))
        table.rows.append(
            {
                "Table": "{}, {} × {}".format(case.name, *case.truth.shape) + " \\*" * case.aside,
                "Error": f"{error:.3f}",
                "Seconds": f"{seconds:.2g}",
                "Simple peer": f"{simple[name][0]:.3f} ({name})",
                "Forest": f"{forest:.3f}",
                "Its seconds": f"{slow:.3g}",
                "Expected over real": f"{fit.holdout_rmse / np.sqrt(np.nanmean(misses**2)):.2f}",
                "Covered": f"{inside / misses.count().sum():.0%}",
            }
        )
    table.headlines = [
        Headline.of_several("Real tables, beside simple imputers", "the best of three", plain),
        Headline.of_several("Real tables, beside a forest", "IterativeImputer", forests),
    ]
    return table


def simple_peers(case: Case) -> dict[str, tuple[float, float]]:
    """The error and the seconds of each."""

    def trial(fill: Callable[[np.ndarray], np.ndarray]) -> tuple[float, float]:
        return timed(partial(peer_error, case, fill), repeats=1)[::-1]

    soft: list[tuple[float, float]] = []
    for share in SHARES:  # Go down until the error has failed twice to improve.
        soft.append(trial(partial(with_soft_impute, share)))
        if soft.index(min(soft)) < len(soft) - 2:
            break
    return {
        "SoftImpute": min(soft),
        "KNNImputer": trial(KNNImputer().fit_transform),
        "IterativeImputer": trial(IterativeImputer(random_state=0).fit_transform),
    }


def with_soft_impute(share: float, scores: np.ndarray) -> np.ndarray:
    shrinkage = share * np.linalg.norm(np.nan_to_num(scores), 2)
    return softimpute.fill(scores, shrinkage_value=shrinkage, **SOFT_OPTIONS)


def with_forest(scores: np.ndarray) -> np.ndarray:
    forest = RandomForestRegressor(TREES, random_state=0)
    return IterativeImputer(forest, max_iter=ROUNDS, random_state=0).fit_transform(scores)


def peer_error(case: Case, fill: Callable[[np.ndarray], np.ndarray]) -> float:
    numbers = case.seen[case.numbers]
    centre, scale = numbers.mean(), numbers.std()
    parts = [(numbers - centre) / scale]
    for _, column in case.seen.drop(columns=case.numbers).items():
        parts.append(pd.get_dummies(column, dtype=float).where(column.notna(), axis=0))
    filled = fill(pd.concat(parts, axis=1).to_numpy())[:, : len(case.numbers)]
    return case.error(centre + scale * pd.DataFrame(filled, numbers.index, numbers.columns))
