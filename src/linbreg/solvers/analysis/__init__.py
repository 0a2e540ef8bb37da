"""Internal: what only a prior of the form J(Lx) needs. Its multipliers are y, then q for Lx."""
