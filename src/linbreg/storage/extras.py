"""Packages that are installed only on request."""

from importlib import import_module
from types import ModuleType


def require(package: str, purpose: str, extra: str = "files") -> ModuleType:
    """Import a package of an extra, or say how to install it."""
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        install = {"sklearn": "scikit-learn", "distributed": "dask distributed"}.get(
            package, package
        )
        raise ValueError(
            f"{purpose} needs the extra linbreg[{extra}]: pip install {install}"
        ) from error
