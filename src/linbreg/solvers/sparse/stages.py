"""A sparse x: working-set methods where A is stored, and then the Bregman methods."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import scipy.sparse

from linbreg.core import bregman
from linbreg.core.dual import Point
from linbreg.core.options import Settings
from linbreg.core.problem import Problem
from linbreg.core.stages import Stage
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import TINY, beyond, choose, dot, largest_size, norm
from linbreg.operators.convert import explicit
from linbreg.operators.metric import row_metric
from linbreg.regularizers.base import Finish
from linbreg.regularizers.box import Box
from linbreg.regularizers.l1 import PlainL1, WeightedL1
from linbreg.runtime.threads import cores, on_each
from linbreg.solvers.lp.bindings import Program
from linbreg.solvers.lp.highs import proposals
from linbreg.solvers.sparse.polish import SupportFinish
from linbreg.solvers.sparse.working_set import (
    ColumnGroups,
    WorkingSetSolver,
    gram_of,
    least_penalty,
    suits,
)

_SMALLEST = 1 << 13  # entries of A, over the batch, under which loading the kernels cannot pay
_WHOLE_GRAM = 1e7  # multiplications for each problem, up to which all of AᵀA is formed
_WIDEST_GRAM = 3000  # columns, for its memory
_THREADS_FROM = 64  # problems; fewer are solved before a thread wakes
# Problems, in all and for each column. Fewer do not repay a second kernel and its copy of AᵀA.
_HOMOTOPY_FROM, _PROBLEMS_A_COLUMN = 32, 0.2
_USEFUL_START = 0.8  # the share of the excess misfit that a warm start may leave
_FITS_AT_ZERO = 1e-3  # the fall of the misfit which shows that λ = 0 needs no other column
_FEW_PROBLEMS, _LARGE = 8, 1e5  # With more problems and fewer entries, batched products win.
# Shares of the first λ: points on the way, for a callback or a limit to stop at.
_SHARES = tuple(0.55**k for k in range(1, 11))


class _OnColumns(Stage):
    """A stage that reads A's columns one by one."""

    def applies(self) -> bool:
        problem, settings = self.problem, self.settings
        if settings.named_method or settings.as_given or not suits(problem.A, problem.J):
            return False
        # Without noise the Bregman methods weigh the rows, which a Gram matrix does not.
        even = problem.sigma.all() or row_metric(problem.A).squares.size == 1
        return bool(math.prod(problem.A.shape) * len(problem.b) >= _SMALLEST and even)

    @cached_property
    def columns(self) -> ColumnGroups:
        return ColumnGroups(self.problem.A, self.problem.J, self.problem.complex_x)

    def gram_is_cheap(self) -> bool:
        (m, n), count = self.problem.A.shape, len(self.problem.b)
        return n <= _WIDEST_GRAM and m * n * n <= _WHOLE_GRAM * count and self.columns.has_finish

    def points(self, columns: ColumnGroups) -> Iterator[Point]:
        raise NotImplementedError

    def __iter__(self) -> Iterator[Point]:
        for point in self.points(self.columns):
            self.problem = replace(self.problem, warm=(point.x, point.y))
            yield point


class WorkingSet(_OnColumns):
    name = "working-set coordinate descent"

    def applies(self) -> bool:
        if not (self.problem.sigma.all() and super().applies()) or self.gram_is_cheap():
            return False
        assert self.problem.A.matrix is not None
        return len(self.problem.b) <= _FEW_PROBLEMS or self.problem.A.matrix.size > _LARGE

    def points(self, columns: ColumnGroups) -> Iterator[Point]:
        """The problems of a batch take their rounds side by side."""
        problem = self.problem
        cases = zip(problem.b, _start(problem), problem.sigma[:, 0], strict=True)
        runs = [WorkingSetSolver(columns, b, x, self.tol).points(sigma) for b, x, sigma in cases]
        points = [next(run, None) for run in runs]
        news = points
        while any(news) and all(points):
            self.kept = np.arange(len(runs))
            yield Point.stacked([point for point in points if point])
            runs = [runs[i] for i in self.kept]
            news = [next(run, None) for run in runs]
            points = [new or points[i] for new, i in zip(news, self.kept, strict=True)]


