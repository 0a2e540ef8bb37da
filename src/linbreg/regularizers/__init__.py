"""Objectives for `linbreg.solve`. Each has a value ``J(x)`` and a prox ``J.prox(v, step)``.

The names below are public; the modules in this package are not.
"""

from linbreg.regularizers.analysis import Analysis, TotalVariation
from linbreg.regularizers.group import Group
from linbreg.regularizers.l1 import L1
from linbreg.regularizers.linear import Linear
from linbreg.regularizers.nuclear import Nuclear

__all__ = ["L1", "Analysis", "Group", "Linear", "Nuclear", "TotalVariation"]
