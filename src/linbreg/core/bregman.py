"""The paper's dual, descended by the named method or by those that `"auto"` tries in turn.

It starts with the cheapest method. A costlier one starts once the cheap steps have cost a good
part of its set-up, so no problem takes much longer than the best choice would have. Costs are
estimated from sizes, never timed, so that a solve repeats exactly.
"""

from collections.abc import Callable, Iterator

import numpy as np

from linbreg.core.dual import Dual, Point
from linbreg.core.methods.extrapolated import EXTRAPOLATED
from linbreg.core.methods.lbfgs import LBFGS
from linbreg.core.methods.newton import NEWTON
from linbreg.core.proximal_point import ProximalPoint
from linbreg.core.stages import Stage
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import nonzeros
from linbreg.operators.base import LARGEST_WRITTEN_OUT
from linbreg.operators.metric import LARGEST_FACTOR, Whitening
from linbreg.regularizers.base import Finish, HasProxJacobian, Weighted

_CROWDED = 0.8  # nonzeros for each equation, beyond which x does not count as sparse
_MOST_LBFGS_STEPS = 300  # later steps gain little from its memory, and cost more
_FIRST_LOOK, _LOOK_EVERY = 8, 4  # steps between counts of the nonzeros, which take a pass over x
# A factorisation is made after so many steps, and once they have cost this share of it.
_STEPS_BEFORE_WHITENING, _WHITENING_SHARE = 30, 0.5
_STEPS_BEFORE_NEWTON, _NEWTON_SHARE = 60, 0.2
# The model of those costs: multiplications or entries a second, and seconds of Python.
_GRAM_RATE, _NEWTON_RATE, _DENSE_RATE, _SPARSE_RATE = 5e10, 3e10, 5e9, 5e8
_OPERATOR_RATE, _VECTOR_RATE = 5e7, 1e8
_STEP_OVERHEAD, _NEWTON_OVERHEAD = 1.5e-4, 3e-4
_EIGEN_WORK = 10  # an eigendecomposition, in products of square matrices
_NEWTON_STEPS = 40  # that a solve usually takes
_BATCH_GAIN = 10  # vectors that a dense product takes for the cost of one more
_FAINT_SHARE = 1e-3  # of b, from which its faint directions are more than rounding or noise


class Bregman(Stage):
    """The last stage of every solver."""

    name = "linearized Bregman"
    descent: ProximalPoint | None = None

    def finish(self) -> Finish | None:
        """The exact finish for this kind of problem, if it has one."""
        return None

    def start(self) -> ProximalPoint:
        method, J = self.settings.named_method, self.problem.J
        has_hessian = self.problem.A.matrix is not None and isinstance(J, HasProxJacobian)
        if method and method.second_order and not has_hessian:
            raise ValueError(
                "method='newton' needs A as a dense or sparse matrix, and an l1, group or linear "
                "objective. Use method='auto'"
            )
        self.descent = ProximalPoint(self.problem, self.settings, self.tol, self.finish())
        return self.descent

    def __iter__(self) -> Iterator[Point]:
        descent = self.start()
        if method := self.settings.named_method:
            yield from self.newton(descent) if method.second_order else descent.follow(method)

        # 1. First-order steps, for as long as no factorisation is due.
        yield from first_order(descent, lambda: whitening_is_due(descent) or newton_is_due(descent))
        # 2. The same steps, in a metric in which the rows are orthonormal.
        if whitening_is_due(descent) and descent.write_out():
            if np.any(descent.whiten().faint_share(descent.dual.rest) > _FAINT_SHARE):
                yield from self.by_elimination()
            yield from first_order(descent, lambda: newton_is_due(descent))
        # 3. Newton steps, or else first-order steps to the end.
        if descent.write_out():
            yield from self.newton(descent)
        yield from first_order(descent, lambda: False)

    def newton(self, descent: ProximalPoint) -> Iterator[Point]:
        if descent.dual.tau is None and self.whitens(descent.dual):
            descent.whiten()
        else:
            descent.reset_mu()
        return descent.follow(NEWTON, finish=self.settings.method == "auto")

    def by_elimination(self) -> Iterator[Point]:
        """Points from a direct solver, for a b that only a huge x explains."""
        return iter(())

    def whitens(self, dual: Dual) -> bool:
        return can_whiten(dual) and not dual.A.tight

    def keep(self, rows: Array) -> None:
        assert self.descent is not None
        super().keep(rows)
        self.descent.keep(rows)

    def tighten(self, tol: float) -> None:
        super().tighten(tol)
        if self.descent is not None:
            self.descent.tighten(tol)


