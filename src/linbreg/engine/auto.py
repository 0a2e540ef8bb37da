"""What `method="auto"` runs, and when it changes its mind.

It starts with the cheapest method. A dearer tool is bought once the cheap steps have cost a good
part of its price, so no problem pays much more than the best choice would have. Prices are
estimated from sizes, never timed, so that a solve repeats exactly.
"""

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.methods import Method
from linbreg.methods.extrapolated import extrapolated
from linbreg.methods.lbfgs import lbfgs
from linbreg.operators.convert import LARGEST_WRITTEN_OUT
from linbreg.operators.metric import LARGEST_FACTOR, Whitening


def can_be_explicit(dual: Dual) -> bool:
    m, n = dual.A.shape
    return dual.A.may_copy and (dual.A.matrix is not None or m * n <= LARGEST_WRITTEN_OUT)


def can_whiten(dual: Dual) -> bool:
    m, n = dual.A.shape
    if dual.noisy or isinstance(dual.metric, Whitening) or not can_be_explicit(dual):
        return False
    if dual.J.cost is not None:
        return False  # It would fill in a sparse matrix.
    fits = m <= n or isinstance(dual.A.matrix, np.ndarray) or m * n <= LARGEST_WRITTEN_OUT
    return fits and min(m, n) <= LARGEST_FACTOR


def steps_before_whitening(dual: Dual) -> float:
    if not can_whiten(dual):
        return np.inf
    small, large = sorted(dual.A.shape)
    price = _flops(dual) * small**2 * (large + 10 * small) / 5e10
    return 30 + (0.5 * price + _price_of_writing_out(dual)) / _price_of_step(dual)


def steps_before_newton(dual: Dual) -> float:
    width = 2 if dual.b.dtype.kind == "c" else 1
    small, large = sorted(width * size for size in dual.A.shape)
    if not (dual.J.has_newton and can_be_explicit(dual)) or small > LARGEST_FACTOR:
        return np.inf
    price = 40 * len(dual.b) * (3e-4 + small**2 * large / 3e10)
    first_order = (0.2 * price + _price_of_writing_out(dual)) / _price_of_step(dual)
    return 60 + first_order


def newton_first(dual: Dual) -> bool:
    """A linear program's solution is never sparse enough for first-order steps to win."""
    explicit = dual.J.cost is not None and dual.A.matrix is not None and dual.A.may_copy
    return explicit and dual.A.shape[0] <= LARGEST_FACTOR


def next_method(dual: Dual, point: Point, method: Method, steps: int) -> Method:
    """L-BFGS is best while x stays sparse; after that, cheaper steps win."""
    if method is not lbfgs or dual.fixed or not dual.J.cheap_prox or steps < 8 or steps % 4:
        return method
    crowded = dual.J.freedom(point.x) >= 0.8 * min(dual.metric.rank, dual.A.shape[1])
    return extrapolated if steps >= 300 or crowded.mean() > 0.5 else lbfgs


FIRST = lbfgs


def _flops(dual: Dual) -> int:
    return 4 if dual.b.dtype.kind == "c" else 1


def _price_of_step(dual: Dual) -> float:
    """Seconds, roughly. A batch multiplies a dense matrix faster than one vector does."""
    (m, n), matrix, count = dual.A.shape, dual.A.matrix, len(dual.b)
    if matrix is None:
        product = count * 20 * n / 1e9
    elif isinstance(matrix, np.ndarray):
        product = _flops(dual) * m * n * (1 + count / 10) / 5e9
    else:
        product = _flops(dual) * matrix.nnz * count / 5e8
    return 1.5e-4 + product + count * (m + n) / 1e8


def _price_of_writing_out(dual: Dual) -> float:
    return 0.0 if dual.A.matrix is not None else dual.A.shape[0] * _price_of_step(dual)
