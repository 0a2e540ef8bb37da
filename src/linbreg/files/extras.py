"""Readers that are installed only on request."""

from importlib import import_module
from types import ModuleType


def require(package: str, purpose: str) -> ModuleType:
    """Import a package of the `files` extra, or say how to install it."""
    try:
        return import_module(package)
    except ModuleNotFoundError as error:
        raise ValueError(f"{purpose} needs {package}: pip install 'linbreg[files]'") from error
