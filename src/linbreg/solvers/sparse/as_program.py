"""A real ℓ1 problem without noise, as a linear program in the two signs of x.

Elimination follows a chain of equations along which x grows by any factor. The Bregman methods
cannot, since to them it is a singular value lost in rounding.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse

from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.operators.convert import explicit
from linbreg.regularizers.box import Box
from linbreg.regularizers.l1 import PlainL1, WeightedL1
from linbreg.solvers.lp.bindings import Program
from linbreg.solvers.lp.highs import proposals


def as_linear_program(problem: Problem, settings: Settings) -> Iterator[Point]:
    """HiGHS's proposals for one problem, or none if it is no linear program."""
    J, A, b, n = problem.J, explicit(problem.A), problem.b, problem.A.shape[1]
    if A is None or len(b) > 1 or problem.complex_x or not isinstance(J, PlainL1 | WeightedL1):
        return
    box, matrix = J.box or Box.open(n), scipy.sparse.csc_array(A.matrix, dtype=float)
    signs = Box(np.r_[box.low, -box.high].clip(0), np.r_[box.high, -box.low].clip(0))
    program = Program(
        scipy.sparse.hstack([matrix, -matrix], "csc"), b[0], np.tile(J.penalties(n), 2), signs
    )
    for both, y in proposals(program, signs.low, settings.seconds_left):
        x = (both[:n] - both[n:])[None]
        yield replace(Point.of(x, y[None], A.adjoint(y[None]), A.forward(x) - b), proposed=True)
