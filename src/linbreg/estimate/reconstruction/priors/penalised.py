"""Convex priors: minimise ½‖Ax − b‖² + strength·J(Lx), along a path of falling strength.

J(p) = Σ|p| + ½ε|p|². The small ε keeps its conjugate finite, so that any dual point gives a bound.
A penalty, unlike a limit on the misfit, does not mind an A that is slightly wrong.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count
from math import prod
from typing import ClassVar, Protocol

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.core.report import Step, run_to_gap
from linbreg.core.result import Figures
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.base import Measurement
from linbreg.estimate.reconstruction.measurements.linear import Linear, by_channel
from linbreg.estimate.reconstruction.priors.base import Errors, Fit, Prior
from linbreg.estimate.reconstruction.priors.plug_and_play import (
    ADMM,
    is_rival,
    root_mean_square,
    within,
)
from linbreg.linalg.arrays import Array, double, single
from linbreg.linalg.batch import TINY
from linbreg.operators.base import Operator
from linbreg.operators.bases import Basis
from linbreg.regularizers.analysis import Composite
from linbreg.regularizers.box import Box
from linbreg.regularizers.group import LayeredNorm
from linbreg.solvers.table import run

_FIRST, _FALL = 0.3, 0.4  # the first strength beside the gradient at 0; the factor of each step
_UNTESTED = 0.01  # of the first strength, if no measurement could be hidden
_LEVEL_POWER = 0.25  # The denoiser's level falls as this power of the strength.
_RELAX = 1.6
_FEWEST_ROUNDS, _MOST_ROUNDS, _AFFORDABLE = 5, 30, 1 << 18  # of a step; its rounds × unknowns
_REFIT_STEPS, _MOST_ITERATIONS = 2, 100
_DUAL_WEIGHT, _DUAL_STEPS = 1.0, 10  # of the prox that gives y; the first is beside the strength
_REPAIR, _REPAIR_STEPS = 1.0, 6  # the length and number of the steps that improve q
_PATIENCE, _MOST_EFFORT = 2, 6  # After every so many iterations, each prox is solved more closely.
_SINGLE_FLOOR = 1e-5  # strength·tol, under which the gap drowns in the rounding of float32


class Transform(Protocol):
    """L. Lx has the axes channel, member of a group and place; |p| is the length of a group."""

    norm_squared: float
    steps: int  # that bring a warm denoiser close enough
    blind: bool  # to a constant

    def times(self, x: Array) -> Array: ...
    def adjoint_times(self, p: Array) -> Array: ...
    def lift(self, e: Array) -> Array:
        """The smallest q with Lᴴq = e."""


class _Denoiser:
    """The prox of level·J(Lx) within a box, by proximal gradient steps on its dual q."""

    def __init__(self, prior: "Penalised", measurement: Measurement, q: Array | None) -> None:
        self.L, self.curve, self.q = prior.transform(measurement.shape), prior.curve, q
        self.box, self.origin = measurement.box, prior.origin(measurement)

    def coefficients(self, x: Array) -> Array:
        return self.L.times(x if self.origin is None else x - self.origin.astype(x.dtype))

    def __call__(self, v: Array, level: float) -> Array:
        L, step = self.L, 1 / (level * self.L.norm_squared)
        q = 0 * L.times(v) if self.q is None else self.q
        kept = self.curve / (self.curve + step)
        for _ in range(L.steps):
            q = q + step * self.coefficients(within(v - level * L.adjoint_times(q), self.box))
            q = _shrunk(q, kept)
        self.q = q
        return within(v - level * L.adjoint_times(q), self.box)


@dataclass(frozen=True)
class Penalised(Prior):
    progress: ClassVar[float] = 0.995  # Noise may be most of the error on hidden measurements.
    level: ClassVar[float]  # of the denoiser at a strength of 1. It sets only the speed.
    curve: ClassVar[float]  # ε

    strength: float = 0.0  # that its path has reached

    def transform(self, shape: tuple[int, ...]) -> Transform:
        raise NotImplementedError

    def origin(self, measurement: Measurement) -> Array | None:
        """The x that costs nothing, unless that is 0."""
        return None

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        state, denoiser = ADMM.at(start), _Denoiser(self, fold, None)
        strength = self._first(fold)
        while strength >= fold.weakest:
            state = self._step(state, fold, denoiser, strength)
            yield Fit(replace(self, strength=strength), state.z, (state, denoiser.q))
            if isinstance(fold, Linear) and fold.fits(state.z):
                return
            strength *= _FALL

    def is_safe(self, errors: Errors) -> bool:
        return is_rival(self, errors)

    def refitted(self, fold: Measurement, start: Fit) -> Array:
        """A trial's x after the bounds have changed."""
        state, denoiser = start.state[0], _Denoiser(self, fold, start.state[1])
        for _ in range(_REFIT_STEPS):
            state = self._step(state, fold, denoiser, self.strength)
        return np.asarray(state.z)

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        if start.figures:
            return start
        assert isinstance(measurement, Linear)
        settings, strength = job.settings, self.strength or _UNTESTED * self._first(measurement)
        state, q = start.state or (ADMM.at(start.x), None)
        if strength * settings.tol < _SINGLE_FLOOR:
            state, q = ADMM(*map(double, vars(state).values())), q if q is None else double(q)
        denoiser = _Denoiser(self, measurement, q)

        def iterations() -> Iterator[Step]:
            nonlocal state
            for done in count():
                effort = min(1 + done // _PATIENCE, _MOST_EFFORT)
                state = self._step(state, replace(measurement, effort=effort), denoiser, strength)
                objective, gap, y = _certificate(measurement, denoiser, state, strength, effort)
                yield state.z, y, objective, gap, 0

        if not (settings.named_method or settings.as_given):
            figures = run_to_gap(iterations(), settings, _MOST_ITERATIONS)
            return Fit(self, state.z, figures=figures)
        own = Settings(tol=1e-2, time_limit=settings.time_limit, clock=settings.clock)
        run_to_gap(iterations(), own, _MOST_ITERATIONS)
        return self._by_general_solver(measurement, state.z, settings)

    def _first(self, fold: Measurement) -> float:
        return max(_FIRST * root_mean_square(fold.gradient(0 * fold.baseline)), fold.weakest)

    def _step(self, state: ADMM, data: Measurement, denoiser: _Denoiser, strength: float) -> ADMM:
        rounds = int(np.clip(_AFFORDABLE // prod(data.shape), _FEWEST_ROUNDS, _MOST_ROUNDS))
        level = self.level * strength**_LEVEL_POWER
        return state.advanced(data, denoiser, strength, level, rounds, _RELAX)

    def _by_general_solver(self, measurement: Linear, near: Array, settings: Settings) -> Fit:
        """It takes the paper's methods, and limits the misfit to that of the penalised answer."""
        shape, origin = measurement.shape, self.origin(measurement)
        shift = np.zeros(shape, double(near).dtype) + (0 if origin is None else origin)
        A, b = measurement.equations(Basis(shape))
        box = measurement.box and Box(*((end - shift).ravel() for end in measurement.box))
        L = _Layers(self.transform(shape), shape)
        J = Composite(L, LayeredNorm(L.layout[1], np.ones(shift.size)), box)
        sigma = np.full((1, 1), np.linalg.norm(measurement.residual(near)))

        def present(x: Array, multipliers: Array) -> Answer:
            return Answer(x.reshape(shape) + shift, multipliers[0, : b.size])

        rest = b - A.forward(shift.reshape(1, -1))
        result = run(Problem(J, A, rest, sigma, present, always_feasible=True), settings)
        return Fit(self, result.x, figures=Figures.of(result))


class _Layers(Operator):
    """A transform for the general solver, which wants a layer for each member of a group."""

    dtype = np.dtype(float)

    def __init__(self, L: Transform, grid: tuple[int, ...]) -> None:
        self.L, self.grid, self.layout = L, grid, L.times(np.zeros(grid)).shape
        self.shape, self.norm_squared = (prod(self.layout), prod(grid)), L.norm_squared

    def times(self, x: Array) -> Array:
        return np.array([self.L.times(row.reshape(self.grid)).swapaxes(0, 1).ravel() for row in x])

    def adjoint_times(self, y: Array) -> Array:
        layers = y.reshape(len(y), self.layout[1], self.layout[0], -1).swapaxes(1, 2)
        return np.array([self.L.adjoint_times(each).ravel() for each in layers])


def _certificate(
    data: Linear, denoiser: _Denoiser, state: ADMM, strength: float, effort: int
) -> tuple[float, float, Array]:
    """The objective at z, its relative duality gap, and the dual point y.

    Aᴴy + strength·Lᴴq must vanish, except where z presses on a bound. L lifts what is left into q,
    but for a constant that L is blind to, which y takes up. The gap is then a sum of two terms that
    are never negative, so rounding cannot cancel it.
    """
    L, curve, z, q = denoiser.L, denoiser.curve, state.z, denoiser.q
    assert q is not None
    y = double(
        data.residual(data.pulled(z, state.pull, _DUAL_WEIGHT * strength, effort * _DUAL_STEPS))
    )
    loose = data.adjoint(y) + strength * L.adjoint_times(double(q))
    if data.box is not None and (data.constants or not L.blind):
        low, high = (end.astype(z.dtype) for end in data.box)
        loose[np.where(loose > 0, z <= low, z >= high)] = 0
    for constant, image in data.constants if L.blind else ():
        change = image * by_channel(loose, np.asarray(constant)).reshape(-1, *[1] * (y.ndim - 1))
        y, loose = y - change, loose - data.adjoint(change)
    p = denoiser.coefficients(double(z))
    q = _repaired(denoiser, q - L.lift(loose) / strength, p)
    residual, sizes = data.residual(z), _lengths(p)
    value = np.sum(sizes + curve / 2 * sizes**2)
    conjugate = np.sum(np.maximum(_lengths(q) - 1, 0) ** 2) / (2 * curve)
    objective = np.linalg.norm(residual) ** 2 / 2 + strength * value
    gap = np.linalg.norm(residual - y) ** 2 / 2 + strength * (
        value + conjugate - np.vdot(q, p).real
    )
    return float(objective), float(max(gap, 0) / max(objective, gap - objective, TINY)), y


def _repaired(denoiser: _Denoiser, q: Array, p: Array) -> Array:
    """A q with the same Lᴴq and a lower J*(q) − ⟨q, p⟩, by Douglas-Rachford steps."""
    L, w, new = denoiser.L, single(q), q
    if not L.blind:  # L is invertible, so there is no other.
        return q
    kept, image, push = (
        denoiser.curve / (denoiser.curve + _REPAIR),
        L.adjoint_times(w),
        _REPAIR * single(p),
    )
    for _ in range(_REPAIR_STEPS):
        near = _shrunk(w + push, kept)
        new = 2 * near - w
        new -= L.lift(L.adjoint_times(new) - image)
        w = w + new - near
    return new - L.lift(L.adjoint_times(double(new) - q))


def _shrunk(q: Array, kept: float) -> Array:
    """The prox of J*, which keeps a share of what lies outside the unit ball. It reuses q."""
    q *= kept + (1 - kept) / np.maximum(_lengths(q), 1)
    return q


def _lengths(p: Array) -> Array:
    squares = p.real**2 + p.imag**2 if p.dtype.kind == "c" else p * p
    return np.asarray(np.sqrt(squares.sum(axis=1, keepdims=True)))
