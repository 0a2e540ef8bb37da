"""A sparse x: basis pursuit with an ℓ1 or a group norm. `stages.py` orders the algorithms.

At the answer, x also minimises λ·J(x) + ‖Ax − b‖²/2 for the λ at which ‖Ax − b‖ = σ, and
y = (b − Ax)/λ. Few columns take part, so where A is stored, x and λ are sought on a small, growing
set of them. Otherwise the Bregman methods run, and `polish.py` makes their answer exact.
"""
