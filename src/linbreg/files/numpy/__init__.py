"""NumPy's files, which are never unpickled."""
