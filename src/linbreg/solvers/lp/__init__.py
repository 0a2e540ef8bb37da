"""Internal: what only a linear cost needs."""
