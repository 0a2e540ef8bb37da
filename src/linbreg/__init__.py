"""Fill the gaps in signals and tables, and solve sparse and low-rank problems.

Choose the function by what you have. These choose a model from your data, and say what error to
expect:

====================================================  =====================================
You have                                              Call
====================================================  =====================================
a signal, photo or MRI scan with missing samples      ``reconstruct(data)``
a table, a survey or ratings with gaps                ``impute(table)``
equations Ax ≈ b, and noise of unknown size           ``basis_pursuit(A, b, sigma="auto")``
the same, and you want the answer at each noise size  ``path(A, b)``
====================================================  =====================================

These solve the problem exactly as you state it, and prove that the answer is optimal:

====================================================  =====================================
You want                                              Call
====================================================  =====================================
an x with few nonzeros that satisfies Ax = b          ``basis_pursuit(A, b)``
the same with another objective J                     ``solve(J, A, b)``
the signal that is sparsest in a basis that you name  ``recover(data, basis="db4")``
the missing entries of a matrix of low rank           ``complete(M)``
a matrix of low rank behind gross errors              ``robust_pca(M)``
the solution of a linear program                      ``linprog(c, A_ub, b_ub)``
====================================================  =====================================

No option needs tuning. ``help(linbreg.basis_pursuit)`` explains the ones that all these functions
share, and ``help(linbreg.Result)`` explains how to read an answer. `load` reads a saved one.

`linbreg.measurements` describes blurs and CT scans to `reconstruct`, `linbreg.regularizers` has the
objectives for `solve`, `linbreg.plots` draws results, `linbreg.sklearn` has estimators for
scikit-learn, and `linbreg.spgl1` stands in for the spgl1 package.
For files, run ``linbreg --help`` in a shell.

The solvers build on the accelerated linearized Bregman method of Huang, Ma and Goldfarb.

Examples
--------
>>> import numpy as np
>>> import linbreg
>>> signal = np.sin(np.arange(200) / 5)
>>> damaged = signal.copy()
>>> damaged[90:96] = np.nan
>>> np.allclose(linbreg.reconstruct(damaged).x, signal, atol=0.05)
True
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linbreg import measurements, regularizers
    from linbreg.core.low_rank import LowRank
    from linbreg.core.result import ConvergenceWarning, Result, Status
    from linbreg.estimate.noise.auto import basis_pursuit, solve
    from linbreg.estimate.noise.path import Path, path
    from linbreg.estimate.reconstruction.reconstruct import reconstruct
    from linbreg.estimate.reconstruction.result import Reconstruction
    from linbreg.estimate.tables.impute import impute
    from linbreg.estimate.tables.result import Imputation
    from linbreg.loading import load
    from linbreg.problems.complete import complete
    from linbreg.problems.linprog import linprog
    from linbreg.problems.recover import recover
    from linbreg.problems.robust_pca import robust_pca

__version__ = "0.3.0"
__all__ = [
    "ConvergenceWarning",
    "Imputation",
    "LowRank",
    "Path",
    "Reconstruction",
    "Result",
    "Status",
    "basis_pursuit",
    "complete",
    "impute",
    "linprog",
    "load",
    "measurements",
    "path",
    "reconstruct",
    "recover",
    "regularizers",
    "robust_pca",
    "solve",
]

# Names load on first use, so that `linbreg --help` does not wait for NumPy and SciPy.
_HOMES = {
    "ConvergenceWarning": "core.result",
    "Imputation": "estimate.tables.result",
    "LowRank": "core.low_rank",
    "complete": "problems.complete",
    "impute": "estimate.tables.impute",
    "Result": "core.result",
    "Status": "core.result",
    "basis_pursuit": "estimate.noise.auto",
    "Path": "estimate.noise.path",
    "path": "estimate.noise.path",
    "linprog": "problems.linprog",
    "load": "loading",
    "robust_pca": "problems.robust_pca",
    "solve": "estimate.noise.auto",
    "Reconstruction": "estimate.reconstruction.result",
    "reconstruct": "estimate.reconstruction.reconstruct",
    "recover": "problems.recover",
}
_MODULES = ("measurements", "plots", "regularizers", "sklearn", "spgl1")


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"linbreg.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'linbreg' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"linbreg.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
