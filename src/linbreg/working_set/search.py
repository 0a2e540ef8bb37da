"""The ladder, opened by a working set wherever that is the quicker start."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from linbreg.dual.smoothed import Point
from linbreg.engine.auto import Ladder
from linbreg.engine.problem import Problem
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import beyond, choose, dot, largest_size, norm
from linbreg.linalg.threads import cores, on_each
from linbreg.operators.metric import row_metric
from linbreg.working_set.columns import Columns, suits
from linbreg.working_set.rounds import Rounds, gram_of, least_penalty

_SMALLEST = 1 << 13  # entries of A, over the batch, under which loading the kernels cannot pay
_WHOLE_GRAM = 1e7  # multiplications for each problem, up to which all of AᵀA is formed
_WIDEST_GRAM = 3000
_FEW_PROBLEMS = 8
# Shares of the first λ: points on the way, for a callback or a limit to stop at.
_STAGES = tuple(0.55**k for k in range(1, 11))


class SparseLadder(Ladder):
    def __iter__(self) -> Iterator[Point]:
        settings, problem = self.settings, self.problem
        if not (settings.named_method or settings.as_given) and suits(problem.A, problem.J):
            for point in self._opening(Columns(problem.A, problem.J, problem.complex_x)):
                self.problem = replace(self.problem, warm=(point.x, point.y))
                yield point
        yield from super().__iter__()

    def _opening(self, columns: Columns) -> Iterator[Point]:
        problem = self.problem
        (m, n), count, noisy = problem.A.shape, len(problem.b), problem.sigma.all()
        assert problem.A.matrix is not None
        # Without noise the ladder weighs the rows, which a Gram matrix does not.
        even = noisy or row_metric(problem.A).squares.size == 1
        if m * n * count < _SMALLEST or not even:
            return
        if columns.has_finish and n <= _WIDEST_GRAM and m * n * n <= _WHOLE_GRAM * count:
            yield from self._on_whole_gram(columns)
        elif noisy and (count <= _FEW_PROBLEMS or problem.A.matrix.size > 1e5):
            yield from self._in_rounds(columns)

    def _in_rounds(self, columns: Columns) -> Iterator[Point]:
        """The problems of a batch take their rounds side by side."""
        problem = self.problem
        cases = zip(problem.b, _start(problem), problem.sigma[:, 0], strict=True)
        runs = [Rounds(columns, b, x, self.tol).points(sigma) for b, x, sigma in cases]
        points = [next(run, None) for run in runs]
        news = points
        while any(news) and all(points):
            self.kept = np.arange(len(runs))
            yield Point.stacked([point for point in points if point])
            runs = [runs[i] for i in self.kept]
            news = [next(run, None) for run in runs]
            points = [new or points[i] for new, i in zip(news, self.kept, strict=True)]

    def _on_whole_gram(self, columns: Columns) -> Iterator[Point]:
        """One Gram matrix serves every problem of the batch."""
        from linbreg.working_set.active_set import settle

        problem, A = self.problem, self.problem.A
        G = gram_of(A.columns(slice(None)), whole=len(problem.b) > 1)
        x, b, prices = _start(problem).copy(), problem.b, columns.prices(slice(None))
        r = b - A.forward(x) if x.any() else b
        g = A.adjoint(r)
        top = np.max(columns.pressure(x, g), 1, where=columns.weights > 0, initial=1e-300)[:, None]
        end = least_penalty(self.tol) * top * norm(b) / np.maximum(norm(r), 1e-300)
        lam, drift = top, np.empty_like(x)
        watched = self.settings.may_stop_early and problem.warm is None and len(b) == 1
        stages = _STAGES if watched else ()
        threads = cores() if len(b) >= 64 else 1
        cuts = [len(b) * k // threads for k in range(threads + 1)]
        for share in (*stages, 0.0):
            levels = np.hstack([lam, np.maximum(share * top, end), problem.sigma, dot(r, r)])

            def work(part: slice, levels: Array = levels) -> None:
                settle(G, prices, (x[part], g[part], drift[part]), levels[part], A.shape[0])

            on_each(work, [slice(*ends) for ends in pairwise(cuts)])
            lam, r = levels[:, :1], b - A.forward(x)
            point = Point.of(x.copy() if share else x, r / lam, g / lam, -r)
            clean = (problem.sigma == 0) & (lam <= end)
            yield self._at_zero(point, lam * drift, drift, clean) if clean.any() else point

    def _at_zero(self, point: Point, move: Array, drift: Array, clean: Array) -> Point:
        """Take the last step to λ = 0, where r/λ has lost its digits but tends to A·drift."""
        problem, A, x = self.problem, self.problem.A, point.x + move
        # Columns that only λ kept in use come out as rounding.
        x = choose(clean, problem.J.inside(beyond(x, 1e-11 * largest_size(x))), point.x)
        misfit = A.forward(x) - problem.b
        y = choose(clean & (norm(misfit) < 1e-3 * norm(point.misfit)), A.forward(drift), point.y)
        return Point.of(x, y, A.adjoint(y), misfit)

    def keep(self, rows: Array) -> None:
        super().keep(rows)
        self.kept = np.flatnonzero(rows)


def _start(problem: Problem) -> Array:
    """An earlier answer if it is sparse and explains a good part of b, or else the anchor."""
    x = problem.origin() if problem.anchor is None else problem.anchor.x
    if problem.warm is None:
        return x
    earlier = problem.warm[0]
    left = norm(problem.A.forward(earlier) - problem.b) - problem.sigma
    useful = left <= 0.8 * (norm(problem.rest) - problem.sigma)
    useful &= np.count_nonzero(earlier, axis=1, keepdims=True) <= problem.A.shape[0]
    return np.where(useful, earlier, x)
