"""spgl1's interface, solved by linbreg: ``from linbreg import spgl1``.

As in that package, the functions `spgl1` and `lsqr` hide the modules that they are named after.
"""

from linbreg.spgl1.lsqr import lsqr
from linbreg.spgl1.spgl1 import *  # noqa: F403
from linbreg.spgl1.spgl1 import __all__ as _solvers

__all__ = [*_solvers, "lsqr"]
