"""From the user's operator and data to a `Reconstruction`: shapes, units and the final solves."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from math import prod
from numbers import Integral
from typing import Any, Literal

import numpy as np

from linbreg.checks import Data, OperatorLike, numeric
from linbreg.core.result import Figures, Status
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.chooser import Chooser, Plan, estimate
from linbreg.estimate.reconstruction.measurements.blur import Convolution
from linbreg.estimate.reconstruction.measurements.linear import (
    Linear,
    LinearHoldout,
    Map,
    Matrix,
    by_channel,
)
from linbreg.estimate.reconstruction.priors.base import CLEAR_GAIN, Fit, Prior
from linbreg.estimate.reconstruction.priors.penalised import Penalised
from linbreg.estimate.reconstruction.priors.plug_and_play import within
from linbreg.estimate.reconstruction.priors.total_variation import TotalVariation
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.inputs.signals import read_channels
from linbreg.linalg.arrays import Array, double, is_single, single
from linbreg.linalg.batch import random_like
from linbreg.measurements import Blur, Projections
from linbreg.operators.convert import as_operator
from linbreg.runtime.threads import one_blas_thread

Ends = tuple[float | None, float | None]

_ROUNDING = 1e-13  # of the data: what a constant may leave of them, and still explain them
HELD_OUT = "; holdout_rmse is the error on held-out measurements, not on x"


@dataclass(frozen=True)
class _Posed:
    """The data with a first axis of channels, and the way from such an x to the caller's."""

    A: Map
    values: Array
    known: Array
    is_complex: bool  # whether x is
    shape: tuple[int, ...]  # of one channel of the caller's x, with any slices
    axis: int | None  # of the channels in the caller's x
    slices: int = 1  # in each channel

    def arranged(self, x: Array) -> Array:
        x = self.A.visible(x)
        x = np.moveaxis(x.reshape(-1, self.slices, *x.shape[1:]), 1, -1).reshape(-1, *self.shape)
        return x[0] if self.axis is None else np.moveaxis(x, 0, self.axis)

    def unknowns(self, x: Array) -> Array:
        x = x[None] if self.axis is None else np.moveaxis(x, self.axis, 0)
        x = x.reshape(len(x), -1, self.slices).swapaxes(1, 2)
        frame = self.A.visible(np.zeros((1, *self.A.grid))).shape[1:]
        return self.A.extended(x.reshape(-1, *frame))


@dataclass(frozen=True)
class _Choice:
    """What the held-out measurements decided. A warm start reuses it."""

    plan: Plan
    convex: Prior  # the best of those that have a certificate
    shape: tuple[int, ...]  # of the unknowns
    nonnegative: bool = False

    @property
    def priors(self) -> list[Prior]:
        return [self.convex, *self.plan.priors]


