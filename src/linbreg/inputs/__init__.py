"""Internal: read what users pass to the public functions."""
