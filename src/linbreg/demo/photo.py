"""A real photo, rebuilt from a quarter of its Fourier samples."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pywt.data
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

import linbreg

FRACTION = 0.25
BASIS = "haar"
TOL = 1e-3
# LB and ALB are there for comparison, and need not be waited for.
COMPARISON_ITERATIONS = 500

_NAMES = {"auto": "default", "lb": "LB", "alb": "ALB"}


@dataclass(frozen=True)
class Run:
    """One method's solve, with the products spent and the PSNR at each iteration."""

    result: linbreg.Result
    products: list[int]
    psnr: list[float]


@dataclass(frozen=True)
class Outcome:
    """The photo, which of its frequencies were kept, and what was made of them."""

    photo: np.ndarray
    mask: np.ndarray
    zero_filled: np.ndarray
    runs: dict[str, Run]

    @property
    def result(self) -> linbreg.Result:
        """The default method's result."""
        return self.runs["auto"].result


def load_photo(side: int) -> np.ndarray:
    """Return PyWavelets' photo in [0, 1], averaged down to `side`, a divisor of 512."""
    photo = pywt.data.camera() / 255
    block = len(photo) // side
    return photo.reshape(side, block, side, block).mean(axis=(1, 3))


def sampling_mask(side: int) -> np.ndarray:
    """Choose frequencies at random, low ones more often, as an MRI scan does.

    A photo's energy is at low frequencies. Uniform sampling would miss most of it, and make
    zero filling look far worse than it is in practice.
    """
    frequency = fft.fftshift(fft.fftfreq(side))
    weight = (0.02 + np.hypot.outer(frequency, frequency)) ** -1.5
    weight /= weight.sum()
    chosen = np.random.default_rng(0).choice(
        weight.size, round(FRACTION * weight.size), replace=False, p=weight.ravel()
    )
    mask = np.zeros((side, side), dtype=bool)
    mask.flat[chosen] = True
    return mask


def psnr(image: np.ndarray, photo: np.ndarray) -> float:
    """Peak signal-to-noise ratio of the modulus of `image`, in decibels, for a peak of 1."""
    return float(-10 * np.log10(np.mean((np.abs(image) - photo) ** 2)))


def run(side: int = 256, *, progress: bool = False) -> Outcome:
    """Sample the photo, and rebuild it by zero filling and by each method."""
    photo = load_photo(side)
    mask = sampling_mask(side)
    samples = mask * fft.fftshift(fft.fft2(fft.ifftshift(photo), norm="ortho"))
    zero_filled = fft.fftshift(fft.ifft2(fft.ifftshift(samples), norm="ortho"))
    runs = {method: _solve(samples, mask, photo, method, progress) for method in _NAMES}
    return Outcome(photo, mask, zero_filled, runs)


def describe(outcome: Outcome) -> str:
    """Return the demo's figures as a few lines of text."""
    lines = [f"{'zero-filled':<12} PSNR {psnr(outcome.zero_filled, outcome.photo):.1f} dB"]
    for method, solve in outcome.runs.items():
        result = solve.result
        lines.append(
            f"{_NAMES[method]:<12} PSNR {psnr(result.x, outcome.photo):.1f} dB, "
            f"{result.status} after {result.products} products"
        )
    return "\n".join(lines)


def draw(outcome: Outcome) -> Figure:
    """Draw the three images above the sampling pattern and the convergence curves."""
    figure = Figure(figsize=(9, 6.3), dpi=100, layout="constrained")
    top, bottom = (half.subplots(1, 3) for half in figure.subfigures(2, 1))
    photo, recovered = outcome.photo, outcome.result.x
    baseline = psnr(outcome.zero_filled, photo)
    _show(top[0], photo, "Original")
    _show(top[1], outcome.zero_filled, f"Zero-filled: PSNR {baseline:.1f} dB")
    _show(top[2], recovered, f"linbreg: PSNR {psnr(recovered, photo):.1f} dB")
    _show(bottom[0], outcome.mask * 1.0, f"Fourier samples kept: {outcome.mask.mean():.0%}")

    quality, proof = bottom[1:]
    for method, solve in outcome.runs.items():
        quality.semilogx(solve.products, solve.psnr, label=_NAMES[method])
        history = solve.result.history
        worst = np.maximum(history["residual"], np.abs(history["gap"]))
        known = np.isfinite(worst)
        proof.loglog(history["products"][known], worst[known])
    quality.axhline(baseline, color="gray", linestyle=":", label="zero-filled")
    quality.set(title="PSNR (dB)")
    quality.set_ylim(bottom=baseline - 12)
    quality.legend(loc="lower right", fontsize="small")
    proof.axhline(TOL, color="gray", linestyle="--", label="proved optimal")
    proof.set(title="Larger of residual and gap")
    proof.legend(loc="upper right", fontsize="small")
    for axes in (quality, proof):
        axes.set_xlabel("products with A or its adjoint")
        axes.grid(alpha=0.3)
    return figure


def _solve(
    samples: np.ndarray, mask: np.ndarray, photo: np.ndarray, method: str, progress: bool
) -> Run:
    products, quality = [], []

    def record(iterate: Any) -> None:
        products.append(iterate.products)
        quality.append(psnr(iterate.x, photo))

    with warnings.catch_warnings():
        # Each method's status is printed with its figures.
        warnings.simplefilter("ignore", linbreg.ConvergenceWarning)
        result = linbreg.recover(
            samples,
            mask,
            measured="fourier",
            basis=BASIS,
            method=method,
            tol=TOL,
            max_iter=None if method == "auto" else COMPARISON_ITERATIONS,
            callback=record,
            progress=progress,
        )
    if result.status == "stopped":  # Ctrl-C is meant for the demo, not one solve
        raise KeyboardInterrupt
    return Run(result, products, quality)


def _show(axes: Axes, image: np.ndarray, title: str) -> None:
    axes.imshow(np.abs(image), cmap="gray", vmin=0, vmax=1)
    axes.set_title(title)
    axes.set_axis_off()
