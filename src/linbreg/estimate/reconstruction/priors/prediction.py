"""Linear prediction: each sample is nearly a fixed combination of those before it.

Spitz's method predicts across evenly spaced traces, and Janssen's along a recording with dropouts.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import sliding_window_view

from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.interpolation import CUBIC, interpolate, varying_axes
from linbreg.estimate.reconstruction.measurements.base import Holdout, Measurement
from linbreg.estimate.reconstruction.measurements.patterns import step_of
from linbreg.estimate.reconstruction.measurements.samples import SampleHoldout, Samples
from linbreg.estimate.reconstruction.priors.base import CLEAR_GAIN, Errors, Fit, Prior
from linbreg.linalg.arrays import Array, double

_TRACES, _TIMES, _DIPS = 12, 64, 3  # of a window of Spitz's: known traces, samples, filter terms
_FEWEST_TRACES = 2 * _DIPS
_FILTER_RIDGE, _TRACE_RIDGE = 1e-3, 1e-3  # as shares of the normal equations' diagonals
_DROPOUTS = 0.25  # the largest share of a recording that they may take
_SHALLOWEST, _DEEPEST = 4, 1024  # dropouts that suit Janssen's method
_ORDER, _HIGHEST_ORDER = 4, 2048  # the first that is tried, in depths of the gaps; the last
_CONTEXT = 4  # orders on either side of a gap, from which its filter is learnt
_MOST_UNKNOWNS = 2048  # in one solve
_WHITE = 1e-9  # the share of white noise that keeps a filter's equations definite


def candidates(holdout: Holdout, errors: Errors) -> Iterator[Sequence[Prior]]:
    if not isinstance(holdout, SampleHoldout):
        return
    fold = holdout.folds[0]
    if len(fold.shape) > 2:
        if holdout.is_coarser and fold.values.dtype.kind != "c" and _traces(fold.known):
            yield [Spitz()]
    elif len(holdout.wholes) > 1:
        return  # Over the many tiles of a long recording, Janssen's method does not earn its time.
    elif holdout.missing <= _DROPOUTS and _SHALLOWEST <= holdout.deepest <= _DEEPEST:
        highest = min(_HIGHEST_ORDER, fold.shape[1] // _CONTEXT)
        order, last = min(_ORDER * holdout.deepest, highest), min(errors.values())
        while 0 < order <= highest:
            yield [prior := Janssen(order)]
            if not (error := errors.get(prior, np.inf)) < CLEAR_GAIN * last:
                return
            order, last = 2 * order, error


def _traces(known: Array) -> tuple[int, slice] | None:
    """The axis along which whole traces are known at even steps, and their places."""
    if len(axes := varying_axes(known)) != 1 or (known != known[:1]).any():
        return None
    flags = np.moveaxis(known, axes[0], -1)[(0,) * (known.ndim - 1)]
    places, step = np.flatnonzero(flags), step_of(flags, 0)
    on = places[places % step == np.bincount(places % step, minlength=1).argmax()]
    if step == 1 or len(on) < _FEWEST_TRACES:
        return None
    return axes[0], slice(on[0], on[-1] + 1, step)


@dataclass(frozen=True)
class Spitz(Prior):
    """Events are locally straight. Dips are learnt at lower frequencies, which are not aliased."""

    interpolates = True
    words = "Spitz's f-x prediction"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        x = interpolate(fold.values, fold.known, CUBIC)
        if found := _traces(fold.known):
            axis, places = found
            sections = np.moveaxis(x, axis, -2)
            for index in np.ndindex(sections.shape[:-2]):
                traces, step = double(sections[index][places]), places.step
                while step > 1:
                    factor = next(k for k in range(2, step + 1) if step % k == 0)
                    traces, step = _refined(traces, factor), step // factor
                sections[index][places.start : places.stop] = traces
        yield Fit(self, np.where(fold.known, fold.values, x))


def _refined(traces: Array, factor: int) -> Array:
    """With `factor` − 1 new traces between neighbours, from windows that overlap by half."""
    count, length = traces.shape
    width, hop = min(_TRACES, count), _TIMES // 2
    padded = np.pad(traces, ((0, 0), (hop, hop + -length % hop)))
    pieces = sliding_window_view(padded, _TIMES, axis=1)[:, ::hop] * np.hanning(_TIMES + 1)[:-1]
    total = np.zeros(((count - 1) * factor + 1, pieces.shape[1] + 1, hop))
    taper, cover = np.hanning((width - 1) * factor + 3)[1:-1, None, None], np.zeros(len(total))
    for first in sorted({*range(0, count - width, width // 2), count - width}):
        fine = taper * _predicted(pieces[first : first + width], factor)
        rows = slice(first * factor, first * factor + len(taper))
        total[rows, :-1] += fine[..., :hop]
        total[rows, 1:] += fine[..., hop:]
        cover[rows] += taper.ravel()
    return total.reshape(len(total), -1)[:, hop : hop + length] / cover[:, None]


def _predicted(pieces: Array, factor: int) -> Array:
    """The filter across the known traces at f / factor is that across all of them at f."""
    spectra = np.moveaxis(scipy.fft.rfft(pieces), 0, -1)
    slower = np.moveaxis(scipy.fft.rfft(pieces, factor * _TIMES), 0, -1)[:, : spectra.shape[1]]
    runs = sliding_window_view(slower, _DIPS + 1, axis=-1)
    runs = np.concatenate([runs, runs[..., ::-1].conj()], axis=-2)  # forward and backward
    terms = _least_squares(runs[..., :-1], -runs[..., -1:], _FILTER_RIDGE)[..., 0]
    taps = np.concatenate([terms, np.ones_like(terms[..., :1])], axis=-1)
    count = (len(pieces) - 1) * factor + 1
    A = np.zeros((*taps.shape[:2], 2, count - _DIPS, count), complex)
    for row in range(count - _DIPS):
        A[..., row, row : row + _DIPS + 1] = np.stack([taps, taps[..., ::-1].conj()], axis=-2)
    A, new = A.reshape(*taps.shape[:2], -1, count), np.arange(count) % factor > 0
    fine = np.empty((*taps.shape[:2], count), complex)
    fine[..., ~new] = spectra
    misses = A[..., ~new] @ spectra[..., None]
    fine[..., new] = _least_squares(A[..., new], -misses, _TRACE_RIDGE)[..., 0]
    return scipy.fft.irfft(np.moveaxis(fine, -1, 0), _TIMES)


def _least_squares(A: Array, b: Array, ridge: float) -> Array:
    adjoint = A.conj().swapaxes(-1, -2)
    normal, size = adjoint @ A, A.shape[-1]
    level = np.trace(normal, axis1=-2, axis2=-1).real[..., None, None] / size
    return np.linalg.solve(normal + (ridge * level + 1e-100) * np.eye(size), adjoint @ b)


@dataclass(frozen=True)
class Janssen(Prior):
    """By turns, fit an autoregression about each gap, and the gap's samples to it."""

    follows = True
    order: int
    rounds: int = 0

    @property
    def words(self) -> str:
        return f"an autoregression of order {self.order}"

    def path(self, fold: Measurement, start: Array) -> Iterator[Fit]:
        assert isinstance(fold, Samples)
        x, rounds = np.where(fold.known, fold.values, start), 0
        while True:
            x, rounds = x.copy(), rounds + 1
            for channel, seen in zip(x, fold.known, strict=True):
                for gaps in _clusters(np.flatnonzero(~seen), self.order):
                    channel[gaps] = _autoregressed(channel, gaps, self.order)
            x = fold.prox(x, 0.0)
            yield Fit(replace(self, rounds=rounds), x)

    def estimate(self, measurement: Measurement, start: Fit, job: Job) -> Fit:
        path = self.path(measurement, start.x)
        fit = next(path)
        for _ in range(self.rounds - 1):
            fit = next(path) if job.go_on() else fit
        return fit


