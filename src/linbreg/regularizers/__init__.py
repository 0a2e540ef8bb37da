"""Objectives for `linbreg.solve`, each of which favours one kind of simple x.

==================  ====================================================
`L1`                Most entries of x are zero.
`Group`             Most groups of entries are zero together.
`TotalVariation`    x is a signal or image made of flat regions.
`Analysis`          A linear image Lx, such as its curvature, is sparse.
`Nuclear`           x is a matrix of low rank.
`Linear`            x has a low cost c·x.
==================  ====================================================

Each has a value ``J(x)`` and a method ``J.prox(v, step)``, and you may pass any convex objective
of your own that has both. The names above are public; the modules in this package are not.
"""

from linbreg.regularizers.analysis import Analysis, TotalVariation
from linbreg.regularizers.group import Group
from linbreg.regularizers.l1 import L1
from linbreg.regularizers.linear import Linear
from linbreg.regularizers.nuclear import Nuclear

__all__ = ["L1", "Analysis", "Group", "Linear", "Nuclear", "TotalVariation"]
