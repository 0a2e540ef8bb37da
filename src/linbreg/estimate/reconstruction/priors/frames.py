"""x is sparse in a tight frame, with weights that rounds of solves set for each other.

A weight falls with the size that the last answer leads us to expect of its coefficient.
"""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.fourier import Fourier
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.linalg.arrays import Array, as_real, single
from linbreg.operators.base import InFloat32, Operator
from linbreg.operators.bases import Basis, Cosine, Wavelet
from linbreg.operators.coils import CoilFrame
from linbreg.operators.windows import Window, Windows
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.elastic import Elastic
from linbreg.regularizers.elastic_parts import ElasticParts
from linbreg.solvers.analysis.elastic import solve_elastic, take_steps

_STEPS, _FEWEST_ROUNDS = 12, 3  # of one round; of the final fit
_FIRST_CURVE = 0.1  # the first round's share of the prior's ε
_FIRST_THRESHOLD, _THRESHOLD = 10.0, 5.0  # of the steps, in the typical size of a coefficient
WAVELETS = "undecimated Haar wavelets"
_WINDOW = {1: 32, 2: 16, 3: 8}  # by the number of axes
_LEVELS = {1: 4, 2: 3, 3: 2}
_COARSER = 2**-0.5  # the factor on the weights from one level of wavelets to the next
_OWN_PART = 0.3  # how far the real and imaginary parts keep to their own local sizes
_LEAK = 0.02  # the share of either part that is expected in the other, even in a real image
_TRUST = 1.7  # the weight of what the coil maps miss, beside a typical wavelet's


@dataclass(frozen=True)
class Rule:
    power: float  # A weight is size^−power.
    own: float  # the share of a coefficient's own size in its local size
    floor: float  # the share of its band's mean size that is added to that
    curve: float  # the ε of `Elastic`, for a coefficient of typical size


NATURAL = Rule(power=0.7, own=0.15, floor=0.1, curve=0.5)
NOISY = Rule(power=0.7, own=0.15, floor=0.1, curve=2.5)  # What coil maps miss is mostly noise.
SPARSE = Rule(power=0.5, own=1.0, floor=1.0, curve=0.01)


@dataclass(frozen=True, eq=False)
class Frame(Prior):
    """Lx has this `layout`. Coefficients that differ only along `places` form a band."""

    J: ClassVar[type[Elastic]] = Elastic

    name: str  # to follow "sparse in"
    L: Operator
    padding: Basis
    rule: Rule
    layout: tuple[int, ...]
    places: tuple[int, ...]

    @property
    def words(self) -> str:
        return f"sparse in {self.name}"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        state = Reweighting(self, fold, start)
        while True:
            state = state.advanced()
            yield Fit(self, state.signal, state)

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        state = copy(start.state) if start.state else Reweighting(self, measurement, start.x)
        state.measure(measurement)
        # A fit that was slow to settle is as slow to take in the hidden values.
        rounds = max(_FEWEST_ROUNDS, 2 * state.rounds - _FEWEST_ROUNDS)
        while job.go_on() and state.rounds < rounds:
            state = state.advanced()
        return state.finished(job.settings) if job.go_on() else Fit(self, state.signal)

    def weights(self, z: Array, local: bool) -> tuple[Array, float]:
        """And the size that has a weight of 1. Unless `local`, each band has one weight."""
        sizes = np.abs(z).reshape(self.layout)
        sizes = self._expected(sizes, self._means(sizes), local)
        typical = _geometric_mean(sizes)
        return ((sizes / typical) ** -self.rule.power).ravel(), typical

    def _means(self, sizes: Array) -> Array:
        means = sizes.mean(self.places, keepdims=True)
        return means + (1e-4 * _geometric_mean(means + 1e-6 * means.max()) + 1e-15)

    def _expected(self, sizes: Array, means: Array, local: bool) -> Array:
        if not local:
            return np.broadcast_to(means, sizes.shape)
        near, own = sizes, self.rule.own
        for axis in self.places if own < 1 else ():
            near = (near + np.roll(near, 1, axis) + np.roll(near, -1, axis)) * (1 / 3)
        return own * sizes + (1 - own) * near + self.rule.floor * means


@dataclass(frozen=True, eq=False)
class Wavelets(Frame):
    """Of the images that coil maps combine. For one coil, the map is a phase."""

    J = ElasticParts
    L: CoilFrame

    def weights(self, z: Array, local: bool) -> tuple[Array, float]:
        haar = self.L.haar
        parts = as_real(z[0, : haar.shape[0]]).reshape(*self.layout[1:], 2)
        sizes = np.abs(np.moveaxis(parts, -1, 0), order="C")
        sizes += _LEAK * sizes[::-1]
        means = self._means(sizes)
        sizes = _OWN_PART * sizes + (1 - _OWN_PART) * means * (sizes / means).mean(axis=0)
        sizes = self._expected(sizes, means, local)
        typical = _geometric_mean(sizes[:, : haar.details, 0].mean(axis=0))
        sizes = (sizes / typical) ** -self.rule.power
        for level in range(1, haar.levels):
            sizes[:, level * haar.details :] *= _COARSER
        weights = np.full(2 * self.L.shape[0], _TRUST, np.float32)
        weights[: sizes.size].reshape(parts.shape)[:] = np.moveaxis(sizes, 0, -1)
        return weights, typical


