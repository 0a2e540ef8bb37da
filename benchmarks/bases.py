"""Which basis suits which data, beside zero-filling and plain interpolation."""

import warnings
from collections.abc import Iterator
from typing import Literal

import numpy as np
import pywt.data
from numpy.fft import fftn, fftshift, ifftn, ifftshift
from scipy.interpolate import CubicSpline, griddata

import linbreg
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Table

BASES = ("dct", "fourier", "db4", "tv")
MEASURED: tuple[Literal["samples", "fourier"], ...] = ("samples", "fourier")
SHARE = 0.3
# Each ellipse: what it adds, its centre and its half-axes.
ELLIPSES = (
    (1.0, 0.0, 0.0, 0.72, 0.92),
    (-0.6, 0.0, 0.0, 0.64, 0.84),
    (-0.3, -0.25, 0.05, 0.14, 0.38),
    (0.3, 0.25, -0.1, 0.18, 0.25),
    (0.5, 0.1, 0.55, 0.1, 0.08),
)


def run(settings: Settings) -> Table:
    sources = list(signals(32 if settings.quick else 128))
    return Table(
        "Which basis suits which data",
        f"The error ‖x − truth‖/‖truth‖ in percent, from {SHARE:.0%} of the samples or of the "
        "Fourier samples (denser near the centre), with no noise and one seeded mask. The gather "
        "keeps half of its traces. Interpolation is the better of linear and cubic. The least "
        "error of a row is bold; † marks a solve that did not end optimal.",
        [row(*source, measured) for measured in MEASURED for source in sources],
    )


def signals(side: int) -> Iterator[tuple[str, np.ndarray]]:
    v, u = np.meshgrid(*[np.linspace(-1, 1, side)] * 2, indexing="ij")
    t = np.arange(1024) / 1024
    yield "Photo", pywt.data.camera().reshape(side, 512 // side, side, -1).mean(axis=(1, 3))
    inside = [add * (np.hypot((u - x) / a, (v - y) / b) < 1) for add, x, y, a, b in ELLIPSES]
    yield "Phantom", np.sum(inside, axis=0)
    yield "Smooth surface", np.exp(-4 * (u - 0.3) ** 2 - 6 * v**2) + 0.5 * np.sin(2 * u + 3 * v)
    yield "ECG", pywt.data.ecg().astype(float)
    yield "Three tones", np.sum([np.sin(2 * np.pi * f * t + f) for f in (37.3, 121.0, 310.6)], 0)
    if (path := DATA / "seismic_gather.npy").exists():
        yield "Seismic gather", np.load(path)[:, 300 : 300 + 2 * side].astype(float)


def row(name: str, truth: np.ndarray, measured: Literal["samples", "fourier"]) -> dict[str, str]:
    rng = np.random.default_rng(0)
    by_trace = name == "Seismic gather"
    if measured == "fourier":
        mask = central_mask(rng, truth.shape)
        data = mask * fftshift(fftn(ifftshift(truth), norm="ortho"))
        guesses = {"Zero-filling": [fftshift(ifftn(ifftshift(data), norm="ortho"))]}
    else:
        shape, share = ((len(truth), 1), 0.5) if by_trace else (truth.shape, SHARE)
        order = rng.permutation(np.prod(shape)).reshape(shape)
        mask = np.broadcast_to(order < share * order.size, truth.shape)
        data = mask * truth
        guesses = {"Zero-filling": [data], "Interpolation": interpolations(data, mask)}

    marks = {}
    for basis in BASES:
        with warnings.catch_warnings(action="ignore", category=linbreg.ConvergenceWarning):
            result = linbreg.recover(data, mask, measured=measured, basis=basis)
        guesses[basis], marks[basis] = [result.x], "" if result.converged else "†"

    errors = {
        label: round(100 * min(np.linalg.norm(x - truth) for x in xs) / np.linalg.norm(truth), 2)
        for label, xs in guesses.items()
    }
    cells = {"Data": name, "Size": " × ".join(map(str, truth.shape)), "Measured": measured}
    for label, error in errors.items():
        bold = "**" if error == min(errors.values()) else ""
        cells[label] = f"{bold}{error:.2f}{bold}{marks.get(label, '')}"
    return cells


def central_mask(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Low frequencies are the likelier to be kept, as in MRI."""
    radius = np.linalg.norm(np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"), axis=0)
    score = fftshift(radius) ** len(shape) * rng.random(shape)
    return score <= np.quantile(score, SHARE)


def interpolations(data: np.ndarray, mask: np.ndarray) -> list[np.ndarray]:
    """Linear and cubic, with the nearest sample beyond the outermost ones."""
    lines = mask.reshape(len(mask), -1)
    if (lines == lines[:, :1]).all():  # a signal, or whole traces: interpolate along one axis
        known = np.flatnonzero(lines[:, 0])
        places = np.clip(np.arange(len(mask)), known[0], known[-1])
        linear = np.apply_along_axis(lambda f: np.interp(places, known, f), 0, data[known])
        return [linear, CubicSpline(known, data[known])(places)]
    nearest, *smooth = (
        griddata(np.argwhere(mask), data[mask], tuple(np.indices(mask.shape)), method)
        for method in ("nearest", "linear", "cubic")
    )
    return [np.where(np.isnan(x), nearest, x) for x in smooth]
