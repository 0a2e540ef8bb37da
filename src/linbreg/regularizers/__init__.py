"""Objectives for `linbreg.solve`. Each has a value ``J(x)`` and a prox ``J.prox(v, step)``.

These four names are public; the modules in this package are not.
"""

from linbreg.regularizers.public import L1, Group, Linear, Nuclear

__all__ = ["L1", "Group", "Linear", "Nuclear"]
