"""What an image may be sparse in: a tight frame, and a rule that weighs its coefficients.

A weight falls with the size that the last answer leads us to expect of its coefficient.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from linbreg.linalg.arrays import Array, as_real
from linbreg.operators.base import InFloat32, Operator
from linbreg.operators.bases import Basis, Cosine, Wavelet
from linbreg.operators.coils import CoilFrame
from linbreg.operators.windows import Window, Windows
from linbreg.regularizers.elastic import Elastic
from linbreg.regularizers.elastic_parts import ElasticParts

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


@dataclass(frozen=True)
class Prior:
    """Lx has this `layout`. Coefficients that differ only along `places` form a band."""

    J: ClassVar[type[Elastic]] = Elastic

    words: str  # to follow "sparse in"
    L: Operator
    padding: Basis
    rule: Rule
    layout: tuple[int, ...]
    places: tuple[int, ...]
    mixing: Array | None = None  # from the coils to virtual ones, of which x holds the first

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


@dataclass(frozen=True)
class Wavelets(Prior):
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


def wavelets(maps: Array, words: str, rule: Rule = NATURAL, levels: int = 0) -> Prior:
    L = CoilFrame(maps, levels or _LEVELS[maps.ndim - 2])
    places = tuple(range(3, maps.ndim + 1))
    return Wavelets(words, L, Basis(maps.shape[1:]), rule, (2, *L.haar.layout), places)


def bases(grid: tuple[int, ...]) -> dict[str, Basis]:
    """The orthonormal bases in which a signal may be exactly sparse."""
    return {
        "its own samples": Basis(grid),
        "the DCT": Cosine(grid),
        "Haar wavelets": Wavelet(grid, "haar"),
        "db4 wavelets": Wavelet(grid, "db4"),
    }


def one_coil_priors(grid: tuple[int, ...], phase: Array | None) -> list[Prior]:
    """The first is the one to use when nothing can be tested."""
    plain = np.ones((1, 1, *grid), complex)
    priors = [
        wavelets(plain, WAVELETS),
        wavelets(plain, "its jumps (piecewise constant)", SPARSE, levels=1),
        _windows(grid),
    ]
    if phase is not None:
        priors.append(wavelets(phase[None], f"{WAVELETS} under a smooth phase"))
    for name, basis in bases(grid).items():
        padding = Basis((1, *grid), (1, *basis.padded))
        basis.shape, basis.inside = basis.padded, ()
        priors.append(Prior(name, _InBasis(basis), padding, SPARSE, (basis.size,), (0,)))
    return priors


def _windows(grid: tuple[int, ...]) -> Prior:
    size = _WINDOW[len(grid)]
    window = Window(size, size // 2)
    padded = tuple(window.padded(n) for n in grid)
    L = Windows(padded, (window,) * len(grid), np.eye(1), real=False)
    padding, places = Basis((1, *grid), (1, *padded)), tuple(range(1, 2 * len(grid), 2))
    return Prior(f"Fourier windows of {size}", L, padding, NOISY, tuple(L.layout), places)


def _geometric_mean(sizes: Array) -> float:
    return float(np.exp(np.log(sizes).mean(dtype=float)))
