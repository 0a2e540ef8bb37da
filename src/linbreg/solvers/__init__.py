"""Internal: a folder for each kind of problem. `table.py` says which of them runs, and when."""