def from_operator(
    data: Data,
    mask: Data,
    measured: Blur | Projections | OperatorLike,
    shape: int | tuple[int, ...] | None,
    channel_axis: int | None,
    sigma: float | Literal["auto"],
    bounds: Ends | None,
    rng: np.random.Generator,
    job: Job,
    earlier: Reconstruction | None,
) -> Reconstruction:
    """The noise level is always chosen. A given `sigma` only keeps the fit from going closer."""
    posed = _posed(data, mask, measured, _read_shape(shape), channel_axis)
    low, high = bounds or (None, None)
    ends = -np.inf if low is None else low, np.inf if high is None else high
    if posed.is_complex and np.isfinite(ends).any():
        raise ValueError("bounds need a real x, but the data or the operator are complex")
    whole, offset, unit = _standard(posed, 0.0 if sigma == "auto" else sigma, ends)
    if earlier is not None:
        wanted = posed.arranged(np.zeros(whole.shape)).shape
        if earlier.x.shape != wanted:
            raise ValueError(f"warm_start has shape {earlier.x.shape}, but x has {wanted}")

    def outward(x: Array) -> Array:
        x = offset + unit * x
        x = posed.arranged(x.clip(*ends) if np.isfinite(ends).any() else x)
        return np.ascontiguousarray(single(x) if is_single(posed.values.dtype) else x)

    if not whole.b.any() and (offset.real == offset.real.clip(*ends)).all():
        x, words = outward(np.zeros(whole.shape)), "a constant, which fits the data"
        figures = job.ended(Figures())
        return Reconstruction(x=x, holdout_rmse=0, baseline_rmse=0, model=words, _figures=figures)
    if watch := job.given.callback:
        job.given = replace(job.given, callback=lambda now: watch(replace(now, x=outward(now.x))))
    units = unit.reshape(-1, *[1] * (whole.b.ndim - 1)) * posed.A.scale / whole.gain
    with one_blas_thread:  # Idle BLAS threads would slow the FFTs and the kernels.
        start = whole.baseline
        if earlier is not None:
            start = whole.working((posed.unknowns(np.asarray(earlier.x)) - offset) / unit)
        kept = None if earlier is None else earlier._plan
        if isinstance(kept, _Choice) and kept.shape == whole.shape:
            choice, fits = kept, {prior: Fit(prior, start) for prior in kept.priors}
        else:
            choice, fits = _choose(whole, LinearHoldout(whole, units, rng), start, job)
        plan, reusable = choice.plan, np.isfinite(choice.plan.rmse) and job.go_on()
        x, figures = _solve(whole.nonnegative() if choice.nonnegative else whole, choice, fits, job)
    misfit = np.linalg.norm(whole.residual(x) * units)  # the noise level that was found
    tested = HELD_OUT if np.isfinite(plan.rmse) else "; too little was measured to test it"
    return Reconstruction(
        x=np.maximum(outward(x), 0) if choice.nonnegative else outward(x),
        holdout_rmse=plan.rmse,
        baseline_rmse=plan.baseline,
        model=plan.describe(whole.baseline_words)
        + ", never negative" * choice.nonnegative
        + tested,
        _figures=job.ended(replace(figures, sigma=float(misfit)), job.go_on()),
        _plan=choice if reusable else None,
    )


def _choose(
    whole: Linear, holdout: LinearHoldout, start: Array, job: Job
) -> tuple[_Choice, dict[Prior, Fit]]:
    """And where each of its priors got to."""
    convex = Fit(TotalVariation(), start)
    if not holdout.folds:
        return _Choice(Plan.of(convex.prior), convex.prior, whole.shape), {convex.prior: convex}
    job.show("choosing a model", 0.0)
    chooser = Chooser(holdout, job)
    plan = chooser.plan()
    if tested := [prior for prior in chooser.errors if isinstance(prior, Penalised)]:
        best = chooser.trials[min(tested, key=chooser.errors.__getitem__)]
        convex = best.fits[0]
        with job.catching():
            if job.go_on() and _gains_if_nonnegative(holdout, best.fits, best.error):
                # The bound changes the best strengths, so the choice is made again.
                holdout.folds = [fold.nonnegative() for fold in holdout.folds]
                choice, bounded = _choose(whole, holdout, start, job)
                if job.go_on():
                    plan = replace(choice.plan, baseline=plan.baseline)
                    return replace(choice, plan=plan, nonnegative=True), bounded
    fits = [convex, *(trial.fits[0] for trial in chooser.chosen)]
    return _Choice(plan, convex.prior, whole.shape), {fit.prior: fit for fit in fits}


def _gains_if_nonnegative(holdout: LinearHoldout, fits: list[Fit], error: float) -> bool:
    fold = holdout.folds[0]
    if (
        not fold.A.often_nonnegative
        or fold.is_complex
        or (fold.box and (fold.box[1] < fold.zero).any())
    ):
        return False
    if (fits[0].x >= np.asarray(fold.zero, fits[0].x.dtype)).all():
        return False
    predicted = []
    for k, fit in enumerate(fits):
        assert isinstance(fit.prior, Penalised)
        predicted.append(
            holdout.predict(k, fit.prior.refitted(holdout.folds[k].nonnegative(), fit))
        )
    return holdout.error(np.concatenate(predicted)) < CLEAR_GAIN * error


