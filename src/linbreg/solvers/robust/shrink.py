"""Lower the singular values of a tall dense matrix that changes little from call to call."""

import numpy as np

from linbreg.linalg.arrays import Array, double
from linbreg.linalg.subspace import (
    gram,
    orthonormal,
    resized,
    ritz_pairs,
    top_ritz_value,
)
from linbreg.solvers.completion.factors import Factors

_GUARDS = 8  # spare vectors, which see the next singular values come up
_WIDEST_BLOCK = 0.3  # as a share of the columns; beyond it their whole Gram matrix is cheaper
_ALWAYS_WHOLE = 60  # columns
_CHUNK = 1 << 17  # entries to convert to double precision at a time, within the cache
_SQUARING_LOSES = (
    1e4  # the top singular value over the threshold, from which squares are too coarse
)


class Shrinker:
    """One block power step from the last subspace, or the whole Gram matrix where that is wide."""

    def __init__(self, start: Array) -> None:
        self.block, self.rank = start, start.shape[1]
        self.whole = False

    def __call__(self, z: Array, threshold: float, careful: bool) -> Factors:
        """`careful` asks for all the digits of double precision."""
        n = z.shape[1]
        width = self.rank + _GUARDS + self.rank // 6
        while n > _ALWAYS_WHOLE and width <= _WIDEST_BLOCK * n:
            have = self.block.shape[1]
            block = resized(self.block, width, z.dtype, seed=have)
            block = orthonormal(block) if have < width else block
            block = orthonormal(double((z @ block.astype(z.dtype)).conj().T @ z).conj().T)
            image = z @ block.astype(z.dtype)
            s, turn = _right_vectors(image, threshold, careful)
            self.block, self.whole = block @ turn, False
            if s[-_GUARDS // 2] <= threshold:
                return self._shrunk(image, turn, s, threshold)
            width *= 2
        s, self.block = _right_vectors(z, threshold, careful)
        self.whole = True
        return self._shrunk(z, self.block, s, threshold)

    def top(self, y: Array) -> float:
        """‖Y‖₂ within the last block: close to it, and from below."""
        image = y if self.whole else y @ self.block.astype(y.dtype)
        return top_ritz_value(double(gram(image)))

    def _shrunk(self, image: Array, turn: Array, s: Array, threshold: float) -> Factors:
        rank = self.rank = int(np.count_nonzero(s > threshold))
        u = image @ (turn[:, :rank] / s[:rank]).astype(image.dtype)
        return Factors(u, s[:rank] - threshold, self.block[:, :rank])


def _right_vectors(z: Array, threshold: float, careful: bool) -> tuple[Array, Array]:
    """Falling singular values, and their right vectors."""
    rows = max(_CHUNK // z.shape[1], 4 * z.shape[1])
    chunks = (double(z[start : start + rows]) for start in range(0, len(z), rows))
    squares, vectors = ritz_pairs(np.asarray(sum(map(gram, chunks))))
    if careful and squares[0] > (_SQUARING_LOSES * threshold) ** 2:
        _, s, vh = np.linalg.svd(np.linalg.qr(z, mode="r"))
        return s, vh.conj().T
    return np.sqrt(squares), vectors
