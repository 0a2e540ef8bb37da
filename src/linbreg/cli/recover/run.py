"""Run ``linbreg recover``: solve, and write the answer in the shape of the input."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import linbreg
from linbreg import Reconstruction, Status, files
from linbreg.cli.recover.given import Given, Request, read
from linbreg.cli.shared.report import Notes, plain_warnings
from linbreg.estimate.details import details, with_details
from linbreg.files import bart
from linbreg.files.stored import Header, Picture, as_vector, beyond_doubles, with_every_digit
from linbreg.files.tables.table import Table
from linbreg.files.tables.writing import fillable, write_filled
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
    _check_output(request, given)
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
    _write(request, given, found.x, found.image, notes)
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
    from linbreg.plots.before_after import Look, before_and_after

    header = given.header
    look = Look(
        fourier=given.fourier,
        channels=given.parts.several,
        names=given.parts.names,
        rate=header.coding.rate if isinstance(header, Sound) else None,
        traces=request.family == "seismic",
    )
    return before_and_after(given.signal, found, look, f"{error}; model: {found.model}")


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
            sigma=request.sigma,
            **{"tol": _TOL_WITH_BASIS, **settings, "warm_start": earlier},
        )
    _write(request, given, result.x, None, notes)
    return request.job.finish(result)


def _check_output(request: Request, given: Given) -> None:
    """Refuse now an output that could not hold the answer."""
    combined = _combines(request, given)
    shape = (given.signal[..., 0] if combined else _arranged(given.data, request, given)).shape
    itemsize = 16 if given.fourier or given.data.dtype.kind == "c" else 8
    files.check_fit(request.output, shape, _header(request, given), itemsize)


def _write(
    request: Request, given: Given, x: np.ndarray, image: np.ndarray | None, notes: Notes
) -> None:
    """`image` is the combination of the coils, if the solve has made one."""
    path, data, table = request.output, given.data, given.table
    if _combines(request, given):
        changes = files.write_array(path, np.linalg.norm(x, axis=-1) if image is None else image)
        return notes.wrote(path, ", ".join(filter(None, ["the coils combined", changes])))
    answer = given.parts.join(x)
    if request.sigma == 0 and not given.fourier:  # A solver fits what is known only to within tol.
        known = data if request.bounds is None else data.clip(*request.bounds)
        answer = np.where(np.isnan(data), answer, known)
        if not table and beyond_doubles(data):  # Only the file still has their last digits.
            answer = with_every_digit(answer, files.read_array(request.source))
    if table:
        answer[:, given.parts.times] = np.nan
        answer = np.where(np.isnan(answer), table.values, answer)
    if table and files.format_of(path) == "tables":
        _write_like_table(path, table, answer)
        return notes.wrote(path)
    changes = files.write_array(path, _arranged(answer, request, given), _header(request, given))
    return notes.wrote(path, changes or "an image for each coil" * given.coils)


def _combines(request: Request, given: Given) -> bool:
    return given.coils and files.format_of(request.output) == "images"


def _as_colours(request: Request, given: Given) -> bool:
    """Whether three channels of an array go to an image, as red, green and blue."""
    marked = given.channel_axis is not None and not given.fourier
    return marked and given.signal.shape[2:] == (3,) and files.format_of(request.output) == "images"


def _header(request: Request, given: Given) -> Header | None:
    if not _as_colours(request, given) or isinstance(given.header, Picture):
        return given.header
    return Picture(given.data.real.dtype, colour=True)


def _arranged(array: np.ndarray, request: Request, given: Given) -> np.ndarray:
    """In the data's shape, but for the axes that only one of the two formats wants."""
    source, target = request.family, files.format_of(request.output)
    if source == target:
        return array
    if target == "bart" and given.channel_axis is not None:
        return bart.arranged(array, given.channel_axis)
    if target == "images" and given.channel_axis is not None and given.signal.ndim == 3:
        channels = given.parts.split(array)
        return channels if _as_colours(request, given) else np.moveaxis(channels, -1, 0)
    if source == "bart" and target in ("images", "tables", "matrix_market"):
        return np.atleast_1d(array.squeeze())
    vector = target == "numpy" and not isinstance(given.header, Picture)
    return as_vector(array) if vector else array


def _write_like_table(path: Path, table: Table, answer: np.ndarray) -> None:
    """The table that was read, with its header and text, and each number that has changed."""
    table = replace(table, values=np.where(answer == table.values, table.values, np.nan))
    gaps = fillable(table, spacing=False)  # An empty row is a lost sample of every signal.
    with plain_warnings():
        write_filled(path, table, np.where(gaps, answer, np.nan), exact=True)
