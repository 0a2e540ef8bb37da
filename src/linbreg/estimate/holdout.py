"""The one way in which measurements are held out, to learn how well a fit predicts them."""

import math

import numpy as np

from linbreg.linalg.arrays import Array

# With few measurements each one counts, so a fit keeps more of them.
_FEW, _PARTS_OF_FEW, _PARTS = 150, 10, 5
_ENOUGH = 300  # held-out measurements, beyond which another fold seldom changes a choice


def folds(count: int, seed: int = 0) -> list[Array]:
    """Disjoint masks over the measurements, each true where one fit must not look.

    They cover all of a small problem, and only as much of a large one as a choice needs.
    """
    if count < 2:
        return []
    parts = min(count, _PARTS_OF_FEW if count <= _FEW else _PARTS)
    part = np.random.default_rng(seed).permutation(count) % parts
    return [part == k for k in range(min(parts, math.ceil(_ENOUGH * parts / count)))]
