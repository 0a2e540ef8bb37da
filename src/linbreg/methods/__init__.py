"""Internal: the ways to descend G.

A method is a generator that neither stops nor prints. It yields each iterate, starting with the
one it was given, and is sent back the point to go on from: the same one, unless the centre moved.
"""

from collections.abc import Callable

from linbreg.dual.smoothed import Dual, Iterates, Point
from linbreg.methods.alb import alb
from linbreg.methods.alb_restart import alb_restart
from linbreg.methods.bb import bb
from linbreg.methods.bregman import bregman
from linbreg.methods.lb import lb
from linbreg.methods.lbfgs import lbfgs
from linbreg.methods.newton import newton

Method = Callable[[Dual, Point], Iterates]

AS_PRINTED = ("lb", "alb", "bregman")  # the paper's own, which work in the user's unknowns

BY_NAME: dict[str, Method] = {
    "bregman": bregman,
    "lb": lb,
    "alb": alb,
    "alb-restart": alb_restart,
    "bb": bb,
    "lbfgs": lbfgs,
    "newton": newton,
}
