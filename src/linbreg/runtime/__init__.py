"""Internal: what a call needs from its process: time, signals, threads, progress and warnings."""
