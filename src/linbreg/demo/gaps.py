"""Real signals with gaps, filled by interpolation and by `reconstruct`."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pywt.data
from matplotlib.axes import Axes
from matplotlib.cbook import get_sample_data
from matplotlib.figure import Figure, SubFigure
from scipy.interpolate import griddata

import linbreg
from linbreg.core.report import combined
from linbreg.core.result import Figures
from linbreg.estimate.details import details
from linbreg.runtime.notices import silenced

KEPT = 0.3
HOLE, HOLE_EVERY = 14, 32  # pixels
SHOWN = slice(2000, 3000)  # of the recording, so that single samples can be seen
_GAP = "#4f86b5"
_COLOURS = "#e69f00", "#0072b2"  # of interpolation and of reconstruct


@dataclass(frozen=True)
class Case:
    """A signal, which of its samples were kept, and what each method made of those."""

    name: str
    truth: np.ndarray
    known: np.ndarray
    interpolated: dict[str, np.ndarray]
    found: linbreg.Reconstruction

    def rmse(self, estimate: np.ndarray) -> float:
        """The root mean square error on the missing samples."""
        return float(np.sqrt(np.mean((estimate - self.truth)[~self.known] ** 2)))

    @property
    def estimates(self) -> dict[str, np.ndarray]:
        """The interpolation that turned out best, and ours."""
        best = min(self.interpolated, key=lambda kind: self.rmse(self.interpolated[kind]))
        return {f"{best} interpolation": self.interpolated[best], "reconstruct": self.found.x}


@dataclass(frozen=True)
class Outcome:
    cases: list[Case]

    @property
    def result(self) -> Figures:
        """The figures of all solves as one."""
        return combined([details(case.found).figures for case in self.cases])


def damaged(side: int) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Two photos, cut to `side`, and the voltage of a cell: a name, a signal and a mask."""
    rng = np.random.default_rng(0)
    man, stairs = pywt.data.camera()[50:, 140:], pywt.data.ascent()[100:, 200:]
    man, stairs = man[:side, :side], stairs[:side, :side]
    yield f"{KEPT:.0%} of the pixels", man, rng.random(man.shape) < KEPT
    band = abs(np.arange(side) % HOLE_EVERY - (HOLE_EVERY - 1) / 2) < HOLE / 2
    yield f"Holes of {HOLE} × {HOLE} pixels", stairs, ~np.outer(band, band)
    recording = np.fromfile(get_sample_data("membrane.dat", asfileobj=False), "<f4")
    spikes = 100.0 * recording[: 32 * side]  # scaled, so that one decimal shows the errors
    yield f"{KEPT:.0%} of a membrane's voltage", spikes, rng.random(spikes.shape) < KEPT


def interpolate(gappy: np.ndarray, kind: str) -> np.ndarray:
    """By SciPy. Beyond the outermost known samples it takes the nearest of them."""
    filled = gappy.copy()
    for method in (kind, "nearest"):
        known, gaps = ~np.isnan(gappy), np.isnan(filled)
        filled[gaps] = griddata(np.nonzero(known), gappy[known], np.nonzero(gaps), method)
    return filled


def run(side: int = 256, *, progress: bool = False) -> Outcome:
    """Damage each signal, and fill its gaps both ways."""
    cases = []
    for name, truth, known in damaged(side):
        gappy = np.where(known, truth, np.nan)
        with silenced(linbreg.ConvergenceWarning):  # The status is printed with the figures.
            found = linbreg.reconstruct(gappy, progress=progress)
        if found.status == "stopped":  # Ctrl-C is meant for the demo, not one solve
            raise KeyboardInterrupt
        plain = {kind: interpolate(gappy, kind) for kind in ("linear", "cubic")}
        cases.append(Case(name, truth, known, plain, found))
    return Outcome(cases)


def describe(outcome: Outcome) -> str:
    """Return the demo's figures as a few lines of text."""
    lines = []
    for case in outcome.cases:
        (name, plain), (_, ours) = case.estimates.items()
        lines.append(
            f"{case.name:<28} error {case.rmse(ours):.1f} (it expected "
            f"{case.found.holdout_rmse:.1f}), against {case.rmse(plain):.1f} for {name}"
        )
    return "\n".join(lines)


def draw(outcome: Outcome) -> Figure:
    """Draw a row for each signal."""
    figure = Figure(figsize=(11, 8.6), dpi=96, layout="constrained")
    rows = figure.add_gridspec(3, 1, height_ratios=[1, 1, 0.85])
    for row, case in enumerate(outcome.cases):
        (_draw_photo if case.truth.ndim == 2 else _draw_trace)(
            figure.add_subfigure(rows[row]), case
        )
    figure.supxlabel("Each error is the root mean square over the missing samples.", size="medium")
    return figure


def _draw_photo(row: SubFigure, case: Case) -> None:
    given, *filled, original = row.subplots(1, 4)
    _show(given, np.where(case.known, case.truth, np.nan), case.name)
    for axes, (name, estimate) in zip(filled, case.estimates.items(), strict=True):
        _show(axes, estimate, f"{name}: error {case.rmse(estimate):.1f}")
    filled[-1].title.set_fontweight("bold")
    _show(original, case.truth, "Original")


def _show(axes: Axes, image: np.ndarray, title: str) -> None:
    axes.imshow(image, cmap="gray", vmin=0, vmax=255, interpolation="nearest")
    axes.set_title(title, size=11)
    axes.set(xticks=[], yticks=[], facecolor=_GAP)


def _draw_trace(row: SubFigure, case: Case) -> None:
    shown = SHOWN if len(case.truth) >= SHOWN.stop else slice(None)
    time, known = np.arange(len(case.truth))[shown], case.known[shown]
    panels = row.subplots(1, 2, sharey=True)
    for axes, colour, (name, x) in zip(panels, _COLOURS, case.estimates.items(), strict=True):
        axes.plot(time, case.truth[shown], color="0.8", linewidth=3, label="original")
        axes.plot(time, x[shown], color=colour, linewidth=1.2, label=name)
        axes.plot(time[known], case.truth[shown][known], "k.", markersize=2, label="known")
        axes.set_title(f"{case.name}, {name}: error {case.rmse(x):.1f}", size=11)
        axes.set(xticks=[], yticks=[], xmargin=0, ymargin=0.18)
        axes.legend(loc="upper center", ncols=3, fontsize="small", frameon=False)
    panels[-1].title.set_fontweight("bold")
