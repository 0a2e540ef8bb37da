"""`reconstruct`. Inside it, a signal has a first axis of channels, and zeros where not known."""
