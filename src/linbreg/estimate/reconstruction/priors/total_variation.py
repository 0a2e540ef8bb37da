"""x has little total variation: it is flat or smooth between sharp edges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from linbreg.estimate.reconstruction.measurements.base import Holdout
from linbreg.estimate.reconstruction.measurements.linear import Linear
from linbreg.estimate.reconstruction.priors import sparsity
from linbreg.estimate.reconstruction.priors.base import Errors, Prior
from linbreg.estimate.reconstruction.priors.penalised import Penalised
from linbreg.linalg.arrays import Array
from linbreg.operators.differences import Differences


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    if isinstance(holdout.folds[0], Linear):
        yield [TotalVariation()]
        yield from sparsity.candidates(holdout, errors)


class _Gradient:
    steps, blind = 6, True

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.D = shape, Differences(shape[1:])
        self.norm_squared = float(self.D.norm_squared)

    def times(self, x: Array) -> Array:
        return self.D.times(x).reshape(len(x), x.ndim - 1, -1)

    def adjoint_times(self, p: Array) -> Array:
        return self.D.adjoint_times(p).reshape(self.shape)

    def lift(self, e: Array) -> Array:
        return self.D.lift(e).reshape(len(e), e.ndim - 1, -1).astype(e.dtype, copy=False)


@dataclass(frozen=True)
class TotalVariation(Penalised):
    words = "little total variation"
    level, curve = 0.2, 0.1

    def transform(self, shape: tuple[int, ...]) -> _Gradient:
        return _Gradient(shape)
