"""What `method="auto"` runs, and when it changes its mind.

It starts with the cheapest method. A dearer tool is bought once the cheap steps have cost a good
part of its price, so no problem pays much more than the best choice would have. Prices are
estimated from sizes, never timed, so that a solve repeats exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.walk import Walk
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import nonzeros
from linbreg.methods.extrapolated import EXTRAPOLATED
from linbreg.methods.lbfgs import LBFGS
from linbreg.methods.newton import NEWTON
from linbreg.operators.base import LARGEST_WRITTEN_OUT
from linbreg.operators.metric import LARGEST_FACTOR, Whitening
from linbreg.regularizers.base import Curved, Priced

_CROWDED = 0.8  # nonzeros for each equation, beyond which x does not count as sparse
_MOST_LBFGS_STEPS = 300
_FAINT_SHARE = 1e-3  # of b, from which its faint directions are more than rounding or noise


class Ladder:
    """The engine's search. A kind of problem with a better opening overrides `__iter__`."""

    def __init__(self, problem: Problem, settings: Settings, tol: float) -> None:
        self.problem, self.settings, self.tol = problem, settings, tol
        self.walk: Walk | None = None
        method, curved = settings.named_method, isinstance(problem.J, Curved)
        if method and method.second_order and (problem.A.matrix is None or not curved):
            raise ValueError(
                "method='newton' needs A as a dense or sparse matrix, and an l1, group or linear "
                "objective. Use method='auto'"
            )

    def __iter__(self) -> Iterator[Point]:
        walk = self.walk = Walk(self.problem, self.settings, self.tol)
        if method := self.settings.named_method:
            yield from self.newton(walk) if method.second_order else walk.follow(method)

        # 1. First-order steps, for as long as the dearer tools have not earned their price.
        yield from first_order(walk, lambda: whitening_is_due(walk) or newton_is_due(walk))
        # 2. The same steps, in a metric in which the rows are orthonormal.
        if whitening_is_due(walk) and walk.write_out():
            if np.any(walk.whiten().faint_share(walk.dual.rest) > _FAINT_SHARE):
                yield from self.by_elimination()
            yield from first_order(walk, lambda: newton_is_due(walk))
        # 3. Newton steps, or else first-order steps to the end.
        if walk.write_out():
            yield from self.newton(walk)
        yield from first_order(walk, lambda: False)

    def newton(self, walk: Walk) -> Iterator[Point]:
        if walk.dual.tau is None and self.whitens(walk.dual):
            walk.whiten()
        else:
            walk.reset_mu()
        return walk.follow(NEWTON, finish=self.settings.method == "auto")

    def by_elimination(self) -> Iterator[Point]:
        """Points from a direct solver, for a b that only a huge x explains."""
        return iter(())

    def whitens(self, dual: Dual) -> bool:
        return can_whiten(dual) and not dual.A.tight

    def keep(self, rows: Array) -> None:
        if self.walk is None:
            self.problem = self.problem.select(rows)
        else:
            self.walk.keep(rows)

    def tighten(self, tol: float) -> None:
        self.tol = min(self.tol, tol)
        if self.walk is not None:
            self.walk.tighten(tol)


def first_order(walk: Walk, until: Callable[[], bool]) -> Iterator[Point]:
    """L-BFGS is best while x stays sparse. After that, cheaper steps win."""
    yield from walk.follow(LBFGS, lambda: until() or lbfgs_is_spent(walk), finish=True)
    if not until():
        yield from walk.follow(EXTRAPOLATED, until, finish=True)


def lbfgs_is_spent(walk: Walk) -> bool:
    dual = walk.dual
    if dual.fixed or not dual.J.cheap_prox or walk.age < 8 or walk.age % 4:
        return False
    if walk.age >= _MOST_LBFGS_STEPS:
        return True
    room = _CROWDED * min(dual.metric.rank, dual.A.shape[1])
    return isinstance(dual.J, Priced) and bool(np.mean(nonzeros(walk.point.x) >= room) > 0.5)


def can_whiten(dual: Dual) -> bool:
    m, n = dual.A.shape
    if dual.noisy or isinstance(dual.metric, Whitening) or not dual.A.can_be_factorised:
        return False
    fits = m <= n or isinstance(dual.A.matrix, np.ndarray) or m * n <= LARGEST_WRITTEN_OUT
    return fits and min(m, n) <= LARGEST_FACTOR


def whitening_is_due(walk: Walk) -> bool:
    dual = walk.dual
    if walk.steps < 30 or not can_whiten(dual):
        return False
    small, large = sorted(dual.A.shape)
    price = _flops(dual) * small**2 * (large + 10 * small) / 5e10
    return walk.steps >= 30 + _in_steps(dual, 0.5 * price) and not dual.A.tight


def newton_is_due(walk: Walk) -> bool:
    dual = walk.dual
    width = 2 if dual.b.dtype.kind == "c" else 1
    small, large = sorted(width * size for size in dual.A.shape)
    if walk.steps < 60 or small > LARGEST_FACTOR or not dual.A.can_be_factorised:
        return False
    price = 40 * len(dual.b) * (3e-4 + small**2 * large / 3e10)
    return walk.steps >= 60 + _in_steps(dual, 0.2 * price) and isinstance(dual.J, Curved)


def _flops(dual: Dual) -> int:
    return 4 if dual.b.dtype.kind == "c" else 1


def _in_steps(dual: Dual, seconds: float) -> float:
    """A price in first-order steps, with that of writing A out. A batch multiplies faster."""
    (m, n), matrix, count = dual.A.shape, dual.A.matrix, len(dual.b)
    if matrix is None:
        product = count * 20 * n / 1e9
    elif isinstance(matrix, np.ndarray):
        product = _flops(dual) * m * n * (1 + count / 10) / 5e9
    else:
        product = _flops(dual) * matrix.nnz * count / 5e8
    return seconds / (1.5e-4 + product + count * (m + n) / 1e8) + (m if matrix is None else 0)