class ActiveSet(_OnColumns):
    name = "active set"

    def applies(self) -> bool:
        return super().applies() and self.gram_is_cheap()

    def points(self, columns: ColumnGroups) -> Iterator[Point]:
        """One Gram matrix serves every problem of the batch."""
        from linbreg.solvers.sparse.active_set import settle

        problem, A = self.problem, self.problem.A
        G = gram_of(A.columns(slice(None)), whole=len(problem.b) > 1)
        x, b, penalties = _start(problem).copy(), problem.b, columns.penalties(slice(None))
        from_zero = not x.any()
        r = b if from_zero else b - A.forward(x)
        g = A.adjoint(r)
        top = self._first_penalty(x, g)
        end = least_penalty(self.tol) * top * norm(b) / np.maximum(norm(r), 1e-300)
        # Where the noise covers b no λ gives ‖r‖ = σ, and a search for one would only cycle.
        end = np.where(norm(problem.rest) < problem.sigma, top, end)
        lam, drift = top, np.empty((len(x), 0 if problem.sigma.all() else A.shape[1]))
        stepwise = self.settings.may_stop_early and problem.warm is None and len(b) == 1
        shares = _SHARES if stepwise else ()
        many = len(b) >= max(_HOMOTOPY_FROM, _PROBLEMS_A_COLUMN * A.shape[1])
        if many and from_zero and columns.weights.all():
            levels = np.hstack([top, end, problem.sigma, dot(b, b)])
            x = self._by_homotopy(G[0], g, x, levels)
            lam, r = levels[:, :1], b - A.forward(x)
            g = A.adjoint(r)
        for share in (*shares, 0.0):
            levels = np.hstack([lam, np.maximum(share * top, end), problem.sigma, dot(r, r)])

            def work(part: slice, levels: Array = levels) -> None:
                settle(G, penalties, (x[part], g[part], drift[part]), levels[part], A.shape[0])

            _in_parts(work, len(b))
            lam, r = levels[:, :1], b - A.forward(x)
            v = g / lam if share else np.divide(g, lam, out=g)
            point = Point.of(x.copy() if share else x, r / lam, v, -r)
            clean = (problem.sigma == 0) & (lam <= end)
            yield self._at_zero(point, lam * drift, drift, clean) if clean.any() else point

    def _first_penalty(self, x: Array, g: Array) -> Array:
        """The λ under which some unknown with a weight would leave 0."""
        J, columns = self.problem.J, self.columns
        if isinstance(J, PlainL1):  # One pass over the batch, where the general rule takes three.
            return np.maximum(J.dual_norm(g), TINY)
        violation = columns.dual_violation(x, g)
        return np.max(violation, 1, where=columns.weights > 0, initial=TINY, keepdims=True)

    def _by_homotopy(self, G: Array, g: Array, x: Array, levels: Array) -> Array:
        """From x = 0 to nearly the answer. It overwrites x, and λ in `levels`."""
        from linbreg.solvers.sparse.homotopy import Homotopy

        homotopy = Homotopy(G, self.columns.penalties(slice(None)), self.problem.A.shape[0])
        _in_parts(lambda part: homotopy.follow(g[part], x[part], levels[part]), len(x))
        return self.problem.J.inside(x)

    def _at_zero(self, point: Point, move: Array, drift: Array, clean: Array) -> Point:
        """Take the last step to λ = 0, where r/λ has lost its digits but tends to A·drift."""
        problem, A, x = self.problem, self.problem.A, point.x + move
        # Columns that only λ kept in use come out as rounding.
        x = choose(clean, problem.J.inside(beyond(x, 1e-11 * largest_size(x))), point.x)
        misfit = A.forward(x) - problem.b
        y = choose(
            clean & (norm(misfit) < _FITS_AT_ZERO * norm(point.misfit)), A.forward(drift), point.y
        )
        return Point.of(x, y, A.adjoint(y), misfit)


class Bregman(bregman.Bregman):
    def finish(self) -> Finish | None:
        J = self.problem.J
        if isinstance(J, WeightedL1) and J.weights.all():
            return SupportFinish(J.weights, J.box)
        return SupportFinish(1.0, None) if isinstance(J, PlainL1) else None

    def by_elimination(self) -> Iterator[Point]:
        if not self.settings.as_given:
            yield from as_linear_program(self.problem, self.settings)


def is_threaded_batch(problem: Problem, settings: Settings) -> bool:
    """Whether the active set's threads will take longer than all products with A."""
    if len(problem.b) < _THREADS_FROM or settings.named_method or problem.complex_x:
        return False
    (m, n), is_l1 = problem.A.shape, isinstance(problem.J, PlainL1 | WeightedL1)
    return is_l1 and suits(problem.A, problem.J) and n <= _WIDEST_GRAM and m * n <= _LARGE


def _in_parts(work: Callable[[slice], None], count: int) -> None:
    """Share so many problems among the threads."""
    threads = cores() if count >= _THREADS_FROM else 1
    cuts = [count * k // threads for k in range(threads + 1)]
    on_each(work, [slice(*ends) for ends in pairwise(cuts)])


def _start(problem: Problem) -> Array:
    """An earlier answer if it is sparse and explains a good part of b, or else the anchor."""
    x = problem.origin() if problem.anchor is None else problem.anchor.x
    if problem.warm is None:
        return x
    earlier = problem.warm[0]
    left = norm(problem.A.forward(earlier) - problem.b) - problem.sigma
    useful = left <= _USEFUL_START * (norm(problem.rest) - problem.sigma)
    useful &= np.count_nonzero(earlier, axis=1, keepdims=True) <= problem.A.shape[0]
    return np.where(useful, earlier, x)


def as_linear_program(problem: Problem, settings: Settings) -> Iterator[Point]:
    """HiGHS's proposals for one real ℓ1 problem, as a linear program in the two signs of x.

    Elimination follows a chain of equations along which x grows by any factor. The Bregman methods
    cannot, since to them it is a singular value lost in rounding.
    """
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
