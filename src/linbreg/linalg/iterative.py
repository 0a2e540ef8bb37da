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
        step = _quotient(size, dot(direction, image))
        if not np.count_nonzero(step):
            return
        x, residual = x + step * direction, residual - step * image
        yield x, residual
        solved = precondition(residual) if precondition else residual
        size, last = dot(residual, solved), size
        direction = solved + _quotient(size, last) * direction


def _quotient(top: Array, bottom: Array) -> Array | float:
    """`ratio`, as a plain number for one problem, whose step is then a few microseconds shorter."""
    if bottom.size > 1:
        return ratio(top, bottom)
    return top.item() / bottom.item() if bottom.item() > 0 else 0.0


class FISTA:
    """The momentum of accelerated proximal gradient steps, with gradient restarts.

    The caller takes a step from `ahead`, and hands its end to `advance`. A batch shares one weight.
    """

    def __init__(self, start: Array) -> None:
        self.x = self.ahead = start
        self._since_restart = 0

    def advance(self, new: Array, descent: Array) -> float:
        """Move to `new`, and return the momentum's weight, which is 0 if it pointed uphill.

        `descent` is new − ahead, divided by the step lengths if they differ among the unknowns.
        """
        change = new - self.x
        k = self._since_restart = 0 if dot(descent, change).sum() < 0 else self._since_restart + 1
        weight = k / (k + 3)
        self.x, self.ahead = new, new + weight * change
        return weight
