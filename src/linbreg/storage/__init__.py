"""Internal: what every file in or out needs: atomic writes, a memory check, safe NumPy files."""
