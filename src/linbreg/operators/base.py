"""What the solver asks of a linear map."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from linbreg.linalg.arrays import Array, Matrix, Unknown, as_real, double, single
from linbreg.linalg.batch import dot, norm, random_like

LARGEST_WRITTEN_OUT = 1 << 22  # entries of the largest operator to store as a matrix
NORM_TOL = 0.02  # of ‖A‖²: a finer estimate costs products, and lengthens a step by no more
_LANCZOS_VECTORS = (
    12  # more converge in fewer restarts, but all are computed before the first check
)
_FIRST_DRAWS, _DRAWS = 3, 32  # products that estimate the rows' lengths
_FAINT_ROW, _LONG_ROW = 1e-6, 20  # what chance alone does to equal rows in the first draws


@dataclass
class Tally:
    products: int = 0  # vectors multiplied so far


class Operator:
    """A linear map A on batches: each row of x or y belongs to one problem.

    A subclass gives `times` and `adjoint_times`. Callers use `forward` and `adjoint`, which count
    the products and answer in double precision. An ability that A lacks is None.
    """

    shape: tuple[int, int]
    dtype: np.dtype
    matrix: Matrix | None = None  # the dense or sparse array, where there is one
    float32: "Operator | None" = None  # the same map with its products in single precision

    def times(self, x: Array) -> Array:
        raise NotImplementedError

    def adjoint_times(self, y: Array) -> Array:
        raise NotImplementedError

    def forward(self, x: Unknown) -> Array:
        return self._apply(self.times, x)

    def adjoint(self, y: Array) -> Array:
        return self._apply(self.adjoint_times, y)

    def _apply(self, product: Callable[[Array], Array], vectors: Array) -> Array:
        self.tally.products += len(vectors)
        if vectors.dtype.kind == "c" and self.dtype.kind != "c" and not self.complex_domain(False):
            # Two real products, rather than a complex copy of A or a lost imaginary part.
            real, imaginary = np.split(product(np.vstack([vectors.real, vectors.imag])), 2)
            return np.ascontiguousarray(double(real + 1j * imaginary))
        return np.ascontiguousarray(double(product(vectors)))

    @cached_property
    def tally(self) -> Tally:
        return Tally()

    def complex_domain(self, complex_b: bool) -> bool:
        """Whether x is complex. A map that is linear only over the reals decides for itself."""
        return complex_b

    def origin(self, count: int, is_complex: bool) -> Unknown:
        """x = 0 for so many problems."""
        return np.zeros((count, self.shape[1]), complex if is_complex else float)

    def pair(self, d: Array, w: Array, x: Unknown) -> Array:
        """Re⟨d, Ax⟩ given w = Aᴴd, by whichever side is cheaper."""
        return dot(w, x)

    def columns(self, index: Array | slice) -> Matrix:
        """Some columns. Where A is not stored, each costs a product."""
        if self.matrix is None:
            n = self.shape[1]
            return np.vstack([self.forward(np.eye(1, n, j)) for j in np.arange(n)[index]]).T
        return double(self.matrix[:, index])

    def probe(self, seed: int = 0) -> Array:
        """A random y."""
        return random_like(np.empty((1, self.shape[0]), np.result_type(self.dtype, float)), seed)

    @property
    def can_be_factorised(self) -> bool:
        """Whether a hard problem may hold all of A, once more."""
        return self.matrix is not None or self.shape[0] * self.shape[1] <= LARGEST_WRITTEN_OUT

    @cached_property
    def written_out(self) -> Array | None:
        """The entries, from a product for each row or column. None if A is only real-linear."""
        (m, n), y = self.shape, self.probe()
        v = self.adjoint(y)
        if v.dtype.kind != y.dtype.kind:
            return None
        if m <= n:
            matrix = np.vstack([self.adjoint(np.eye(1, m, i, y.dtype)) for i in range(m)]).conj()
        else:
            matrix = np.vstack([self.forward(np.eye(1, n, j, y.dtype)) for j in range(n)]).T
        agrees = np.allclose(y @ matrix.conj(), v, rtol=0, atol=1e-4 * np.abs(v).max())
        return matrix if agrees else None

    @cached_property
    def tight(self) -> float:
        """λ if A·Aᴴ = λI, as when the rows come from an orthonormal transform; else 0."""
        y = self.probe()
        return multiple_of(y, self.forward(self.adjoint(y)), 1e-6)

    @cached_property
    def frame(self) -> float:
        """λ if Aᴴ·A = λI, as for a tight frame; else 0."""
        x = random_like(self.adjoint(self.probe()))
        return multiple_of(x, self.adjoint(self.forward(x)), 1e-12)

    @cached_property
    def norm_squared(self) -> float:
        """‖A‖², or slightly more."""
        return self.frame or self.largest_eigenvalue(np.ones(1), NORM_TOL) * (1 + NORM_TOL) or 1.0

    def largest_eigenvalue(self, weights: Array, tol: float) -> float:
        """Of W·A·Aᴴ·W for diagonal weights, by Lanczos iteration."""
        from scipy.sparse.linalg import LinearOperator, eigsh

        probe = self.probe()
        start = as_real(probe)[0]

        def gram(r: Array) -> Array:
            y = weights * np.ascontiguousarray(r).view(probe.dtype).reshape(1, -1)
            return as_real(weights * self.forward(self.adjoint(y)))[0]

        size = len(start)
        if size <= _LANCZOS_VECTORS:
            return float(np.linalg.eigvalsh([gram(row) for row in np.eye(size)])[-1])
        if not gram(start).any():
            return 0.0
        operator = LinearOperator((size, size), gram, dtype=float)
        return float(
            eigsh(operator, 1, v0=start, ncv=_LANCZOS_VECTORS, tol=tol, return_eigenvectors=False)[
                0
            ]
        )

    @cached_property
    def row_squares(self) -> Array:
        """The squared length of each row, or one number for all where they look alike."""
        if self.tight:
            return np.array([self.tight])
        m = self.shape[0]
        if m <= _DRAWS:
            return norm(self.adjoint(np.eye(m, dtype=self.probe().dtype))).ravel() ** 2
        # The mean of |Ag|² over Gaussian g. The first draws tell whether more are worth taking.
        like = self.adjoint(self.probe())
        total = np.zeros(m)
        for draws in range(1, _DRAWS + 1):
            total += np.abs(self.forward(random_like(like, draws))[0]) ** 2
            alike = _FAINT_ROW * total.max() < total.min() <= total.max() < _LONG_ROW * total.mean()
            if draws == _FIRST_DRAWS and alike:
                total = total.mean(keepdims=True)
                break
        return total / (draws * (2 if like.dtype.kind == "c" else 1))


class InFloat32(Operator):
    """The `float32` twin of a map whose products follow the precision of their vectors."""

    def __init__(self, A: Operator) -> None:
        self.A, self.shape, self.dtype, self.tally = A, A.shape, A.dtype, A.tally

    def times(self, x: Array) -> Array:
        return self.A.times(single(x))

    def adjoint_times(self, y: Array) -> Array:
        return self.A.adjoint_times(single(y))

    def complex_domain(self, complex_b: bool) -> bool:
        return self.A.complex_domain(complex_b)


def multiple_of(vector: Array, image: Array, tol: float) -> float:
    """λ if image = λ·vector, to within tol; else 0."""
    scale = (dot(vector, image) / dot(vector, vector)).item()
    return scale if norm(image - scale * vector).item() <= tol * norm(image).item() else 0.0
