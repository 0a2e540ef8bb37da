"""What the solver asks of a linear map."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from linbreg.checks import double, single
from linbreg.linalg.batch import Array, dot, norm, random_like


@dataclass
class Tally:
    products: int = 0  # vectors multiplied so far


class Operator:
    """A linear map A on batches: each row of x or y belongs to one problem.

    A subclass gives `_forward` and `_adjoint`. Vectors go in and come out in double precision.
    With ``rough=True`` the product itself may be taken in single precision.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    splits_complex = True  # whether a real A takes complex vectors a part at a time
    may_copy = True  # whether a hard problem may hold all of A again, to factorise it
    mapped = False  # whether the matrix lives in a file
    fits_any_b = False  # whether the rows are known to be independent
    own_threads = False  # whether its products run on threads of their own, not those of BLAS
    has_rough = False  # whether single precision is on offer
    matrix: Any = None  # the dense or sparse array, where there is one in memory

    @cached_property
    def tally(self) -> Tally:
        return Tally()

    def complex_domain(self, complex_b: bool) -> bool:
        """Whether x is complex. A map that is linear only over the reals decides for itself."""
        return complex_b

    def _forward(self, x: Array) -> Array:
        raise NotImplementedError

    def _adjoint(self, y: Array) -> Array:
        raise NotImplementedError

    def forward(self, x: Array, rough: bool = False) -> Array:
        return self._apply(self._forward, x, rough)

    def adjoint(self, y: Array, rough: bool = False) -> Array:
        return self._apply(self._adjoint, y, rough)

    def _apply(self, product: Callable[[Array], Array], vectors: Array, rough: bool) -> Array:
        self.tally.products += len(vectors)
        if rough and self.has_rough:
            vectors = single(vectors)
        if vectors.dtype.kind == "c" and self.dtype.kind != "c" and self.splits_complex:
            # Two real products, rather than a complex copy of A or a lost imaginary part.
            real, imaginary = np.split(product(np.vstack([vectors.real, vectors.imag])), 2)
            return np.ascontiguousarray(double(real + 1j * imaginary))
        return np.ascontiguousarray(double(product(vectors)))

    def pair(self, d: Array, w: Array, x: Array) -> Array:
        """Re⟨d, Ax⟩ given w = Aᴴd, by whichever side is cheaper."""
        return dot(w, x)

    def drop_rough(self) -> None:
        """Free what only single-precision products need."""
        self.has_rough = False

    def columns(self, index: Array, rough: bool = False) -> Any:
        """Some columns of an explicit matrix, in double precision unless `rough` allows less."""
        return double(self.matrix[:, index])

    def probe(self, seed: int = 0) -> Array:
        """A random y."""
        return random_like(np.empty((1, self.shape[0]), np.result_type(self.dtype, float)), seed)

    @cached_property
    def tight(self) -> float:
        """λ if A·Aᴴ = λI, as when the rows come from an orthonormal transform; else 0."""
        y = self.probe()
        image = self.forward(self.adjoint(y))
        scale = (dot(y, image) / dot(y, y)).item()
        return scale if norm(image - scale * y).item() <= 1e-6 * norm(image).item() else 0.0

    @cached_property
    def row_squares(self) -> Array:
        """The squared length of each row, or one number for all where they look alike."""
        if self.tight:
            return np.array([self.tight])
        m = self.shape[0]
        if m <= 32:
            return norm(self.adjoint(np.eye(m, dtype=self.probe().dtype))).ravel() ** 2
        # The mean of |Ag|² over Gaussian g. Three draws tell whether more are worth taking.
        like = self.adjoint(self.probe())
        total = np.zeros(m)
        for draws in range(1, 33):
            total += np.abs(self.forward(random_like(like, draws))[0]) ** 2
            if draws == 3 and 1e-6 * total.max() < total.min() <= total.max() < 20 * total.mean():
                total = total.mean(keepdims=True)
                break
        return total / (draws * (2 if like.dtype.kind == "c" else 1))
