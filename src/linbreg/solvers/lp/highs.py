"""Points for a stored linear program, from the HiGHS that SciPy ships.

HiGHS works to absolute tolerances, so its status is only a hint and its points are only proposals.
While none is proved, it is asked again: about the error of its last answer, magnified (the
iterative refinement of Gleixner, Steffy and Wolter), and then in other units.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse

from linbreg.core.refinement import LAST_BITS
from linbreg.linalg import extended
from linbreg.linalg.arrays import Array, Matrix, entries_of
from linbreg.linalg.batch import beyond, ordinary_size
from linbreg.operators.scaled import orthogonaliser
from linbreg.operators.sparse import Sparse
from linbreg.regularizers.box import Box
from linbreg.solvers.lp.bindings import Program, solve_by_highs
from linbreg.solvers.lp.scaling import geometric_scaling

Pair = tuple[Array, Array]

_ROUNDS = 4  # solves in one set of units
_MOST_ZOOM = 1e6  # from one round to the next: more would magnify rounding into the answer
_FAR = 1e7  # times an ordinary size: a simplex vertex on so loose a bound has no digits left
_DEAREST = 1e12  # times an ordinary cost, since HiGHS fails on a wider range


def proposals(
    program: Program, start: Array, seconds_left: Callable[[], float], units: Pair | None = None
) -> Iterator[Pair]:
    """Pairs x and y that may be optimal, a Farkas certificate in y, or a ray in x.

    If the program has been equilibrated, `units` holds the factors on its rows and columns.
    """
    A, _, cost, box = program
    rest = _rest(program, start)
    size = ordinary_size(np.concatenate([rest, start - box.low, box.high - start]))
    price, near = ordinary_size(cost), box.within(start, _FAR * size)
    solver = _Restated(program, start, seconds_left)
    yield from solver.pairs(near, size, price)
    free = np.flatnonzero(np.isinf(near.low) & np.isinf(near.high))
    if (change := orthogonaliser(Sparse(A), free, np.ones(1))) is not None:
        yield from _Restated(program, start, seconds_left, change).pairs(near, size, price)
    if not np.array_equal([near.low, near.high], [box.low, box.high]):
        yield from solver.pairs(box, size, price)
    yield from _in_units(program, start, seconds_left, *geometric_scaling(A))
    if units is not None:
        yield from _in_units(program, start, seconds_left, 1 / units[0], 1 / units[1])


def _in_units(
    program: Program, start: Array, seconds_left: Callable[[], float], by_row: Array, scale: Array
) -> Iterator[Pair]:
    rest, cost, box = _rest(program, start), program.cost, program.box
    solver = _Restated(program, start, seconds_left, scipy.sparse.diags_array(scale), by_row)
    return solver.pairs(box, ordinary_size(rest * by_row), ordinary_size(cost * scale))


def _rest(program: Program, x: Array) -> Array:
    """b − Ax without its rounding, which would seem a contradiction once magnified."""
    rows, columns, values = entries_of(program.A)
    misfit, terms = extended.residual(rows, values, x[columns], program.b)
    return beyond(-misfit, LAST_BITS * terms)


class _Restated:
    """The program in unknowns z with x = T·z, and with weighted rows."""

    def __init__(
        self,
        program: Program,
        start: Array,
        seconds_left: Callable[[], float],
        T: Matrix = None,
        by_row: Array | float = 1.0,
    ) -> None:
        self.program, self.start, self.seconds_left = program, start, seconds_left
        self.T, self.by_row, self.A = T, by_row, program.A
        if T is not None:
            weights = scipy.sparse.diags_array(by_row * np.ones(len(program.b)))
            self.A = (weights @ extended.product(program.A, T)).tocsc()

    def pairs(self, box: Box, size: float, price: float) -> Iterator[Pair]:
        """`size` and `price` are those of an ordinary unknown and cost, or of their errors."""
        A, b, cost, whole = self.program
        x, y = self.start, np.zeros(len(b))
        rest, reduced = _rest(self.program, x), cost
        for turn in range(_ROUNDS):
            moves = Box((box.low - x) / size, (box.high - x) / size)
            if not (found := self._solve(rest / size, reduced / price, moves)):
                yield from self._certificates(x, rest / size, moves, size)
                return
            move, change = found
            x = np.where(move <= moves.low, box.low, x + size * move)
            x, y = whole.clip(np.where(move >= moves.high, box.high, x)), y + price * change
            yield x, y
            rest = _rest(self.program, x)
            reduced = beyond(cost - y @ A, LAST_BITS * (np.abs(cost) + np.abs(y) @ abs(A)))
            stray = reduced + whole.pressing(-reduced, x)
            if not (rest.any() or stray.any()):
                return
            size = max(np.abs(rest * self.by_row).max(), size / _MOST_ZOOM) if rest.any() else size
            price = max(np.abs(stray).max(), price / _MOST_ZOOM) if stray.any() else price
            box = whole.within(x, _FAR * size) if turn else whole

    def _certificates(self, x: Array, rest: Array, moves: Box, size: float) -> Iterator[Pair]:
        _, b, cost, box = self.program
        # The multipliers of the least violation are a Farkas certificate, unless that is 0.
        if found := self._solve(rest, 0 * cost, moves, elastic=True):
            yield box.clip(x + size * found[0]), found[1]
        # The cheapest direction that no bound ends is a ray, if its cost is below 0.
        cone = box.recession_cone()
        cube = Box(np.maximum(cone.low, -1.0), np.minimum(cone.high, 1.0))
        if found := self._solve(0 * b, cost / ordinary_size(cost), cube):
            origin = box.clip(0 * cost)  # A long step keeps the ray's digits beside an offset.
            yield origin + _FAR * max(np.abs(origin).max(), size) * cone.clip(found[0]), 0 * b

    def _solve(self, b: Array, cost: Array, box: Box, elastic: bool = False) -> Pair | None:
        """An elastic program may break each row, at a cost of 1."""
        A, T, (m, n) = self.A, self.T, self.A.shape
        if T is not None:  # T mixes only unknowns that have no bound nearby.
            cost, box = extended.product(cost[None], T)[0], box.rescaled(T.diagonal())
        if elastic:
            eye, zero = scipy.sparse.eye_array(m), np.zeros(2 * m)
            A, cost = scipy.sparse.hstack([A, eye, -eye], "csc"), np.r_[cost, zero + 1]
            box = Box(np.r_[box.low, zero], np.r_[box.high, zero + np.inf])
        program = Program(A, b * self.by_row, cost.clip(-_DEAREST, _DEAREST), box)
        if not (found := solve_by_highs(program, self.seconds_left(), thorough=T is not None)):
            return None
        x, y = found
        return x[:n] if T is None else T @ x[:n], y * self.by_row