def first_order(descent: ProximalPoint, until: Callable[[], bool]) -> Iterator[Point]:
    """L-BFGS is best while x stays sparse. After that, cheaper steps win."""
    yield from descent.follow(LBFGS, lambda: until() or lbfgs_is_spent(descent), finish=True)
    if not until():
        yield from descent.follow(EXTRAPOLATED, until, finish=True)


def lbfgs_is_spent(descent: ProximalPoint) -> bool:
    dual = descent.dual
    if (
        dual.fixed
        or not dual.J.cheap_prox
        or descent.age < _FIRST_LOOK
        or descent.age % _LOOK_EVERY
    ):
        return False
    if descent.age >= _MOST_LBFGS_STEPS:
        return True
    room = _CROWDED * min(dual.metric.rank, dual.A.shape[1])
    return isinstance(dual.J, Weighted) and bool(np.mean(nonzeros(descent.point.x) >= room) > 0.5)


def can_whiten(dual: Dual) -> bool:
    m, n = dual.A.shape
    if dual.noisy or isinstance(dual.metric, Whitening) or not dual.A.can_be_factorised:
        return False
    fits = m <= n or isinstance(dual.A.matrix, np.ndarray) or m * n <= LARGEST_WRITTEN_OUT
    return fits and min(m, n) <= LARGEST_FACTOR


def whitening_is_due(descent: ProximalPoint) -> bool:
    dual = descent.dual
    if descent.steps < _STEPS_BEFORE_WHITENING or not can_whiten(dual):
        return False
    small, large = sorted(dual.A.shape)
    cost = _flops(dual) * small**2 * (large + _EIGEN_WORK * small) / _GRAM_RATE
    return (
        descent.steps >= _STEPS_BEFORE_WHITENING + _in_steps(dual, _WHITENING_SHARE * cost)
        and not dual.A.tight
    )


def newton_is_due(descent: ProximalPoint) -> bool:
    dual = descent.dual
    width = 2 if dual.b.dtype.kind == "c" else 1
    small, large = sorted(width * size for size in dual.A.shape)
    if (
        descent.steps < _STEPS_BEFORE_NEWTON
        or small > LARGEST_FACTOR
        or not dual.A.can_be_factorised
    ):
        return False
    cost = _NEWTON_STEPS * len(dual.b) * (_NEWTON_OVERHEAD + small**2 * large / _NEWTON_RATE)
    return descent.steps >= _STEPS_BEFORE_NEWTON + _in_steps(
        dual, _NEWTON_SHARE * cost
    ) and isinstance(dual.J, HasProxJacobian)


def _flops(dual: Dual) -> int:
    return 4 if dual.b.dtype.kind == "c" else 1


def _in_steps(dual: Dual, seconds: float) -> float:
    """A cost in first-order steps, with that of writing A out. A batch multiplies faster."""
    (m, n), matrix, count = dual.A.shape, dual.A.matrix, len(dual.b)
    if matrix is None:
        product = count * n / _OPERATOR_RATE
    elif isinstance(matrix, np.ndarray):
        product = _flops(dual) * m * n * (1 + count / _BATCH_GAIN) / _DENSE_RATE
    else:
        product = _flops(dual) * matrix.nnz * count / _SPARSE_RATE
    return seconds / (_STEP_OVERHEAD + product + count * (m + n) / _VECTOR_RATE) + (
        m if matrix is None else 0
    )
