"""Packages that are installed only on request."""

from importlib import import_module
from types import ModuleType

_INSTALL = {"sklearn": "scikit-learn", "distributed": "dask distributed"}


def require(package: str, purpose: str, extra: str | None = "files") -> ModuleType:
    """Import a package of an extra, or say how to install it."""
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        install = _INSTALL.get(package, package)
        needed = f"the extra linbreg[{extra}]" if extra else package
        message = f"{purpose} needs {needed}: pip install {install}"
        raise ValueError(message) from error
