"""LB, ALB and restarted ALB for a dense A and a sparse x. `core/methods/` defines their iterates.

y and v = Aᵀy follow one recurrence, so they are held end to end as z = (y, v). Its gradient is
(Ax − b, AᵀAx − Aᵀb), which needs only the columns of A and the rows of AᵀA on x's support.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count

import numpy as np

from linbreg.core.dual import Dual, Iterates, Point
from linbreg.core.methods.alb import ALB, ALB_RESTART
from linbreg.core.methods.lb import LB
from linbreg.core.proximal_point import ProximalPoint
from linbreg.core.stages import Stage
from linbreg.linalg.arrays import Array
from linbreg.operators.dense import Dense, suits_blas
from linbreg.operators.metric import row_metric
from linbreg.regularizers.l1 import PlainL1

_SMALLEST = 1 << 16  # entries of A, under which loading the kernels cannot pay
_MEMORY = 0.8  # of A's size, for the cached rows
_BLOCK = 4  # rows that the kernels form in one pass over A, for about the cost of one
_ROWS_A_STEP = 2  # that may be formed once the cache is full, so a restless support costs little
_REFRESH_EVERY = 256  # steps, after which v is taken from y again, since their rounding differs
_GRAM_FLOOR = 1e-9  # the residual, as a share of b, under which AᵀAx − Aᵀb cancels too much
_REPORT_EVERY = 4  # steps between the points that the driver needs for its infeasibility monitor


class FixedStep(Stage):
    name = "linearized Bregman on cached Gram rows"

    def applies(self) -> bool:
        problem, A = self.problem, self.problem.A
        return (
            self.settings.named_method in (LB, ALB, ALB_RESTART)
            and type(problem.J) is PlainL1
            and type(A) is Dense
            and A.matrix.dtype == problem.b.dtype == np.float64
            and A.matrix.size >= _SMALLEST
            and suits_blas(A.matrix)
            and len(problem.b) == 1
            and not problem.sigma.any()
            and (self.settings.as_given or row_metric(A).squares.size == 1)
        )

    def __iter__(self) -> Iterator[Point]:
        settings, method = self.settings, self.settings.named_method
        assert method is not None
        descent = ProximalPoint(self.problem, settings, self.tol, None)
        # The driver keeps only the last iterate of these, so most need no more than a record.
        unwatched = descent.dual.fixed and settings.as_printed and settings.callback is None
        tally = self.problem.A.tally
        for step, point in enumerate(descent.follow(replace(method, steps=self._steps)), 1):
            due = step % _REPORT_EVERY == 0 or step == settings.max_iter
            if unwatched and not due and point.scores is not None:
                objective, residual, gap, error = point.scores[0].tolist()
                if settings.tol < error < 1:  # It neither ends the run nor diverges.
                    products, seconds = tally.products, settings.elapsed()
                    self.passed.append((objective, residual, gap, products, seconds))
                    continue
            yield point

    def _steps(self, dual: Dual, point: Point) -> Iterates:
        from linbreg.solvers.sparse import fixed_step_kernels as kernels

        method, A, b = self.settings.named_method, dual.A, dual.b[0]
        m, size = len(b), self.criteria.size.item()
        rows, z = GramRows(dual), np.hstack([point.y, point.v])
        last, k = z[0].copy(), 0  # z before its extrapolation, and the age of the momentum
        residual = 1.0
        for step in count(1):
            point = yield point
            near_rounding = residual < _GRAM_FLOOR
            if step == 1 or point.recentred is not False:  # A new centre is a new problem.
                mu, centre, k = dual.mu.item(), dual.centre[0], 0
                tau = dual.safe_step(point.y, np.ones((1, 1))).item()
                gradient = rows.gradient(point.x[0], point.v[0], near_rounding)
            before, z, x = z[0], np.empty_like(z), np.empty_like(point.x)
            k = kernels.advance(before, gradient, last, z[0], m, tau, k, method is ALB_RESTART)
            k = 0 if method is LB else k + 1
            y, v = z[:, :m], z[:, m:]
            if step % _REFRESH_EVERY == 0:
                v[:], last[m:] = A.adjoint_times(y), A.adjoint_times(last[None, :m])[0]
            kernels.shrink(centre, v[0], mu, x[0])
            gradient = rows.gradient(x[0], v[0], near_rounding)
            A.tally.products += 2  # those that the step stands for
            point, scores = Point.of(x, y, v, gradient[None, :m]), np.empty((1, 4))
            residual = kernels.score(x[0], z[0], gradient, b, size, scores[0])
            point.scores = scores if dual.fixed else None


class GramRows:
    """(aⱼ, Aᵀaⱼ) for the columns aⱼ that x uses, or is about to."""

    def __init__(self, dual: Dual) -> None:
        from linbreg.solvers.sparse import fixed_step_kernels

        assert isinstance(dual.A, Dense)
        self.A, self.b, self._kernels = dual.A.matrix, dual.b[0], fixed_step_kernels
        m, n = self.A.shape
        self.rows = np.empty((int(_MEMORY * m * n / (m + n)), m + n))
        self.owners = np.full(len(self.rows), -1)  # the column in each row
        self.places = np.full(n, -1)  # the row of each column
        self.at_zero = -np.concatenate([self.b, self.b @ self.A])
        self.calls = self.formed = 0

    def gradient(self, x: Array, v: Array, by_products: bool) -> Array:
        """(Ax − b, Aᵀ(Ax − b)): from the rows where they can hold x's support."""
        self.calls += 1
        out = self.at_zero.copy()
        # Every other pass runs backwards, and so begins with the rows that are still in cache.
        backwards = self.calls % 2 == 0
        while not by_products:
            if self._kernels.combine(self.rows, self.places, x, backwards, out):
                return out
            by_products = not self._extend(x != 0, v)
        misfit = self.A @ x - self.b
        return np.concatenate([misfit, misfit @ self.A])

    def _extend(self, used: Array, v: Array) -> bool:
        """Form the missing rows, in blocks filled up with those nearest the threshold.

        False if that cannot pay.
        """
        room, absent = len(self.rows), np.flatnonzero(self.places < 0)
        wanted = int(np.count_nonzero(used[absent]))
        wanted += -wanted % _BLOCK
        full = np.count_nonzero(used) + _BLOCK > room or wanted > len(absent)
        if full or self.formed > room + _ROWS_A_STEP * self.calls:
            return False
        urgency = np.where(used, np.inf, np.abs(v))  # x is NaN, and so used, wherever v is
        new = absent[np.argpartition(-urgency[absent], wanted - 1)[:wanted]]
        # Empty rows go first, and then those of the columns furthest from the threshold.
        places = np.argsort(np.where(self.owners < 0, -1.0, urgency[self.owners]))[:wanted]
        dropped = self.owners[places]
        self.places[dropped[dropped >= 0]] = -1
        self.places[new], self.owners[places] = places, new
        if self.A.flags.c_contiguous:
            self._kernels.form_by_rows(self.A, new, places, self.rows)
        else:
            self._kernels.form_by_columns(self.A.T, new, places, self.rows)
        self.formed += wanted
        return True
