"""Internal: the ways to descend G. To add one, write its file and name it here."""

from linbreg.core.methods import alb, bb, bregman, lb, lbfgs, newton

BY_NAME = {
    "bregman": bregman.BREGMAN,
    "lb": lb.LB,
    "alb": alb.ALB,
    "alb-restart": alb.ALB_RESTART,
    "bb": bb.BB,
    "lbfgs": lbfgs.LBFGS,
    "newton": newton.NEWTON,
}