def _solve(
    whole: Linear, choice: _Choice, fits: dict[Prior, Fit], job: Job
) -> tuple[Array, Figures]:
    """The best convex problem is always solved, so that the status rests on a certificate."""
    job.show("solving with all of the data", 0.0)
    convex = choice.convex
    with job.catching():
        fits[convex] = convex.estimate(whole, fits[convex], job)
    plan = replace(choice.plan, opening=None)  # Each prior goes on from its own trial.
    x, figures = estimate(plan, whole, job, [fits[prior] for prior in plan.priors])
    unproved = Figures(status=Status.STOPPED, message="Stopped on request.", gap=1.0)
    return within(x, whole.box), figures if figures.iterations else fits[convex].figures or unproved


def _standard(
    posed: _Posed, sigma: float, ends: tuple[float, float]
) -> tuple[Linear, Array, Array]:
    """The measurement of (x − offset)/unit, which has about a mean of 0 and a spread of 1."""
    A, known, channels = posed.A, posed.known, len(posed.known)
    like = np.zeros((1, *A.grid), complex if posed.is_complex else float)
    image = A.forward(probe := random_like(like))
    gain = float(np.linalg.norm(probe) / np.linalg.norm(image))
    b = np.where(known, double(posed.values), 0)
    if posed.is_complex:
        b = b.astype(image.dtype)
    b = b * (gain / A.scale)
    raw = Linear(A, gain, b, known, posed.is_complex, A.preconditioner(like))
    offset, size = np.zeros((channels, *[1] * len(A.grid)), like.dtype), np.abs(b).max()
    for constant, image in raw.constants:
        amount = by_channel(image, b)
        offset += constant * amount.reshape(offset.shape)
        b = b - amount * image / by_channel(image, image)
    b = b * (np.abs(b).max() > _ROUNDING * size)
    unit = _spreads(raw, b, posed.slices)
    per_value = unit.reshape(-1, *[1] * (b.ndim - 1))
    noise = sigma * gain / A.scale / np.sqrt(np.count_nonzero(known)) / unit.max()
    low, high = (np.where(A.support, (end - offset.real) / unit, -offset / unit) for end in ends)
    bounded = np.isfinite(ends).any() or not np.all(A.support)
    box = (low, high) if bounded else None
    whole = replace(raw, b=b / per_value, noise=float(noise), box=box, zero=-offset / unit)
    return whole, offset, unit