class _InBasis(Operator):
    dtype = np.dtype(complex)
    frame = norm_squared = 1.0

    def __init__(self, basis: Basis) -> None:
        self.basis, self.shape = basis, (basis.size, basis.size)
        self.float32 = InFloat32(self)

    def times(self, x: Array) -> Array:
        return self.basis.analyse(x.reshape(self.basis.shape))[None]

    def adjoint_times(self, y: Array) -> Array:
        return self.basis.synthesise(y[0]).reshape(1, -1)


def wavelets(maps: Array, name: str, rule: Rule = NATURAL, levels: int = 0) -> Frame:
    L = CoilFrame(maps, levels or _LEVELS[maps.ndim - 2])
    places = tuple(range(3, maps.ndim + 1))
    return Wavelets(name, L, Basis(maps.shape[1:]), rule, (2, *L.haar.layout), places)


def bases(grid: tuple[int, ...]) -> dict[str, Basis]:
    """The orthonormal bases in which a signal may be exactly sparse."""
    return {
        "its own samples": Basis(grid),
        "the DCT": Cosine(grid),
        "Haar wavelets": Wavelet(grid, "haar"),
        "db4 wavelets": Wavelet(grid, "db4"),
    }


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    if isinstance(fold := holdout.folds[0], Fourier):
        yield frames_for(fold)


def frames_for(measurement: Fourier) -> list[Frame]:
    """The first is the one to use when nothing can be tested."""
    grid, maps = measurement.shape[1:], measurement.maps
    if maps is not None and len(measurement.kspace) > 1:
        return [wavelets(maps, WAVELETS, NOISY)]
    size = _WINDOW[len(grid)]
    windows = (Window(size, size // 2),) * len(grid)
    plain = np.ones((1, 1, *grid), complex)
    priors = [
        wavelets(plain, WAVELETS),
        wavelets(plain, "its jumps (piecewise constant)", SPARSE, levels=1),
        window_frame(measurement.shape, windows, np.eye(1), False, NOISY),
    ]
    if maps is not None:
        priors.append(wavelets(maps, f"{WAVELETS} under a smooth phase"))
    for name, basis in bases(grid).items():
        padding = Basis((1, *grid), (1, *basis.padded))
        basis.shape, basis.inside = basis.padded, ()
        priors.append(Frame(name, _InBasis(basis), padding, SPARSE, (basis.size,), (0,)))
    return priors


def window_frame(
    shape: tuple[int, ...], windows: tuple[Window, ...], mixing: Array, real: bool, rule: Rule
) -> Frame:
    padded = tuple(window.padded(n) for window, n in zip(windows, shape[1:], strict=True))
    L, places = Windows(padded, windows, mixing, real), tuple(range(1, 2 * len(windows), 2))
    name, padding = f"Fourier windows of {windows[0].size}", Basis(shape, (shape[0], *padded))
    return Frame(name, L, padding, rule, tuple(L.layout), places)


class Reweighting:
    """The state of the rounds. `x` is on the padded grid, and `q` goes with it."""

    def __init__(
        self, frame: Frame, measurement: Measurement, start: Array, rounds: int = 0
    ) -> None:
        self.frame, self.rounds, self.x = frame, rounds, single(frame.padding.analyse(start))[None]
        self.q, self.weights = np.zeros((1, frame.L.shape[0]), np.complex64), np.ones(1, np.float32)
        self.measure(measurement)

    def measure(self, measurement: Measurement) -> None:
        """Go on with these data."""
        (self.A, self.b), self.noise = measurement.equations(self.frame.padding), measurement.noise
        self.x = self.x + self.A.adjoint_times(single(self.b) - self.A.times(self.x))

    @property
    def signal(self) -> Array:
        return self.frame.padding.synthesise(self.x)

    def advanced(self) -> "Reweighting":
        new = copy(self)
        new.x, new.q = take_steps(*new._posed(), _STEPS)
        new.rounds += 1
        return new

    def finished(self, settings: Settings) -> Fit:
        """After one more round, which is certified."""
        result = solve_elastic(*self._posed(), settings)
        return Fit(self.frame, result.x, figures=Figures.of(result))

    def _posed(self) -> tuple[Problem, float]:
        frame, later = self.frame, self.rounds > 0
        weights, typical = frame.weights(frame.L.times(self.x), local=later)
        parts = self.q.view(np.float32) if len(weights) > self.q.size else self.q
        self.q, self.weights = (parts * (weights / self.weights)).view(np.complex64), weights
        curve = frame.rule.curve * (1.0 if later else _FIRST_CURVE) / typical
        J = Composite(frame.L, frame.J(weights, curve), None)
        warm = self.x, np.hstack([np.zeros(self.b.shape, np.complex64), self.q])
        sigma = np.full((1, 1), self.noise * np.sqrt(self.b.size))
        problem = Problem(J, self.A, self.b, sigma, self._present, warm=warm, always_feasible=True)
        return problem, (_THRESHOLD if later else _FIRST_THRESHOLD) * typical

    def _present(self, x: Array, multipliers: Array) -> Answer:
        return Answer(self.frame.padding.synthesise(x), multipliers[0, : self.b.size])


def _geometric_mean(sizes: Array) -> float:
    return float(np.exp(np.log(sizes).mean(dtype=float)))
