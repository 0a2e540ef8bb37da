"""Internal: the opening of `"auto"` for a sparse x, where A's columns can be reached one by one.

At the answer, x also minimises λ·J(x) + ‖Ax − b‖²/2 for the λ at which ‖Ax − b‖ = σ, and
y = (b − Ax)/λ. Few columns take part, so x and λ are sought on a small, growing set of them.
"""
