"""A SciPy or PyLops LinearOperator."""

import numpy as np

from linbreg.checks import OperatorLike, working_type
from linbreg.linalg.arrays import Array
from linbreg.linalg.batch import dot, norm, random_like
from linbreg.operators.base import Operator

_ADJOINT_TOL = 5e-5  # allows for an operator that works in float32


class MatrixFree(Operator):
    """Known only through `matvec` and `rmatvec`, which are checked against each other."""

    def __init__(self, operator: OperatorLike, name: str) -> None:
        self.operator, self.name = operator, name
        no_adjoint = ValueError(f"{name} has no adjoint: give it an rmatvec that computes {name}ᴴy")
        self.shape = (int(operator.shape[0]), int(operator.shape[1]))
        self.dtype = working_type(getattr(operator, "dtype", None))
        self._real_range = self._real_domain = False
        self._needs_no_copy: dict[str, bool] = {}
        self._first_images: dict[str, Array] = {}
        if not hasattr(operator, "rmatvec"):
            raise no_adjoint
        try:
            y, v = self._first_adjoint()
        except NotImplementedError:
            raise no_adjoint from None
        x = random_like(v, 2)
        self._real_domain = y.dtype.kind == "c" and v.dtype.kind != "c"
        _require_adjoint(name, x, self.forward(x), y, v)

    def _first_adjoint(self) -> tuple[Array, Array]:
        """Find out what is complex, since a composed operator's dtype often does not say."""
        y = self.probe(1)
        if self.dtype.kind != "c":
            v = self.adjoint(y)
            if "c" not in (v.dtype.kind, self.forward(v).dtype.kind):
                return y, v
            self.dtype = np.result_type(self.dtype, np.complex64)
            y = self.probe(1)
        if self._reads_imaginary_part(y):
            return y, self.adjoint(y)
        # Complex coefficients of real data, as with a real restriction of an inverse FFT.
        self.dtype = np.finfo(self.dtype).dtype
        self._real_range = True
        y = self.probe(1)
        return y, self.adjoint(y)

    def _reads_imaginary_part(self, y: Array) -> bool:
        """An adjoint that is meant for real vectors refuses an imaginary one, or drops it."""
        try:
            return bool(self.adjoint(1j * y.imag).any() or not self.adjoint(y).any())
        except (TypeError, np.exceptions.ComplexWarning):
            return False

    def complex_domain(self, complex_b: bool) -> bool:
        if self._real_range and complex_b:
            raise ValueError(f"b is complex, but {self.name}.rmatvec takes only real vectors")
        return self._real_range or (complex_b and not self._real_domain)

    def times(self, x: Array) -> Array:
        image = self._each("matvec", x, self.shape[0])
        return image.real if self._real_range else image

    def adjoint_times(self, y: Array) -> Array:
        return self._each("rmatvec", y, self.shape[1])

    def _each(self, name: str, vectors: Array, length: int) -> Array:
        product = getattr(self.operator, name)
        images = []
        for vector in vectors:
            safe = self._needs_no_copy.get(name)
            given = vector if safe else vector.copy()
            image = np.asarray(product(given))
            if safe is None:
                self._learn(name, vector, given, image)
            images.append((image if safe else image.copy()).ravel())
        if images[0].size != length:
            raise ValueError(
                f"{self.name}.{name} returned {images[0].size} values, but its shape needs {length}"
            )
        return images[0][None] if len(images) == 1 else np.array(images)

    def _learn(self, name: str, vector: Array, given: Array, image: Array) -> None:
        """An operator may write into its input or reuse its output. Two calls show if it does."""
        earlier = self._first_images.pop(name, None)
        if not np.array_equal(vector, given) or np.may_share_memory(image, given):
            self._needs_no_copy[name] = False
        elif earlier is None:
            self._first_images[name] = image
        else:
            self._needs_no_copy[name] = not np.may_share_memory(image, earlier)


def _require_adjoint(name: str, x: Array, image: Array, y: Array, v: Array) -> None:
    if not (np.isfinite(image).all() and np.isfinite(v).all()):
        raise ValueError(f"{name} returned NaN or inf for a finite vector: {name} must be finite")
    left, right = dot(image, y).item(), dot(x, v).item()
    typical = (norm(image) + norm(v)).item()  # the size of each side
    if abs(left - right) > _ADJOINT_TOL * typical:
        raise ValueError(
            f"{name}.rmatvec is not the adjoint of {name}.matvec: for random x and y, "
            f"⟨{name}x, y⟩ = {left:.6g} but ⟨x, {name}ᴴy⟩ = {right:.6g}. "
            "Check its scale, its conjugate and its transpose"
        )
