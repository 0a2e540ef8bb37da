"""Turn J, A and b as users give them into a problem for the driver."""

import numpy as np

from linbreg.checks import Bounds, Data, OperatorLike, Prior, read_weights
from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.inputs.arguments import as_kind, read_b, read_bounds, read_sigma, read_warm, warm_q
from linbreg.linalg.arrays import Array, is_single, single
from linbreg.operators.convert import as_operator
from linbreg.operators.wrappers import Repeated
from linbreg.regularizers import Group
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.box import Box
from linbreg.regularizers.foreign import solver_form


def assemble(
    J: Prior,
    A: OperatorLike,
    b: Data,
    sigma: Data,
    bounds: Bounds,
    settings: Settings,
    shared: bool = False,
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

    inner = solver_form(J, operator.shape[1], box, complex_x)
    L = inner.L if isinstance(inner, Composite) else None
    q_shape = (L.shape[0] if L else 0, *given.shape[1:])
    complex_q = complex_x or (L is not None and L.dtype.kind == "c")

    def present(x: Array, multipliers: Array) -> Answer:
        y, q = np.split(multipliers, [operator.shape[0]], axis=1)
        return Answer(
            outward(single(x) if in_single else x, x_shape),
            outward(as_kind(y, is_complex), y_shape),
            outward(as_kind(q, complex_q), q_shape) if L else None,
        )

    rows = inward(given, is_complex)
    problem = Problem(inner, operator, rows, read_sigma(sigma, len(rows)), present, in_single)
    if earlier := settings.warm_start:
        read_warm(earlier, x_shape, y_shape)
        y = inward(earlier.y, is_complex)
        y = np.hstack([y, inward(warm_q(earlier, q_shape), complex_q)]) if L else y
        problem.warm = inner.inside(inward(earlier.x, complex_x)), y
    return problem
