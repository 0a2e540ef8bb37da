"""Directions that prove a problem over a box infeasible or unbounded."""

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.linalg.batch import Array, dot, length, norm
from linbreg.operators.base import Operator
from linbreg.operators.least_squares import least_squares
from linbreg.regularizers.box import Box

# A ray is exact only up to rounding. It must rule out every point within this many times the
# problem's own scale.
_REACH = 1e8


def proves_infeasible(A: Operator, judge: Judge, box: Box, y: Array) -> bool:
    """Farkas: ⟨b, y⟩ − σ‖y‖ is more than ⟨Aᵀy, x⟩ can be anywhere in the box."""
    y = y / (np.abs(y).max() or 1.0)
    v = A.adjoint(y)
    taken = box.held(v)
    margin = (judge.gain(y) - box.support(taken)).item()
    terms = dot(np.abs(judge.b), np.abs(y)).item() + np.abs(taken * box.clip(0 * v)).sum()
    scale = judge.weighted_size.item() + length(box.clip(0 * v))
    return margin > 1e-11 * terms + _REACH * scale * length(v - taken)


def sharpened(A: Operator, judge: Judge, box: Box, y: Array, effort: int) -> Array | None:
    """A proof of infeasibility near y, found by zeroing Aᵀy wherever it points at no bound."""
    pinned = np.zeros(A.shape[1], bool)
    for _ in range(10):
        if proves_infeasible(A, judge, box, y):
            return y / norm(y)
        v = A.adjoint(y)
        if not judge.gain(y) > box.support(box.held(v)):
            break
        pinned |= (v != box.held(v))[0]
        if not pinned.any():
            break
        part, finished = least_squares(A, y[0], np.ones(1), effort, np.flatnonzero(pinned))
        if not finished:
            break
        y = y - A.forward(part)
    return None


def proves_unbounded(A: Operator, judge: Judge, cost: Array, box: Box, move: Array) -> bool:
    """The cost falls along a direction that no bound ends and no equation sees."""
    direction = move - box.held(move)
    fall = -dot(direction, cost).item()
    if not fall > 1e-9 * dot(np.abs(direction), np.abs(cost)).item():
        return False
    seen = norm(A.forward(direction) * judge.row_weights).item()
    return fall > _REACH * length(cost) * seen


def has_run_off(A: Operator, judge: Judge, cost: Array, box: Box, x: Array, effort: int) -> bool:
    """Whether x has gone so far that, less what the equations see, it is itself such a ray."""
    for _ in range(5):
        x = x - box.held(x)
        seen = A.forward(x)
        if dot(x, cost) >= 0 or length(seen * judge.row_weights) > 1e-3 * length(x):
            break
        x = x - least_squares(A, seen[0], judge.row_weights, effort, np.flatnonzero(x))[0]
        if proves_unbounded(A, judge, cost, box, x):
            return True
    return False
