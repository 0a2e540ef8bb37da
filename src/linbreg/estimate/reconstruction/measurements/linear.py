"""Data from any linear map. Its prox takes a few steps of preconditioned conjugate gradients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from math import prod
from threading import Lock

import numpy as np
import scipy.fft

from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.linalg.arrays import Array, double, is_single, single
from linbreg.linalg.batch import dot, random_like
from linbreg.linalg.iterative import conjugate_gradients
from linbreg.operators.base import Operator
from linbreg.operators.bases import Basis

_SHARE = 0.1  # of the measurements, in each fold
_FEWEST = 4  # measurements, or views, of which one can be spared
_AFFORDABLE, _MOST_FOLDS = 4096, 4  # Small data needs more folds: this many unknowns in all.
_SMALL = 4096  # unknowns, up to which double precision costs no more
_RIDGE = 0.01  # of least squares
_COLD_STEPS, _COLD_CUT = 12, 1e-4  # as the next two, for a prox with no earlier answer
_WARM_STEPS, _WARM_CUT = 8, 0.15  # A warm prox ends after so many steps, or at this residual.
_BANDS_AN_OCTAVE, _FLAT = 2, 4.0  # A spectrum that varies by less needs no preconditioner.
_DOUBTS = 6  # by which chance may raise a band
_UNSEEN = 1e-8  # the squared gain on a constant, under which A does not measure it


class Map:
    """A on each channel, which is the first axis. Products keep the precision of their input."""

    grid: tuple[int, ...]  # of the unknowns
    scale: float  # The true A is this many times the map, whose products then suit float32.
    support: Array | bool = True  # Elsewhere x is 0.
    often_nonnegative = False  # whether x is of a kind that is worth testing for that
    weakest = Measurement.weakest
    baseline_words = "least squares"
    steps = 0  # of a warm prox, if the preconditioner is so good that a fixed few will do

    def forward(self, x: Array) -> Array:
        raise NotImplementedError

    def adjoint(self, y: Array) -> Array:
        raise NotImplementedError

    def plain(self, b: Array, known: Array) -> Array | None:
        """The field's own plain estimate, if it has one."""
        return None

    def visible(self, x: Array) -> Array:
        """What the caller gets of x."""
        return x

    def extended(self, x: Array) -> Array:
        """A guess at all the unknowns from the visible ones."""
        return x

    def continued(self, x: Array) -> Array:
        return x

    def groups(self, known: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Labels that are shared by values to be hidden together, and the order to hide them in."""
        labels = np.arange(known[0].size).reshape(known.shape[1:])
        return labels, rng.permutation(labels[known.any(axis=0)])

    def preconditioner(self, like: Array) -> Callable[[Array, float], Array] | None:
        """About (AᴴA + weight)⁻¹r, where AᴴA is scaled to a mean eigenvalue of 1.

        One product with random signs gives the gain in each band of the DCT's frequencies.
        """
        axes = range(1, like.ndim)
        signs = np.sign(random_like(like.real)).astype(like.dtype)
        image = self.adjoint(self.forward(scipy.fft.idctn(signs, axes=axes, norm="ortho")))
        gains = (scipy.fft.dctn(image, axes=axes, norm="ortho") * signs).real.ravel()
        places = np.indices(self.grid, sparse=True)
        radius = np.sqrt(sum((k * max(self.grid) / k.size) ** 2 for k in places))
        bands = np.ceil(_BANDS_AN_OCTAVE * np.log2(1 + radius)).astype(int).ravel()
        counts = np.maximum(np.bincount(bands), 1)
        spectrum = np.bincount(bands, gains / gains.mean()) / counts
        # A band of few frequencies is known only to within the leakage from the others.
        doubt = np.sqrt(np.median((gains / gains.mean() - spectrum[bands]) ** 2) / counts)
        if (spectrum - _DOUBTS * doubt).max() < _FLAT * np.median(np.abs(spectrum[bands])):
            return None
        spectrum = (np.abs(spectrum) + doubt)[bands].reshape(self.grid).astype(np.float32)

        def solve(r: Array, weight: float) -> Array:
            waves = scipy.fft.dctn(r, axes=axes) / (spectrum + weight)
            return np.asarray(scipy.fft.idctn(waves, axes=axes, overwrite_x=True))

        return solve


class Matrix(Map):
    """Whatever `basis_pursuit` takes as A."""

    def __init__(self, A: Operator, grid: tuple[int, ...]) -> None:
        self.A, self.grid, self._lock = A, grid, Lock()  # The user's code may not suit threads.
        self.scale = float(np.abs(A.adjoint(A.probe())).max())
        if not self.scale:
            raise ValueError("measured is all zero, so the data say nothing of x")

    def forward(self, x: Array) -> Array:
        return self._product("forward", x.reshape(len(x), -1))

    def adjoint(self, y: Array) -> Array:
        return self._product("adjoint", y).reshape(-1, *self.grid)

    def _product(self, name: str, rows: Array) -> Array:
        with self._lock:
            A = (is_single(rows.dtype) and self.A.float32) or self.A
            return _like(getattr(A, name)(double(rows)) / self.scale, rows)


@dataclass(frozen=True, eq=False)
class Linear(Measurement):
    """b = gain·A·x where it is known. The gain gives the columns a mean length of 1."""

    A: Map
    gain: float
    b: Array  # in double precision, and zero where it is not known
    known: Array
    is_complex: bool  # whether x is
    precondition: Callable[[Array, float], Array] | None
    noise: float = 0.0
    box: tuple[Array, Array] | None = None
    zero: Array | float = 0.0  # the x that stands for the user's 0
    effort: int = 1  # a factor on the steps of a warm prox

    def __post_init__(self) -> None:
        vars(self)["weakest"] = self.A.weakest
        vars(self).update(shape=(len(self.b), *self.A.grid), baseline_words=self.A.baseline_words)

    @cached_property
    def _rows(self) -> Array:
        return self.known.astype(np.float32)

    def forward(self, x: Array) -> Array:
        return self.A.forward(x) * self.gain * self._rows

    def adjoint(self, y: Array) -> Array:
        """For a y that is zero where b is not known."""
        return self.A.adjoint(y * self.gain)

    def residual(self, x: Array) -> Array:
        return self.forward(x) - _like(self.b, x)

    def gradient(self, x: Array) -> Array:
        return self.adjoint(self.residual(x))

    def fits(self, x: Array) -> bool:
        """Whether x is within the noise level that the user gave."""
        allowed = self.noise * np.sqrt(np.count_nonzero(self.known))
        return bool(self.noise and np.linalg.norm(self.residual(x)) <= allowed)

    def nonnegative(self) -> "Linear":
        low, high = self.box or (np.array(-np.inf), np.array(np.inf))
        return replace(self, box=(np.maximum(low, self.zero), high))

    def continued(self, x: Array) -> Array:
        return self.A.continued(x)

    def working(self, x: Array) -> Array:
        """x within its bounds, and in the precision that suits its size."""
        x = x.astype(complex if self.is_complex else float)
        x = x if self.box is None else x.clip(*self.box)
        return x if x.size <= _SMALL else single(x)

    @cached_property
    def baseline(self) -> Array:
        x = self.A.plain(self.b / self.gain, self.known)
        return self.working(
            self.prox(self.working(np.zeros(self.shape)), _RIDGE) if x is None else x
        )

    @cached_property
    def constants(self) -> list[tuple[complex, Array]]:
        """Each constant that x may have added, and its image scaled by 1/‖image‖² by channel."""
        found = []
        for constant in (1.0, 1j)[: 1 + self.is_complex]:
            image = self.forward(
                np.full(self.shape, constant, complex if self.is_complex else float)
            )
            squares = by_channel(image, image)
            if squares.min() > _UNSEEN * prod(self.A.grid):
                found.append((constant, image / squares))
        return found

    def equations(self, padding: Basis) -> tuple[Operator, Array]:
        return _Equations(self), self.b[self.known][None]

    def prox(self, z: Array, weight: float) -> Array:
        return self.pulled(z, 0 * z, weight, _COLD_STEPS)

    def pulled(self, z: Array, pull: Array, weight: float, steps: int) -> Array:
        """The prox at z − pull/weight, for a z that is near the answer."""
        return self._improved(z, -self.gradient(z) - pull, weight, steps, _COLD_CUT)[0]

    def warm_prox(self, x: Array, z: Array) -> Callable[[Array, float], Array]:
        slope = self.gradient(x) if self.A.steps else x

        def from_last_answer(new: Array, weight: float) -> Array:
            nonlocal x, slope
            steps = self.effort * self.A.steps
            x, rest = self._improved(x, weight * (new - x) - slope, weight, steps, 0.0)
            slope = weight * (new - x) - rest
            return x

        def from_last_correction(new: Array, weight: float) -> Array:
            """What A does not see follows z at once, however small the weight is."""
            nonlocal x, z
            x, z = x + (new - z), new
            rest = weight * (z - x) - self.gradient(x)
            x = self._improved(x, rest, weight, _WARM_STEPS, _WARM_CUT)[0]
            return x

        return from_last_answer if self.A.steps else from_last_correction

    def _improved(
        self, x: Array, rest: Array, weight: float, steps: int, cut: float
    ) -> tuple[Array, Array]:
        """x and the residual of the prox's normal equations, after some more steps."""

        def normal(rows: Array) -> Array:
            image = self.adjoint(self.forward(rows.reshape(x.shape))).reshape(rows.shape)
            return image + weight * rows

        def solve(rows: Array) -> Array:
            assert self.precondition
            return self.precondition(rows.reshape(x.shape), weight).reshape(rows.shape)

        rest = rest.reshape(len(x), -1)
        step, enough = 0 * rest, cut**2 * dot(rest, rest)
        found = conjugate_gradients(normal, rest, solve if self.precondition else None)
        for step, rest in islice(found, 1, steps + 1):  # noqa: B007
            if cut and (dot(rest, rest) <= enough).all():
                break
        return x + _like(step, x).reshape(x.shape), _like(rest, x).reshape(x.shape)


class _Equations(Operator):
    def __init__(self, measurement: Linear) -> None:
        self.of, self.dtype = measurement, measurement.b.dtype
        self.shape = int(measurement.known.sum()), prod(measurement.shape)

    def complex_domain(self, complex_b: bool) -> bool:
        return self.of.is_complex

    def times(self, x: Array) -> Array:
        return np.array([self.of.forward(row.reshape(self.of.shape))[self.of.known] for row in x])

    def adjoint_times(self, y: Array) -> Array:
        full = np.zeros((len(y), *self.of.b.shape), y.dtype)
        full[:, self.of.known] = y
        return np.array([self.of.adjoint(each).ravel() for each in full])


class LinearHoldout(Holdout):
    """It has no folds if too little was measured. `units` are those of each channel's data."""

    folds: Sequence[Linear]
    doubt = 0.015  # Priors may differ where A is nearly blind, so close rivals are mixed.

    def __init__(self, whole: Linear, units: Array, rng: np.random.Generator) -> None:
        labels, order = whole.A.groups(whole.known, rng)
        size = max(1, round(_SHARE * len(order)))
        count = np.clip(_AFFORDABLE // prod(whole.shape), 1, _MOST_FOLDS) * (len(order) >= _FEWEST)
        self.hidden = [
            whole.known & np.isin(labels, order[k * size : (k + 1) * size]) for k in range(count)
        ]
        self.folds = [
            replace(whole, b=whole.b * ~hidden, known=whole.known & ~hidden)
            for hidden in self.hidden
        ]
        if self.folds:
            self.truth = np.concatenate([whole.b[hidden] for hidden in self.hidden])
            units = np.broadcast_to(units, whole.b.shape)
            self.units = np.concatenate([units[hidden] for hidden in self.hidden])
            self.weights = np.full(len(self.truth), 1 / len(self.truth))

    def predict(self, fold: int, x: Array) -> Array:
        return self.folds[fold].A.forward(x)[self.hidden[fold]] * self.folds[fold].gain

    def expected(self, predicted: Array) -> float:
        return float(np.sqrt(self.weights @ np.abs((predicted - self.truth) * self.units) ** 2))


def by_channel(a: Array, b: Array) -> Array:
    """Re⟨a, b⟩ for each channel, in a shape that broadcasts with a."""
    return np.asarray((a.conj() * b).real.sum(tuple(range(1, a.ndim)), float, keepdims=True))


def _like(array: Array, other: Array) -> Array:
    return single(array) if is_single(other.dtype) else double(array)
