"""`recover`, with each transform written out as a matrix for the referee."""

from collections.abc import Callable
from dataclasses import replace
from math import prod

import numpy as np
import pywt
import scipy.fft
from numpy.random import Generator

import linbreg
from sweep.case import Case, Unfit
from sweep.chance import chance, huge, noise, normal, offset, pick, units
from sweep.costs import SumOfNorms
from sweep.model import Model
from sweep.referee import least_misfit

Shape = tuple[int, ...]


def recover_dct(rng: Generator) -> Case:
    shape = any_shape(rng)
    W = _written_out(lambda x: scipy.fft.dctn(x, norm="ortho"), shape)
    return _recover(rng, "dct", shape, W[None], _sparse_in(rng, W))


def recover_wavelet(rng: Generator) -> Case:
    # At these sizes nothing is padded, so the basis is orthonormal.
    name, shape = pick(
        rng, (("haar", (16,)), ("haar", (4, 4)), ("db2", (16,)), ("db2", (32,)), ("sym4", (32,)))
    )
    W = _written_out(
        lambda x: pywt.coeffs_to_array(pywt.wavedecn(x, name, "periodization"))[0], shape
    )
    return _recover(rng, name, shape, W[None], _sparse_in(rng, W))


def recover_tv(rng: Generator) -> Case:
    shape = any_shape(rng)
    return _recover(rng, "tv", shape, gradient(shape), blocks(rng, shape))


def gradient(shape: Shape) -> np.ndarray:
    """A matrix of forward differences for each axis."""
    layers = [
        _written_out(lambda x, k=k: np.diff(x, axis=k, append=x.take([-1], axis=k)), shape)
        for k in range(len(shape))
    ]
    return np.array(layers)


def blocks(rng: Generator, shape: Shape) -> np.ndarray:
    signal = np.zeros(shape)
    for _ in range(rng.integers(1, 5)):
        signal[tuple(slice(rng.integers(n), None) for n in shape)] += rng.standard_normal()
    return signal.ravel()


def _recover(
    rng: Generator, basis: str, shape: Shape, layers: np.ndarray, truth: np.ndarray
) -> Case:
    if truth.std() < 0.01:
        raise Unfit
    truth = truth / truth.std() + pick(rng, (0, 0.1)) * normal(rng, truth.size)
    fourier, moved = chance(rng, 0.35), chance(rng, 0.4)
    known = rng.random(shape) < rng.uniform(0.3, 0.9)
    # In Fourier data only the centre sees a constant.
    known[tuple(n // 2 for n in shape)] |= moved or chance(rng, 0.7)
    if known.sum() < 4:
        raise Unfit
    A = (_written_out(_spectrum, shape) if fourier else np.eye(truth.size))[known.ravel()]
    model, status, notes = _model(rng, SumOfNorms(layers), A, truth)

    flat = A.sum(axis=1)  # the data of the constant 1
    flat = np.where(abs(flat) > 1e-9, flat, 0)
    constant = np.vdot(flat, model.b) / (np.vdot(flat, flat).real or 1.0)
    constant = constant if model.complex_unknowns else constant.real
    rest = model.b - constant * flat
    # `recover` takes out a constant over 10 times as large as the rest. Stay clear of that edge.
    if np.linalg.norm(rest) < max(0.2 * np.linalg.norm(constant * flat), 0.1):
        raise Unfit
    shift = 0.0
    if moved:
        shift = offset(rng)
        if abs(shift) * np.linalg.norm(flat) < 20 * np.linalg.norm(rest):
            raise Unfit
        low, high = model.low - constant.real, model.high - constant.real
        model = replace(model, b=rest, low=low, high=high)
        notes.append(f"an offset of {shift:.0e}")

    unit = units(rng)
    data = np.full(shape, np.nan, model.b.dtype)
    data[known] = (model.b + shift * flat) * unit
    kwargs = {"measured": "fourier" if fourier else "samples", "basis": basis}
    kwargs["sigma"] = model.sigma * unit
    low, high = model.low.reshape(shape), model.high.reshape(shape)
    if not model.complex_unknowns and chance(rng, 0.25):
        low, high = np.maximum(low, -huge(rng)), np.minimum(high, huge(rng))
        notes.append("loose bounds")
    low, high = (low + shift) * unit, (high + shift) * unit
    if np.isfinite([low, high]).any():
        kwargs["bounds"] = (low.copy(), high.copy())
    args = (np.nan_to_num(data), known) if fourier or chance(rng, 0.3) else (data,)
    notes.append("a unit of b")
    return Case(linbreg.recover, args, kwargs, [model], status, notes, unit, shift, low, high)


def _model(
    rng: Generator, cost: SumOfNorms, A: np.ndarray, truth: np.ndarray
) -> tuple[Model, str, list[str]]:
    """The well-scaled problem, its status, and notes on it."""
    model = Model(cost, A, A @ truth)
    if chance(rng, 0.12):
        low, high = np.quantile(truth, (0.3, 0.7))
        model = replace(model, low=low, high=pick(rng, (high, np.inf)))
        sigma = pick(rng, (0.0, 0.0, 0.5, 0.9)) * least_misfit(model)
        return replace(model, sigma=sigma), "infeasible", ["bounds that cut the data"]
    if chance(rng, 0.4):
        room = pick(rng, (0.0, 0.1, rng.random(truth.size)))
        model = replace(model, low=truth.min() - room, high=pick(rng, (truth.max() + room, np.inf)))
    if chance(rng, 0.4):
        errors = noise(rng, model.b, 0.003, 0.3)
        sigma = float(np.linalg.norm(errors)) * rng.uniform(1.05, 1.5)
        return replace(model, b=model.b + errors, sigma=sigma), "optimal", ["noise"]
    return model, "optimal", []


def any_shape(rng: Generator) -> Shape:
    least, most, axes = pick(rng, ((8, 32, 1), (8, 32, 1), (3, 6, 2), (3, 6, 2), (2, 3, 3)))
    return tuple(rng.integers(least, most + 1, size=axes).tolist())


def _sparse_in(rng: Generator, W: np.ndarray) -> np.ndarray:
    return W.T @ (normal(rng, len(W)) * (rng.random(len(W)) < 0.2))


def _spectrum(signal: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(signal), norm="ortho"))


def _written_out(transform: Callable[[np.ndarray], np.ndarray], shape: Shape) -> np.ndarray:
    return np.column_stack([transform(e.reshape(shape)).ravel() for e in np.eye(prod(shape))])
