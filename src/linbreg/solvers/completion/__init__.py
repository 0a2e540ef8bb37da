"""Matrix completion by the nuclear norm. `stages.py` orders the algorithms."""