def _spreads(raw: Linear, b: Array, slices: int) -> Array:
    """Of x in each channel, from its baseline. Slices share one, as some hold only noise."""
    peaks = np.abs(b).reshape(len(b) // slices, -1).max(axis=1).repeat(slices)
    peaks = np.where(peaks > 0, peaks, peaks.max() or 1.0)
    b = b / peaks.reshape(-1, *[1] * (b.ndim - 1))
    x = replace(raw, b=b).baseline
    seen, sent = (by_channel(a, a).reshape(-1, slices).mean(axis=1) for a in (x, b))
    # With few measurements the baseline holds only their share of the energy.
    squares = np.clip(sent, seen, seen * max(1.0, x.size / np.count_nonzero(raw.known)))
    spreads = np.sqrt(np.where(squares > 0, squares / x[0].size, 1.0)).repeat(slices)
    return np.asarray(peaks * spreads).reshape(-1, *[1] * (x.ndim - 1))


def _read_shape(shape: Any) -> tuple[int, ...] | None:
    if shape is None:
        return None
    sizes = tuple(shape) if np.iterable(shape) else (shape,)
    if not sizes or not all(isinstance(n, Integral) and int(n) > 0 for n in sizes):
        raise ValueError(f"shape must be positive whole numbers, not {shape!r}")
    return tuple(map(int, sizes))


def _posed(
    data: Data, mask: Data, measured: Any, shape: tuple[int, ...] | None, axis: int | None
) -> _Posed:
    data = numeric(data, "data")
    values, known = read_channels(data, mask, axis, zero_is_missing=False)
    if axis is not None and axis % data.ndim == data.ndim - 1:
        axis = -1  # The last stays the last, though x may have more axes than the data.
    if not isinstance(measured, Blur | Projections):
        return _from_matrix(measured, values, known, shape, axis)
    pose: Callable[..., _Posed] = _from_blur if isinstance(measured, Blur) else _from_projections
    posed = pose(measured, values, known, axis)
    if shape not in (None, posed.shape, _with_channels(posed.shape, len(values), axis)):
        raise ValueError(
            f"shape is {shape}, but these data give an x of {posed.shape}: leave it out"
        )
    return posed


def _with_channels(shape: tuple[int, ...], count: int, axis: int | None) -> tuple[int, ...]:
    if axis is None:
        return shape
    place = axis % (len(shape) + 1)
    return *shape[:place], count, *shape[place:]


def _from_blur(blur: Blur, values: Array, known: Array, axis: int | None) -> _Posed:
    is_complex, frame = "c" in (values.dtype.kind, blur.psf.dtype.kind), values.shape[1:]
    return _Posed(Convolution(blur.psf, frame, is_complex), values, known, is_complex, frame, axis)


def _from_projections(scan: Projections, values: Array, known: Array, axis: int | None) -> _Posed:
    from linbreg.estimate.reconstruction.measurements.projections import Radon  # It loads Numba.

    if values.ndim < 3:
        raise ValueError(
            f"a sinogram has detectors and views, but data has shape {values.shape[1:]}"
        )
    _, detectors, views, *slices = values.shape
    if views != (count := len(scan.angles)):
        hint = ": transpose it" * (detectors == count)
        raise ValueError(
            f"there are {count} angles, but the sinogram has {views} views (columns){hint}"
        )
    values, known = (
        np.moveaxis(each.reshape(len(each), detectors, views, -1), -1, 1).reshape(
            -1, detectors, views
        )
        for each in (values, known)
    )
    for k in np.flatnonzero(~known.any(axis=(1, 2))):
        raise ValueError(f"slice {k % prod(slices)} of data has no measured entry: leave it out")
    seen = known.any(axis=(0, 1))  # The other views need not be projected.
    values, known = values[..., seen], known[..., seen]
    A, shape = Radon(scan.angles[seen], detectors), (detectors, detectors, *slices)
    return _Posed(A, values, known, values.dtype.kind == "c", shape, axis, prod(slices))


def _from_matrix(
    given: OperatorLike,
    values: Array,
    known: Array,
    shape: tuple[int, ...] | None,
    axis: int | None,
) -> _Posed:
    A, channels = as_operator(given, "measured"), len(values)
    m, n = A.shape
    if values[0].size != m:
        hint = ": name the axis of channels as channel_axis" * (axis is None and m in values.shape)
        raise ValueError(f"measured has {m} rows, but data has {values[0].size} values{hint}")
    if shape is None:
        shape = tuple(map(int, given.dims)) if hasattr(given, "dimsd") else (n,)
    elif axis is not None and prod(shape) != n and -len(shape) <= axis < len(shape):
        own = tuple(np.delete(shape, axis).tolist())
        shape = own if shape[axis] == channels and prod(own) == n else shape
    if prod(shape) != n:
        raise ValueError(f"shape {shape} holds {prod(shape)} values, but measured has {n} columns")
    if len(grid := tuple(size for size in shape if size > 1) or (1,)) > 3:
        raise ValueError(f"shape must have 1 to 3 axes, not {shape}")
    if axis is not None and not -len(shape) - 1 <= axis <= len(shape):
        raise ValueError(f"channel_axis={axis} has no place in an x of shape {shape}")
    is_complex = A.complex_domain("c" in (values.dtype.kind, A.dtype.kind))
    values = values.astype(np.result_type(values, np.complex64)) if A.dtype.kind == "c" else values
    rows = (each.reshape(channels, m) for each in (values, known))
    return _Posed(Matrix(A, grid), next(rows), next(rows), is_complex, shape, axis)
