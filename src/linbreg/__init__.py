"""Sparse recovery by the accelerated linearized Bregman method, with a proof of the answer."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from linbreg import regularizers
    from linbreg.engine.result import ConvergenceWarning, Result, Status
    from linbreg.estimate.noise.auto import basis_pursuit, solve
    from linbreg.estimate.noise.path import Path, path
    from linbreg.estimate.signals.reconstruct import reconstruct
    from linbreg.estimate.signals.result import Reconstruction
    from linbreg.estimate.tables.impute import impute
    from linbreg.estimate.tables.result import Imputation
    from linbreg.loading import load
    from linbreg.lowrank.matrix import LowRank
    from linbreg.problems.complete import complete
    from linbreg.problems.linprog import linprog
    from linbreg.problems.recover import recover
    from linbreg.problems.robust_pca import robust_pca

__version__ = "0.1.0"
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
    "path",
    "reconstruct",
    "recover",
    "regularizers",
    "robust_pca",
    "solve",
]

# Names load on first use, so that `linbreg --help` does not wait for NumPy and SciPy.
_HOMES = {
    "ConvergenceWarning": "engine.result",
    "Imputation": "estimate.tables.result",
    "LowRank": "lowrank.matrix",
    "complete": "problems.complete",
    "impute": "estimate.tables.impute",
    "Result": "engine.result",
    "Status": "engine.result",
    "basis_pursuit": "estimate.noise.auto",
    "Path": "estimate.noise.path",
    "path": "estimate.noise.path",
    "linprog": "problems.linprog",
    "load": "loading",
    "robust_pca": "problems.robust_pca",
    "solve": "estimate.noise.auto",
    "Reconstruction": "estimate.signals.result",
    "reconstruct": "estimate.signals.reconstruct",
    "recover": "problems.recover",
}
_MODULES = ("plots", "regularizers", "sklearn", "spgl1")


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"linbreg.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'linbreg' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"linbreg.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
