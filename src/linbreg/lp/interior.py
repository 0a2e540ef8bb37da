"""What `"auto"` tries first on a linear program: interior-point steps, run to their end.

The last digits cost only a step or two, and they leave nothing for an offset to hide. So every
point but the last is provisional, and the driver does not stop at it.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from typing import Any

import numpy as np
import scipy.sparse

from linbreg.dual.smoothed import Dual, Point
from linbreg.engine.certificate import ERROR, RESIDUAL
from linbreg.linalg.batch import Array
from linbreg.lp.barrier import barrier_steps
from linbreg.lp.judge import LinearJudge
from linbreg.regularizers.box import Box

Pair = tuple[Array, Array]

_EXACT, _SURE = 1e-14, 1e-8
_LINGER = 3  # steps without a better point, once one is good enough


def interior_points(judge: LinearJudge, dual: Dual) -> Iterator[Point]:
    """The problems of a batch take their steps side by side."""
    matrix = scipy.sparse.csc_array(dual.A.matrix, dtype=float)
    matrix.eliminate_zeros()
    runs = [_pairs(matrix, judge.select(np.array([row]))) for row in range(len(dual.b))]
    pairs = [(dual.J.inside(x), 0 * b) for x, b in zip(dual.centre, dual.b, strict=True)]
    point = None
    for news in zip_longest(*runs):
        pairs = [new or old for new, old in zip(news, pairs, strict=True)]
        x, y = map(np.array, zip(*pairs, strict=True))
        point = dual.at(y, x=x)
        yield replace(point, provisional=True)
    if point:
        yield point


def _pairs(matrix: Any, judge: LinearJudge) -> Iterator[Pair]:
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
    doubtful = least > good or scores(*best)[RESIDUAL] > judge.tol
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
