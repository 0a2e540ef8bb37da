"""What `"auto"` tries first on a linear program: interior-point steps, run to their end.

The last digits cost only a step or two, and they leave nothing for an offset to hide. So every
point but the last is provisional, and the driver does not stop at it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest

import numpy as np
import scipy.sparse

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.auto import Ladder
from linbreg.engine.certificate import ERROR, RESIDUAL
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.engine.walk import Walk
from linbreg.linalg.arrays import Array, Matrix
from linbreg.lp.barrier import barrier_steps
from linbreg.lp.judge import LinearJudge
from linbreg.operators.metric import LARGEST_FACTOR
from linbreg.regularizers.box import Box

Pair = tuple[Array, Array]

_EXACT, _SURE = 1e-14, 1e-8
_MOST_ROWS = 50_000  # beyond which a factorisation may not fit in memory
_FAR = 1e7  # times a smallish right-hand side; the largest may be that of a slack row
_LINGER = 3  # steps without a better point, once one is good enough


class LinearLadder(Ladder):
    def __init__(
        self, judge: LinearJudge, problem: Problem, settings: Settings, tol: float
    ) -> None:
        super().__init__(problem, settings, tol)
        self.judge = judge

    def __iter__(self) -> Iterator[Point]:
        A, settings = self.problem.A, self.settings
        if settings.named_method is None and A.matrix is not None and A.can_be_factorised:
            if not (settings.as_given or self.problem.sigma.any()) and A.shape[0] <= _MOST_ROWS:
                yield from self._interior_points()
            if A.shape[0] <= LARGEST_FACTOR:  # x is never sparse enough for first-order steps.
                self.walk = Walk(self.problem, settings, self.tol)
                yield from self.newton(self.walk)
        yield from super().__iter__()

    def whitens(self, dual: Dual) -> bool:
        return False  # It would fill in a sparse matrix.

    def _interior_points(self) -> Iterator[Point]:
        """The problems of a batch take their steps side by side."""
        A, b = self.problem.A, self.problem.b
        matrix = scipy.sparse.csc_array(A.matrix, dtype=float)
        matrix.eliminate_zeros()
        runs = [_pairs(matrix, self.judge.select(np.array([row]))) for row in range(len(b))]
        pairs: list[Pair] = [(b, b)] * len(b)  # Every run yields at least once.
        for news in zip_longest(*runs):
            pairs = [new or old for new, old in zip(news, pairs, strict=True)]
            x, y = map(np.array, zip(*pairs, strict=True))
            point = Point.of(x, y, A.adjoint(y), A.forward(x) - b)
            yield replace(point, provisional=True)
        yield point


def _pairs(matrix: Matrix, judge: LinearJudge) -> Iterator[Pair]:
    """Steps towards the optimum and then, if there seems to be none, towards a proof of that."""
    b, cost, box, transpose = judge.b[0], judge.J.cost, judge.J.box, matrix.T

    def scores(x: Array, y: Array) -> Array:
        return judge.score(x[None], y[None], (transpose @ y)[None], (matrix @ x - b)[None])[0]

    good = min(judge.tol, _SURE)
    best, least, age = (box.clip(0 * cost), 0 * b), np.inf, 0
    for pair in barrier_steps(matrix, b, cost, box):
        yield pair
        age += 1
        if (now := scores(*pair)[ERROR]) < least:
            best, least, age = pair, now, 0 if now < 0.5 * least else age
        if least <= _EXACT or (least <= good and age >= _LINGER):
            break
    # Where x has run out to loose bounds, its rounding could hide a contradiction.
    reach, sides = np.abs(best[0][: len(cost) - judge.slacks]).max(initial=0), np.abs(b[b != 0])
    far = len(sides) > 0 and reach > _FAR * np.quantile(sides, 0.25)
    doubtful = far or least > good or scores(*best)[RESIDUAL] > judge.tol
    if doubtful:
        m, n = matrix.shape
        # The multipliers of the least total violation are a Farkas certificate, if it is not 0.
        eye, zero = scipy.sparse.eye_array(m), np.zeros(2 * m)
        elastic = Box(np.r_[box.low, zero], np.r_[box.high, zero + np.inf])
        wide = scipy.sparse.hstack([matrix, eye, -eye], "csc")
        for x, y in barrier_steps(wide, b, np.r_[0 * cost, zero + 1], elastic):
            yield x[:n], y
        # The cheapest direction that no bound ends is a ray, if its cost is below 0.
        cone = Box(-1.0 * np.isinf(box.low), 1.0 * np.isinf(box.high))
        for direction, _ in barrier_steps(matrix, 0 * b, cost, cone):
            yield box.clip(0 * cost) * (cone.low == cone.high) + direction, 0 * b
    if age or doubtful:
        yield best
