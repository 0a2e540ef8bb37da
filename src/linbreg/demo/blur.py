"""A photo from a shaking camera, made sharp by `reconstruct`."""

from dataclasses import dataclass

import numpy as np
import pywt.data
from matplotlib.figure import Figure
from scipy.ndimage import convolve, gaussian_filter

import linbreg
from linbreg.core.result import Figures
from linbreg.estimate.details import details
from linbreg.measurements import Blur
from linbreg.runtime.notices import silenced

NOISE = 1.0  # in grey levels, of 255
_REACH = 9  # pixels from the centre of the point spread function to its edge
_FOCUS = 0.5  # the lens's own blur, as a standard deviation in pixels


@dataclass(frozen=True)
class Outcome:
    truth: np.ndarray
    psf: np.ndarray
    blurred: np.ndarray
    found: linbreg.Reconstruction

    @property
    def result(self) -> Figures:
        return details(self.found).figures

    def rmse(self, image: np.ndarray) -> float:
        return float(np.sqrt(np.mean((image - self.truth) ** 2)))


def shake() -> np.ndarray:
    """The point spread function of a hand that moves along a hook."""
    time = np.linspace(-1, 1, 400)
    edges = np.arange(-_REACH - 0.5, _REACH + 1)
    path = np.histogram2d(4 * np.sin(3 * time + 1), (_REACH - 2) * time, (edges, edges))[0]
    psf = gaussian_filter(path, _FOCUS)
    return psf / psf.sum()


def run(side: int = 256, *, progress: bool = False) -> Outcome:
    """The photo is cut after the blur, so that light enters from beyond its edges."""
    scene, psf = pywt.data.camera().astype(float), shake()
    frame = np.s_[50 : 50 + side, 140 : 140 + side]
    noise = NOISE * np.random.default_rng(0).standard_normal((side, side))
    blurred = convolve(scene, psf)[frame] + noise
    with silenced(linbreg.ConvergenceWarning):  # The status is printed with the figures.
        found = linbreg.reconstruct(blurred, measured=Blur(psf), progress=progress)
    if found.status == "stopped":  # Ctrl-C is meant for the demo, not one solve
        raise KeyboardInterrupt
    return Outcome(scene[frame], psf, blurred, found)


def describe(outcome: Outcome) -> str:
    """Return the demo's figures as a line of text."""
    before, after = outcome.rmse(outcome.blurred), outcome.rmse(outcome.found.x)
    return f"{'Camera shake':<28} error {after:.1f}, against {before:.1f} for the blurred photo"


def draw(outcome: Outcome) -> Figure:
    """Draw the photo before and after, with the point spread function in a corner."""
    blurred, x = outcome.blurred, np.asarray(outcome.found.x)
    pictures = {
        f"Shaken, with noise: error {outcome.rmse(blurred):.1f}": blurred,
        f"reconstruct: error {outcome.rmse(x):.1f}": x,
        "Original": outcome.truth,
    }
    figure = Figure(figsize=(11, 4.2), dpi=96, layout="constrained")
    panels = figure.subplots(1, 3)
    for axes, (title, image) in zip(panels, pictures.items(), strict=True):
        axes.imshow(image, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
        axes.set_title(title, size=11)
        axes.set(xticks=[], yticks=[])
    panels[1].title.set_fontweight("bold")
    corner = panels[0].inset_axes((0.76, 0.76, 0.22, 0.22), xticks=[], yticks=[])
    corner.imshow(outcome.psf, cmap="inferno", interpolation="nearest")
    figure.supxlabel(
        "The inset is the point spread function, enlarged. Each error is the root mean square, in "
        "grey levels.",
        size="medium",
    )
    return figure
