"""Directions y that prove that no x within a box fits."""

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import ROUNDING, beyond, dot, length, norm, ordinary_size
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.box import Box

# A ray is exact only up to rounding. It must rule out every point within this many times the
# scale of the rows and bounds that it uses.
REACH = 1e8


def proves_infeasible(
    A: Operator, judge: Judge, box: Box, y: Array, v: Array | None = None
) -> bool:
    """Farkas: ⟨b, y⟩ − σ‖y‖ is more than ⟨Aᵀy, x⟩ can be anywhere in the box."""
    size = length(y / judge.row_weights)
    if not 0 < size < np.inf:
        return False
    y, v = y / size, (A.adjoint(y) if v is None else v) / size
    taken = box.held(beyond(v, ROUNDING))
    pressed = taken * np.where(taken != 0, box.facing(taken), 0.0)
    margin = judge.gain(y).item() - pressed.sum()
    terms = dot(np.abs(judge.b), np.abs(y)).item() + np.abs(pressed).sum()
    if not margin > 0:
        return False
    terms += _ordinary(judge, box)  # The rows that y uses may all have b = 0.
    # What may be only rounding in Aᵀy gets a shorter reach, or no offset would leave a proof.
    doubt = length(beyond(v - taken, ROUNDING)) + 1e-2 * length(v - taken)
    return bool(margin > terms * (50 * ROUNDING + REACH * doubt))


def _ordinary(judge: Judge, box: Box) -> float:
    """The size of a right-hand side or bound that is not slack."""
    return ordinary_size(np.r_[(judge.b * judge.row_weights)[0], box.low, box.high])


def sharpened(A: Operator, judge: Judge, box: Box, y: Array, effort: int) -> Array | None:
    """A proof of infeasibility near y, found by zeroing Aᵀy wherever it points at no near bound."""
    pinned, origin = np.zeros(A.shape[1], bool), box.clip(np.zeros(A.shape[1]))
    near = box.within(origin, REACH * _ordinary(judge, box))
    for _ in range(10):
        v = A.adjoint(y)
        if proves_infeasible(A, judge, box, y, v):
            return y / norm(y)
        if not judge.gain(y) > near.support(near.held(v)):
            break
        pinned |= (v != near.held(v))[0]
        if not pinned.any():
            break
        weights = judge.row_weights
        part, finished = least_squares(
            A, y[0] / weights**2, weights, effort, np.flatnonzero(pinned)
        )
        if not finished:
            break
        y = y - A.forward(part) * weights**2
    return None
