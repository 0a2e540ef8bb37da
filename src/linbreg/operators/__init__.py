"""Internal: the linear maps A, behind one interface."""
