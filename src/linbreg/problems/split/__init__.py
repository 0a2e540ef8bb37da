"""`recover` with total variation or bounds, where the signal s itself must be an unknown.

The unknowns are (s, z, e) and the equations are

    M·s + e = b        the measurements, with noise ‖e‖ ≤ σ
    P·s − Q·z = 0      the link to z, whose norm is the objective

all as real numbers: a complex one is a pair.
"""
