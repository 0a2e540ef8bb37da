"""Directions y that prove that no x within a box fits."""

from typing import NamedTuple

import numpy as np

from linbreg.engine.refinement import Systems, refine
from linbreg.linalg.arrays import Array, as_real
from linbreg.regularizers.box import Box

CLEARLY = 100.0  # a margin counts from this many times the rounding of the data


class Farkas(NamedTuple):
    y: Array  # of length 1
    least: float  # no x has a smaller misfit


def farkas_certificate(
    A: Systems,
    b: Array,
    sigma: float,
    box: Box | None,
    x: Array,
    y: Array,
    clearly: float = CLEARLY,
) -> Farkas | None:
    """Refine y until ⟨b, y⟩ − σ‖y‖ is more than ⟨Aᴴy, x⟩ can be anywhere in the box.

    The margin is summed from a given x that nearly fits, so that no offset takes its digits.
    """
    kind = b.dtype
    b, x, y = (as_real(part).ravel() for part in (b, x, y))
    box = box or Box.open(len(x))
    misfit, rounding = A.forward.residual(x, 0 * x, b)

    def margin(y: Array) -> float:
        return float(-(y @ misfit) - sigma * np.linalg.norm(y) - clearly * np.abs(y) @ rounding)

    if not 0 < margin(y) < np.inf:
        return None
    found = refine(A.adjoint, y, 0 * x, slack=box.affordable(x, margin(y)))
    taken, size = box.support_from(x, found.slack), np.linalg.norm(found.z)
    if not (found.holds and margin(found.z) > taken):
        return None
    return Farkas(found.z.view(kind)[None] / size, float(-(found.z @ misfit) - taken) / size)
