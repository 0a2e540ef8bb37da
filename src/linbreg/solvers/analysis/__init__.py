"""A prior J(Lx), such as total variation. Its multipliers are y, then q for Lx."""
