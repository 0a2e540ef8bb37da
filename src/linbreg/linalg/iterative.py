"""Iterations that several solvers share. Each caller keeps its own rule for when to stop."""

from collections.abc import Callable, Iterator

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, ratio

Product = Callable[[Array], Array]


def conjugate_gradients(
    times: Product, rhs: Array, precondition: Product | None = None, start: Array | None = None
) -> Iterator[tuple[Array, Array]]:
    """x and rhs − M·x for each row of a batch, at the start and then after each step.

    `times` multiplies by a positive semidefinite M, and `precondition` by about its inverse.
    A step costs one call of each. The steps end only when no problem can move.
    """
    x, residual = (np.zeros_like(rhs), rhs) if start is None else (start, rhs - times(start))
    yield x, residual
    direction = precondition(residual) if precondition else residual
    size = dot(residual, direction)
    while True:
        image = times(direction)
        step = ratio(size, dot(direction, image))
        if not step.any():
            return
        x, residual = x + step * direction, residual - step * image
        yield x, residual
        solved = precondition(residual) if precondition else residual
        size, last = dot(residual, solved), size
        direction = solved + ratio(size, last) * direction
