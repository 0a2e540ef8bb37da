"""The steps of subspace iteration, for the top singular triplets of a matrix Z.

A sweep makes a block V `orthonormal`, takes the `ritz_pairs` of Z·V, and filters V by a polynomial
in ZᴴZ. The filter and the rule for stopping depend on what a solver knows of its spectrum.
"""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import random_like
from linbreg.linalg.iterative import Product

_LEAST_PIVOT = 0.03  # Cholesky is faster than QR, but loses orthogonality as 1/pivot².
SQUARING_LOSES = 1e4  # the top singular value over a wanted one, from which squares are too coarse
RANK_A_GUARD = 6  # A block has a spare vector for so many wanted: fewer sweeps, but wider ones.


def orthonormal(block: Array) -> Array:
    """Orthonormal columns with the same leading spans: by Cholesky where that is accurate."""
    block = block / np.maximum(np.linalg.norm(block, axis=0), np.finfo(block.dtype).tiny)
    try:
        upper = np.linalg.cholesky(gram(block)).conj().T
        if upper.diagonal().real.min(initial=1.0) > _LEAST_PIVOT:
            return block @ np.linalg.inv(upper)
    except np.linalg.LinAlgError:
        pass
    return np.linalg.qr(block)[0]


def resized(block: Array, width: int, dtype: np.dtype, seed: int) -> Array:
    """The first columns of a block, and random ones after them if it has too few."""
    n, have = block.shape
    if have >= width:
        return block[:, :width]
    return np.hstack([block, random_like(np.empty((n, width - have), dtype), seed)])


def gram(block: Array) -> Array:
    return block.conj().T @ block


def ritz_pairs(image_gram: Array) -> tuple[Array, Array]:
    """From the `gram` of Z·V: falling squared singular values, and the rotation of V to them."""
    squares, rotation = np.linalg.eigh(image_gram)
    return np.maximum(squares[::-1], 0.0), np.ascontiguousarray(rotation[:, ::-1])


def top_ritz_value(image_gram: Array) -> float:
    """‖Z‖₂ within V, which is never above ‖Z‖₂ itself."""
    return float(np.sqrt(np.abs(np.linalg.eigvalsh(image_gram)[-1])))


def power_iteration(times: Product, adjoint: Product, z: Array, steps: int) -> tuple[Array, Array]:
    """About Z's top left singular vector u, and Zᴴ·u, whose length is the singular value."""
    for _ in range(steps):
        left = times(z / np.linalg.norm(z))
        left /= np.linalg.norm(left)
        z = adjoint(left)
    return left, z
