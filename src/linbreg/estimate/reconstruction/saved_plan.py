"""A chosen plan as plain data, so that a warm start from a saved file can skip the choice.

A plan only saves time. One that cannot be stored or read back is dropped, and is chosen again.
"""

from dataclasses import fields, is_dataclass
from importlib import import_module
from typing import Any

import numpy as np

# A file can name no other classes than the records of these modules.
_MODULES = ("linbreg.estimate.reconstruction.", "linbreg.operators.windows")
_PLAIN = str | int | float | np.ndarray | np.integer | np.floating | np.bool_ | None


def pack_plan(plan: object) -> object:
    """None if it holds more than settings, as a plan with coil maps does."""
    try:
        return _pack(plan)
    except TypeError:
        return None


def unpack_plan(content: object) -> object:
    """None if it was saved by a version whose priors differ."""
    try:
        return _unpack(content)
    except (ImportError, AttributeError, KeyError, TypeError):
        return None


def _field_names(kind: Any) -> list[str]:
    if kind.__module__.startswith(_MODULES):
        if is_dataclass(kind):
            return [field.name for field in fields(kind)]
        if issubclass(kind, tuple) and hasattr(kind, "_fields"):
            return list(kind._fields)
    raise TypeError(f"{kind.__name__} is no part of a plan")


def _pack(node: Any) -> object:
    kind = type(node)
    if isinstance(node, _PLAIN):
        return node
    if kind in (list, tuple):
        items = [_pack(item) for item in node]
        return items if kind is list else {"tuple": items}
    settings = {name: _pack(getattr(node, name)) for name in _field_names(kind)}
    return {"module": kind.__module__, "class": kind.__name__, "fields": settings}


def _unpack(node: Any) -> object:
    if isinstance(node, list):
        return [_unpack(item) for item in node]
    if not isinstance(node, dict):
        return node
    if "tuple" in node:
        return tuple(_unpack(item) for item in node["tuple"])
    if not node["module"].startswith(_MODULES):
        raise TypeError(f"{node['module']} holds no part of a plan")
    kind = getattr(import_module(node["module"]), node["class"])
    return kind(**{name: _unpack(node["fields"][name]) for name in _field_names(kind)})
