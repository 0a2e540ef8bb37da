"""The singular values above a threshold of C + μY, where C has low rank and Y is sparse."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.subspace import (
    gram,
    orthonormal,
    resized,
    ritz_pairs,
    top_ritz_value,
)
from linbreg.solvers.completion.factors import Factors
from linbreg.solvers.completion.pattern import Pattern


class PartialSVD:
    """Block power iteration on the columns' side, started from the subspace of the last call.

    The pattern has at least as many rows as columns. A call sweeps until the error in the
    shrunken matrix is a small share of what it was at the start, which measures how far the
    matrix has moved since the last call. With `exact`, it sweeps until rounding.
    """

    def __init__(self, pattern: Pattern, exact: bool, may_be_dense: bool) -> None:
        self.pattern, self.exact = pattern, exact
        m, n = pattern.shape
        self.may_be_dense = may_be_dense
        self.dense_price = m * n * n + 8.0 * n**3
        self.block = np.empty((n, 0))
        self.rank = 0
        self.sweeps = 2.0  # a running mean of what calls have needed
        self.top_of_y = 0.0  # ‖Y‖₂ within the last block: close to it, and from below

    def _sweep_price(self, width: int) -> float:
        """In the multiplications of a dense product, which are far cheaper than sparse ones."""
        return 30.0 * self.pattern.size * width + 8.0 * sum(self.pattern.shape) * width**2 + 2e6

    def shrink(self, centre: Factors, values: Array, mu: float) -> Factors:
        """C + μY with each singular value lowered by μ."""
        if not np.isfinite(values).all():
            return centre * np.nan
        n = self.pattern.shape[1]
        if self.may_be_dense and self._sweep_price(1) > self.dense_price:
            return self._dense(centre, values, mu)
        # A wild trial step would ask for full rank. A capped answer rejects it just as well.
        widest = n if self.exact else min(n, 2 * self.rank + 30)
        block = _basis(self.block, min(widest, _with_guards(self.rank)), values.dtype)
        goal, spent = 0.0, 0.0
        for sweep in range(1, 1000 if self.exact else 12):
            width = block.shape[1]
            price = self._sweep_price(width)
            if self.may_be_dense and max(spent, self.sweeps * price) > self.dense_price:
                self.sweeps = max(0.97 * self.sweeps, sweep)  # so that sweeps get another try
                return self._dense(centre, values, mu)
            spent += price
            y_image = self.pattern.times(values, block)
            image = centre.left @ (centre.v.conj().T @ block) + mu * y_image
            squares, turn = ritz_pairs(gram(image))
            rank = int(np.count_nonzero(squares > mu**2))
            self.block, image = block @ turn, image @ turn
            if width == n:
                break
            back = centre.v @ (centre.left.conj().T @ image)
            back += mu * self.pattern.adjoint_times(values, image)
            error = _error(back - self.block * squares, squares, mu)
            goal = goal or max(1e-12 * np.sqrt(squares[0]), 0.0 if self.exact else 0.2 * error)
            wanted = min(widest, 2 * width if rank == width else _with_guards(rank))
            crowded = wanted > width and rank + 2 >= width
            if error <= goal and not crowded:
                break
            # The shift centres the unwanted eigenvalues on zero, which doubles the rate.
            block = back - 0.45 * squares[-1] * self.block
            block = _basis(block, wanted if crowded else width, values.dtype)
        self.sweeps = 0.5 * (self.sweeps + sweep)
        self.top_of_y = top_ritz_value(gram(y_image))
        return self._shrunk(image[:, :rank], squares[:rank], mu)

    def _dense(self, centre: Factors, values: Array, mu: float) -> Factors:
        y = self.pattern.dense(values)
        whole = centre.left @ centre.v.conj().T + mu * y
        squares, self.block = ritz_pairs(gram(whole))
        if squares[0] > 1e8 * mu**2:  # Squaring would lose the values near the threshold.
            _, s, vh = np.linalg.svd(whole, full_matrices=False)
            squares, self.block = s**2, vh.conj().T
        rank = int(np.count_nonzero(squares > mu**2))
        self.top_of_y = top_ritz_value(gram(y @ self.block[:, : _with_guards(rank)]))
        return self._shrunk(whole @ self.block[:, :rank], squares[:rank], mu)

    def _shrunk(self, image: Array, squares: Array, mu: float) -> Factors:
        self.rank, s = len(squares), np.sqrt(squares)
        return Factors(image / s, s - mu, self.block[:, : self.rank])

    def start_from(self, x: Factors) -> None:
        """Put x's row space first, after a jump that the last subspace knows nothing of."""
        spare = self.block[:, self.rank :]
        self.block, self.rank = np.hstack([x.v, spare])[:, : len(x.v)], x.rank


def _basis(block: Array, width: int, dtype: np.dtype) -> Array:
    return orthonormal(resized(block, width, dtype, seed=block.shape[1]))


def _with_guards(rank: int) -> int:
    """Spare vectors speed up the last wanted ones, and see the next value come up."""
    return rank + 6 + rank // 6


def _error(residuals: Array, squares: Array, mu: float) -> float:
    """About how wrong the shrunken matrix is. A value that may yet rise above μ counts too."""
    s = np.sqrt(squares)
    slack = np.linalg.norm(residuals, axis=0) / np.maximum(s, 1e-300)
    return float(np.linalg.norm(slack * np.maximum(1 - mu / np.maximum(s + slack, mu), 0.0)))
