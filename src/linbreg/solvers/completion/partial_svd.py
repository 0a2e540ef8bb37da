"""The singular values above a threshold of C + μY, where C has low rank and Y is sparse."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import random_like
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
        block = self._resized(self.block, min(widest, _with_guards(self.rank)), values)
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
            squares, turn = _falling_eigh(image)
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
            block = self._resized(block, wanted if crowded else width, values)
        self.sweeps = 0.5 * (self.sweeps + sweep)
        self.top_of_y = _top(y_image)
        return self._shrunk(image[:, :rank], squares[:rank], mu)

    def _dense(self, centre: Factors, values: Array, mu: float) -> Factors:
        y = self.pattern.dense(values)
        whole = centre.left @ centre.v.conj().T + mu * y
        squares, self.block = _falling_eigh(whole)
        if squares[0] > 1e8 * mu**2:  # Squaring would lose the values near the threshold.
            _, s, vh = np.linalg.svd(whole, full_matrices=False)
            squares, self.block = s**2, vh.conj().T
        rank = int(np.count_nonzero(squares > mu**2))
        self.top_of_y = _top(y @ self.block[:, : _with_guards(rank)])
        return self._shrunk(whole @ self.block[:, :rank], squares[:rank], mu)

    def _shrunk(self, image: Array, squares: Array, mu: float) -> Factors:
        self.rank, s = len(squares), np.sqrt(squares)
        return Factors(image / s, s - mu, self.block[:, : self.rank])

    def _resized(self, block: Array, width: int, like: Array) -> Array:
        """An orthonormal block of this width, which begins as the given one does."""
        n, have = block.shape
        if have < width:
            extra = random_like(np.empty((n, width - have), like.dtype), seed=have)
            block = np.hstack([block, extra])
        return orthonormal(block[:, :width])

    def start_from(self, x: Factors) -> None:
        """Put x's row space first, after a jump that the last subspace knows nothing of."""
        spare = self.block[:, self.rank :]
        self.block, self.rank = np.hstack([x.v, spare])[:, : len(x.v)], x.rank


def orthonormal(block: Array) -> Array:
    """Orthonormal columns with the same leading spans: by Cholesky where that is accurate."""
    block = block / np.maximum(np.linalg.norm(block, axis=0), np.finfo(block.dtype).tiny)
    try:
        upper = np.linalg.cholesky(block.conj().T @ block).conj().T
        if upper.diagonal().real.min(initial=1.0) > 0.03:
            return block @ np.linalg.inv(upper)
    except np.linalg.LinAlgError:
        pass
    return np.linalg.qr(block)[0]


def _with_guards(rank: int) -> int:
    """Spare vectors speed up the last wanted ones, and see the next value come up."""
    return rank + 6 + rank // 6


def _falling_eigh(image: Array) -> tuple[Array, Array]:
    squares, vectors = np.linalg.eigh(image.conj().T @ image)
    return np.maximum(squares[::-1], 0.0), np.ascontiguousarray(vectors[:, ::-1])


def _top(image: Array) -> float:
    return float(np.sqrt(np.abs(np.linalg.eigvalsh(image.conj().T @ image)[-1])))


def _error(residuals: Array, squares: Array, mu: float) -> float:
    """About how wrong the shrunken matrix is. A value that may yet rise above μ counts too."""
    s = np.sqrt(squares)
    slack = np.linalg.norm(residuals, axis=0) / np.maximum(s, 1e-300)
    return float(np.linalg.norm(slack * np.maximum(1 - mu / np.maximum(s + slack, mu), 0.0)))
