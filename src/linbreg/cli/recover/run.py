"""Run ``linbreg recover``: solve, and say what came of it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

import linbreg
from linbreg import Reconstruction, Status
from linbreg.cli.recover.clipping import is_clipped
from linbreg.cli.recover.given import Given, read
from linbreg.cli.recover.request import Request
from linbreg.cli.recover.writing import check_output, write
from linbreg.cli.shared.report import Notes, with_model
from linbreg.estimate.details import details, with_details
from linbreg.files.stored import Picture
from linbreg.files.wav import Sound
from linbreg.files.words import counted, listed
from linbreg.inputs.arguments import read_bounds
from linbreg.linalg.arrays import is_single
from linbreg.problems.recover import recover_channels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_COLUMNS = 30  # whose errors are listed: more would not be read
_TOL_WITH_BASIS = 1e-3  # as for `recover`: tighter costs time and changes nothing that shows
_SLACK = 1e-3  # the share of the data by which they may miss the bounds, if --tol is not given


def run(request: Request) -> int:
    request.check()
    notes = Notes()
    given = read(request, notes)
    check_output(request, given)
    return (_recover if request.stated else _reconstruct)(request, given, notes)


def _reconstruct(request: Request, given: Given, notes: Notes) -> int:
    """Let `reconstruct` choose the problem, and tell how wrong it expects to be."""
    complex_answer = given.coils or (given.signal.dtype.kind == "c" and not given.fourier)
    if complex_answer and read_bounds(request.bounds, (1,)):
        raise ValueError("--bounds need a real signal, but this one is complex")
    notes.before_solving()
    with request.job.solving() as settings:
        if isinstance(earlier := settings["warm_start"], Reconstruction):
            settings["warm_start"] = replace(earlier, x=given.on_grid(earlier.x))
        found = _estimate(request, given, settings, notes)
    if request.sigma != "auto":
        found = with_details(found, figures=replace(details(found).figures, sigma=request.sigma))
    elif (level := details(found).figures.sigma) is not None:
        notes.add(f"Chose sigma {level:.6g}")
    if given.clipping_note and not (request.sigma or given.operator or np.isnan(given.data).any()):
        found = replace(found, model="none, since the clipping is mended only with --clipped")
    if request.bounds and not (given.fourier or given.operator):
        found = _judged_by_bounds(found, request, given, notes)
    write(request, given, found.x, found.image, notes)
    error = _error_in_words(found, given, notes)
    notes.release()
    return request.job.finish(found, lambda: _picture(found, request, given, error), error)


def _estimate(
    request: Request, given: Given, settings: dict[str, Any], notes: Notes
) -> Reconstruction:
    signal, box = given.signal, read_bounds(request.bounds, (1,), is_single(given.signal.dtype))
    bounds = None if box is None else (box.low.item(), box.high.item())
    if bounds and not (given.fourier or given.operator or request.sigma):
        signal = signal.clip(*bounds)  # The library would refuse known values outside them.
    solve = partial(
        linbreg.reconstruct,
        signal,
        **_measurement(request, given),
        clipped=None if request.clipped is None else given.levels,
        max_gap=request.max_gap,
        sigma=request.sigma or None,
        **settings,
    )
    try:
        return solve(bounds=bounds)
    except ValueError:
        if not (bounds and given.fourier):
            raise
    found = solve()  # The samples are of a complex image. Any other refusal comes again here.
    notes.add("To keep --bounds, the answer is the real part of the image, clipped")
    return replace(found, x=found.x.real.clip(*bounds))


def _measurement(request: Request, given: Given) -> dict[str, Any]:
    """The arguments that tell `reconstruct` how the signal was measured."""
    channels = {"channel_axis": -1 if given.parts.several else None}
    if given.fourier:  # A zero under the user's mask is no gap.
        return {"measured": "fourier", "mask": True, **channels}
    if given.operator is None:
        return channels
    if request.angles is not None:  # A sinogram's third axis counts slices by itself.
        return {"measured": given.operator.measured}
    return {"measured": given.operator.measured, "shape": given.operator.shape, **channels}


def _judged_by_bounds(
    found: Reconstruction, request: Request, given: Given, notes: Notes
) -> Reconstruction:
    """Known values that lie further out than the noise make the answer infeasible."""
    box = read_bounds(request.bounds, (1,), is_single(found.x.dtype))
    if box is None or request.sigma == "auto":
        return found
    known = given.signal[~np.isnan(given.signal)].astype(float)
    excess = known - known.clip(box.low.item(), box.high.item())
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
    if given.operator:
        return (
            f"error on held-out measurements {found.holdout_rmse:.4g} "
            f"({found.baseline_rmse:.4g} for {given.operator.baseline})"
        )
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
    from linbreg.plots.before_after import Look, before_and_after

    header = given.header
    look = Look(
        fourier=given.fourier,
        channels=given.parts.several,
        names=given.parts.names,
        rate=header.coding.rate if isinstance(header, Sound) else None,
        traces=request.family == "seismic" and not given.new_shape,
        measurements=given.operator.what if given.operator else "",
        colour=request.angles is None or (isinstance(header, Picture) and header.colour),
    )
    before = np.where(is_clipped(given.signal, given.levels), np.nan, given.signal)
    return before_and_after(before, found, look, with_model(error, found))


def _recover(request: Request, given: Given, notes: Notes) -> int:
    """Solve the problem that --basis or a resumed solve states."""
    basis, earlier = request.basis or "dct", request.job.earlier
    if isinstance(earlier, linbreg.Reconstruction):
        notes.add(f"{request.job.resume} was solved without --basis, so this solve starts afresh")
        earlier = None
    elif given.table and isinstance(earlier, linbreg.Result):
        earlier = replace(earlier, x=given.on_grid(earlier.x), y=given.on_grid(earlier.y))
    if isinstance(given.header, Picture) and basis == "dct" and np.isnan(given.signal).any():
        notes.add("If scratches still show, try without --basis and --resume")
    solve: Callable[..., linbreg.Result]
    solve = recover_channels if given.parts.several else linbreg.recover
    notes.before_solving()
    with request.job.solving() as settings:
        result = solve(
            given.signal,
            mask=True if given.fourier else None,  # A zero under the user's mask is no gap.
            measured="fourier" if given.fourier else "samples",
            basis=basis,
            bounds=request.bounds,
            sigma=float(request.sigma),  # `check` has refused auto.
            **{"tol": _TOL_WITH_BASIS, **settings, "warm_start": earlier},
        )
    write(request, given, result.x, None, notes)
    return request.job.finish(result)
