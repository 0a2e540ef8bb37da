"""A file for each family of priors. To add one, write its file and name it here."""

from linbreg.estimate.reconstruction.priors import (
    frames,
    patches,
    prediction,
    smoothness,
    total_variation,
    windows,
)
from linbreg.estimate.reconstruction.priors.base import Family

# The families of one round are tested side by side, from the best estimate of the earlier rounds.
ROUNDS: tuple[tuple[Family, ...], ...] = (
    (smoothness.baselines,),
    (windows.candidates, frames.candidates, smoothness.splines),
    (total_variation.candidates, prediction.candidates),
    (patches.candidates,),
)
