"""Internal: the smoothed dual function G, which every method descends."""
