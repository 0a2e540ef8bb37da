"""Internal: the one driver loop, and what it needs to stop and report."""
