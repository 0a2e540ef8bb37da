"""Turn J, A and b as users give them into a problem for the driver."""

from typing import Any

import numpy as np

from linbreg.checks import is_single, single
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.inputs.bounds import read_bounds
from linbreg.inputs.vectors import as_kind, read_b, read_sigma, read_warm
from linbreg.linalg.batch import Array
from linbreg.operators.convert import as_operator
from linbreg.operators.repeated import Repeated
from linbreg.regularizers.box import Box
from linbreg.regularizers.foreign import Foreign
from linbreg.regularizers.public import Group, Objective, read_weights


def assemble(
    J: Any, A: Any, b: Any, sigma: Any, bounds: Any, settings: Settings, shared: bool = False
) -> Problem:
    """If `shared`, the columns of b are one problem, and J's weights are those of its rows."""
    operator = as_operator(A)
    # An N-dimensional PyLops operator takes b in the shape that it makes, and x then has its own.
    shaped = len(getattr(A, "dimsd", ())) > 1 and np.shape(b) == A.dimsd and not shared
    given = read_b(np.reshape(b, -1) if shaped else b, operator.shape)
    m, n = operator.shape
    x_shape, y_shape = (A.dims, A.dimsd) if shaped else ((n, *given.shape[1:]), given.shape)
    count = given.size // m
    is_complex = "c" in (given.dtype.kind, operator.dtype.kind)
    complex_x = operator.complex_domain(is_complex)
    in_single = is_single(given.dtype) and is_single(operator.dtype)
    box = read_bounds(bounds, A.dims if shaped else (n,), in_single)
    if box is not None and (is_complex or complex_x):
        raise ValueError("bounds need real unknowns, but A or b is complex")
    if shared:
        operator = Repeated(operator, count)
        J = Group(np.tile(np.arange(n), count), np.tile(read_weights(J.weights, n), count))
        box = box and Box(np.tile(box.low, count), np.tile(box.high, count))

    def inward(array: Array, is_complex: bool) -> Array:
        rows = as_kind(array.reshape(-1, count).T, is_complex)
        return rows.reshape(1, -1) if shared else rows

    def outward(rows: Array, shape: tuple[int, ...]) -> Array:
        return rows.reshape(count, -1).T.reshape(shape).copy()

    def present(x: Array, y: Array) -> tuple[Array, Array]:
        return outward(single(x) if in_single else x, x_shape), outward(y, y_shape)

    inner = (
        J._for(operator.shape[1], box, complex_x) if isinstance(J, Objective) else Foreign(J, box)
    )
    rows = inward(given, is_complex)
    problem = Problem(inner, operator, rows, read_sigma(sigma, len(rows)), present, in_single)
    if earlier := settings.warm_start:
        read_warm(earlier, x_shape, y_shape)
        problem.warm = inner.inside(inward(earlier.x, complex_x)), inward(earlier.y, is_complex)
    return problem
