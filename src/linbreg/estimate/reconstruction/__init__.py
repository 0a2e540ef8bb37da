"""Internal: `reconstruct`, as measurements, priors and one chooser.

A *measurement* knows how the data came from x, its plain estimate of x, and how to hide part of
itself. A *prior* estimates x from a measurement. `chooser.py` tests the priors on the hidden part,
and mixes the best. Inside this folder, x has a first axis of channels.
"""
