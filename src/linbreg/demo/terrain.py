"""A real elevation map, completed from a random part of its entries."""

from dataclasses import dataclass

import numpy as np
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure

import linbreg
from linbreg.runtime.notices import silenced

FRACTION = 0.3
TOL = 1e-3


@dataclass(frozen=True)
class Outcome:
    """The heights in metres, the same with NaN where they were hidden, and the solve."""

    heights: np.ndarray
    gappy: np.ndarray
    result: linbreg.Result

    @property
    def estimates(self) -> dict[str, np.ndarray]:
        """The map as each method fills it."""
        return {
            "Row and column means": fill_with_means(self.gappy),
            "linbreg": self.result.x.toarray() + np.nanmean(self.gappy),
        }

    def rmse(self, estimate: np.ndarray) -> float:
        """The root mean square error on the hidden entries, in metres."""
        hidden = np.isnan(self.gappy)
        return float(np.sqrt(np.mean((estimate - self.heights)[hidden] ** 2)))


def load_heights(step: int) -> np.ndarray:
    """Return every `step`-th row and column of Matplotlib's map of the Jacksboro fault."""
    with np.load(get_sample_data("jacksboro_fault_dem.npz", asfileobj=False)) as archive:
        return archive["elevation"][::step, ::step].astype(float)


def fill_with_means(gappy: np.ndarray) -> np.ndarray:
    """Fill each gap with its row's mean plus its column's, less the overall mean."""
    means = np.add.outer(np.nanmean(gappy, axis=1), np.nanmean(gappy, axis=0))
    return np.where(np.isnan(gappy), means - np.nanmean(gappy), gappy)


def run(step: int = 1, *, progress: bool = False) -> Outcome:
    """Hide most of the map, and complete it."""
    heights = load_heights(step)
    known = np.random.default_rng(0).random(heights.shape) < FRACTION
    gappy = np.where(known, heights, np.nan)
    with silenced(linbreg.ConvergenceWarning):  # The status is printed with the figures.
        # The nuclear norm pulls towards zero, which should be the mean height, not sea level.
        result = linbreg.complete(gappy - np.nanmean(gappy), tol=TOL, progress=progress)
    if result.status == "stopped":  # Ctrl-C is meant for the demo, not one solve
        raise KeyboardInterrupt
    return Outcome(heights, gappy, result)


def describe(outcome: Outcome) -> str:
    """Return the demo's figures as a few lines of text."""
    means, ours = map(outcome.rmse, outcome.estimates.values())
    result = outcome.result
    return (
        f"{'means':<12} RMSE {means:.0f} m on the hidden heights\n"
        f"{'completed':<12} RMSE {ours:.0f} m, {result.status} after {result.iterations} "
        f"iterations, rank {result.x.rank}"
    )


def draw(outcome: Outcome) -> Figure:
    """Draw the map, its known entries, and the two ways of filling the rest."""
    share = np.mean(~np.isnan(outcome.gappy))
    images = {"Original": outcome.heights, f"Entries known: {share:.0%}": outcome.gappy}
    for name, estimate in outcome.estimates.items():
        images[f"{name}: RMSE {outcome.rmse(estimate):.0f} m"] = estimate

    figure = Figure(figsize=(10, 8.3), dpi=90, layout="constrained")
    panels = figure.subplots(2, 2)
    low, high = outcome.heights.min(), outcome.heights.max()
    for axes, (title, image) in zip(panels.flat, images.items(), strict=True):
        shown = axes.imshow(image, vmin=low, vmax=high, interpolation="nearest")
        axes.set_title(title)
        axes.set_axis_off()
    figure.colorbar(shown, ax=panels, shrink=0.6, label="height (m)")
    figure.suptitle(
        "Matrix completion of an elevation map, with no use of which cells are adjacent"
    )
    return figure
