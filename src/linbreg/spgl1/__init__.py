"""The interface of the spgl1 package, solved by linbreg.

To move a program over, change ``import spgl1`` to ``from linbreg import spgl1``. The function
`spgl1` explains the options and the answer. New programs should call `linbreg.basis_pursuit`.

As in that package, the functions `spgl1` and `lsqr` hide the modules that they are named after.
"""

from linbreg.spgl1.lsqr import lsqr
from linbreg.spgl1.spgl1 import *  # noqa: F403
from linbreg.spgl1.spgl1 import __all__ as _solvers

__all__ = [*_solvers, "lsqr"]
