"""A real photo, rebuilt from a quarter of its Fourier samples."""

from dataclasses import dataclass

import numpy as np
import pywt.data
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import fft

import linbreg
from linbreg.core.options import MethodName
from linbreg.runtime.notices import silenced

FRACTION = 0.25
BASIS = "haar"
TOL = 1e-3
# LB and ALB are there for comparison, and need not be waited for.
COMPARISON_ITERATIONS = 500
# The density of samples by frequency. A faster decay keeps more contrast and less detail.
_FLAT_BELOW, _DECAY = 0.02, 1.5

_NAMES: dict[MethodName, str] = {"auto": "default", "lb": "LB", "alb": "ALB"}


@dataclass(frozen=True)
class Outcome:
    """The photo, which of its frequencies were kept, and what was made of them."""

    photo: np.ndarray
    mask: np.ndarray
    zero_filled: np.ndarray
    results: dict[MethodName, linbreg.Result]

    @property
    def result(self) -> linbreg.Result:
        """The default method's result."""
        return self.results["auto"]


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
    weight = (_FLAT_BELOW + np.hypot.outer(frequency, frequency)) ** -_DECAY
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
    results = {method: _solve(samples, mask, method, progress) for method in _NAMES}
    return Outcome(photo, mask, zero_filled, results)


def describe(outcome: Outcome) -> str:
    """Return the demo's figures as a few lines of text."""
    lines = [f"{'zero-filled':<12} PSNR {psnr(outcome.zero_filled, outcome.photo):.1f} dB"]
    for method, result in outcome.results.items():
        lines.append(
            f"{_NAMES[method]:<12} PSNR {psnr(result.x, outcome.photo):.1f} dB, "
            f"{result.status} after {result.products} products"
        )
    return "\n".join(lines)


def draw(outcome: Outcome) -> Figure:
    """Draw the three images above the sampling pattern and the convergence curves."""
    figure = Figure(figsize=(9, 6.3), dpi=90, layout="constrained")
    halves = figure.add_gridspec(2, 1)
    # Two subfigures, so that the curves' labels do not shrink the images.
    top, bottom = (figure.add_subfigure(halves[row]).subplots(1, 3) for row in (0, 1))
    photo, recovered = outcome.photo, outcome.result.x
    baseline = psnr(outcome.zero_filled, photo)
    _show(top[0], photo, "Original")
    _show(top[1], outcome.zero_filled, f"Zero-filled: PSNR {baseline:.1f} dB")
    _show(top[2], recovered, f"linbreg: PSNR {psnr(recovered, photo):.1f} dB")
    _show(bottom[0], outcome.mask * 1.0, f"Fourier samples kept: {outcome.mask.mean():.0%}")
    _draw_curves(bottom[1], outcome, "residual", "Residual ‖Ax − b‖/‖b‖")
    _draw_curves(bottom[2], outcome, "gap", "Gap to the dual bound")
    bottom[1].legend(loc="upper right", fontsize="small")
    return figure


def _solve(
    samples: np.ndarray, mask: np.ndarray, method: MethodName, progress: bool
) -> linbreg.Result:
    with silenced(linbreg.ConvergenceWarning):  # Each status is printed with its figures.
        result = linbreg.recover(
            samples,
            mask,
            measured="fourier",
            basis=BASIS,
            method=method,
            tol=TOL,
            max_iter=None if method == "auto" else COMPARISON_ITERATIONS,
            progress=progress,
        )
    if result.status == "stopped":  # Ctrl-C is meant for the demo, not one solve
        raise KeyboardInterrupt
    return result


def _show(axes: Axes, image: np.ndarray, title: str) -> None:
    axes.imshow(np.abs(image), cmap="gray", vmin=0, vmax=1)
    axes.set_title(title)
    axes.set_axis_off()


def _draw_curves(axes: Axes, outcome: Outcome, field: str, title: str) -> None:
    for method, result in outcome.results.items():
        history = result.history
        axes.semilogy(history["products"], history[field], linewidth=1, label=_NAMES[method])
    axes.axhline(TOL, color="gray", linestyle="--", linewidth=1, label="tolerance")
    axes.set(title=title, xlabel="products with A or its adjoint")
    axes.grid(alpha=0.3)