def _clusters(gaps: Array, order: int) -> Iterator[Array]:
    """Missing samples that one filter spans are solved together."""
    for near in np.split(gaps, 1 + np.flatnonzero(np.diff(gaps) > order)) if len(gaps) else ():
        yield from np.array_split(near, 1 + len(near) // _MOST_UNKNOWNS)


def _autoregressed(x: Array, gaps: Array, order: int) -> Array:
    """The values there that leave the least prediction error."""
    first, stop = max(0, gaps[0] - _CONTEXT * order), gaps[-1] + 1 + _CONTEXT * order
    near, own = double(x[first:stop]), gaps - first
    level = near.mean()
    near = near - level
    lags = _autocorrelation(near * np.hanning(len(near) + 2)[1:-1], order)
    if not lags[0].real > 0:
        return x[gaps]
    lags[0] *= 1 + _WHITE
    taps = np.r_[1, -scipy.linalg.solve_toeplitz(lags[:-1], lags[1:])]
    band = np.r_[_autocorrelation(taps, order), 0]
    kernel = np.r_[band[order:0:-1].conj(), band[:-1]]
    near[own] = 0
    padded = np.pad(near, order)[own[0] : own[-1] + 2 * order + 1]
    pull = np.convolve(padded, kernel, "valid")[own - own[0]]
    lower = band[np.abs(own[:, None] - own).clip(max=order + 1)]
    try:
        return level - scipy.linalg.cho_solve(scipy.linalg.cho_factor(lower, lower=True), pull)
    except np.linalg.LinAlgError:  # Rounding can leave a pure tone's equations indefinite.
        return x[gaps]


def _autocorrelation(x: Array, last: int) -> Array:
    size = scipy.fft.next_fast_len(len(x) + last)
    lags = scipy.fft.ifft(np.abs(scipy.fft.fft(x, size)) ** 2)[: last + 1]
    return lags if np.iscomplexobj(x) else lags.real
