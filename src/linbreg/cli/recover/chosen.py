"""Let `reconstruct` choose the problem, and tell how wrong it expects to be."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

import linbreg
from linbreg import Reconstruction, Status
from linbreg.cli.recover import answer
from linbreg.cli.recover.given import Given
from linbreg.cli.recover.request import Request
from linbreg.cli.shared.notes import Notes
from linbreg.estimate.details import details, with_details
from linbreg.files.wav import Sound
from linbreg.files.words import counted, listed
from linbreg.inputs.bounds import read_bounds
from linbreg.linalg.arrays import is_single

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COLUMNS = 30  # whose errors are listed
_SLACK = 1e-3  # the share of the data by which they may miss the bounds, if --tol is not given


def run(request: Request, given: Given, notes: Notes) -> int:
    complex_answer = given.coils or (given.signal.dtype.kind == "c" and not given.fourier)
    if complex_answer and read_bounds(request.bounds, (1,)):
        raise ValueError("--bounds need a real signal, but this one is complex")
    notes.before_solving()
    with request.job.solving() as settings:
        if isinstance(earlier := settings["warm_start"], Reconstruction):
            settings["warm_start"] = replace(earlier, x=given.on_grid(earlier.x))
        found = linbreg.reconstruct(
            given.signal,
            mask=True if given.fourier else None,  # A zero under the user's mask is no gap.
            measured="fourier" if given.fourier else "samples",
            channel_axis=-1 if given.parts.several else None,
            sigma=request.sigma or None,
            **settings,
        )
    found = with_details(found, figures=replace(details(found).figures, sigma=request.sigma))
    found = _bounded(found, request, given, notes)
    answer.write(request, given, found.x, found.image, notes)
    error = _error_in_words(found, given, notes)
    notes.release()
    return request.job.finish(found, lambda: _picture(found, request, given, error), error)


def _bounded(found: Reconstruction, request: Request, given: Given, notes: Notes) -> Reconstruction:
    """Clip the answer. Known values that lie further out than the noise make it infeasible."""
    box = read_bounds(request.bounds, (1,), is_single(found.x.dtype))
    if box is None:
        return found
    low, high = box.low.item(), box.high.item()
    found = replace(found, x=found.x.real.clip(low, high))
    if given.fourier:
        notes.add("To keep --bounds, the answer is the real part of the image, clipped")
        return found
    known = given.signal[~np.isnan(given.signal)].astype(float)
    excess = known - known.clip(low, high)
    if not excess.any():
        return found
    outside = counted(int(np.count_nonzero(excess)), "known value")
    notes.add(f"linbreg: warning: clipped {outside} that lay outside --bounds")
    least = float(np.linalg.norm(excess))
    if least <= request.sigma + (request.job.tol or _SLACK) * np.linalg.norm(known):
        return found
    message = (
        "Infeasible: no answer within the bounds fits the data. The least sigma that works is "
        f"{least:.5g}; pass a larger one if the data are noisy."
    )
    figures = replace(details(found).figures, status=Status.INFEASIBLE, message=message)
    return with_details(found, figures=figures)


def _error_in_words(found: Reconstruction, given: Given, notes: Notes) -> str:
    """A table's columns may differ in units, so each has its own error, and all a share."""
    plain = "zero filling" if given.fourier else "plain interpolation"
    if not np.isfinite(found.holdout_rmse):
        return "expected error unknown, since no known samples could be hidden to test it"
    if len(given.parts.names) > 1 and (errors := details(found).by_channel) is not None:
        gaps, spread = np.isnan(given.signal).sum(axis=0), np.nanstd(given.signal, axis=0)
        tested = np.flatnonzero((gaps > 0) & np.isfinite(errors[:, 0]) & (spread > 0))
        if len(tested):
            each = [f"{given.parts.names[j]} {errors[j, 0]:.3g}" for j in tested]
            notes.add(f"Expected error by column: {listed(each, _MOST_COLUMNS)}")
            shares = errors[tested] / spread[tested, None]
            own, baseline = np.sqrt(np.average(shares**2, axis=0, weights=gaps[tested]))
            return (
                f"expected error {own:.3g} of a column's standard deviation "
                f"({baseline:.3g} for {plain})"
            )
    return f"expected error {found.holdout_rmse:.4g} ({found.baseline_rmse:.4g} for {plain})"


def _picture(found: Reconstruction, request: Request, given: Given, error: str) -> Figure:
    from linbreg.plots.mended import Look, before_and_after

    header = given.header
    look = Look(
        fourier=given.fourier,
        channels=given.parts.several,
        names=given.parts.names,
        rate=header.coding.rate if isinstance(header, Sound) else None,
        traces=request.family == "seismic",
    )
    return before_and_after(given.signal, found, look, f"{error}; model: {found.model}")
