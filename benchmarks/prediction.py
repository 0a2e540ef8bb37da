"""`reconstruct` where linear prediction is the field's tool: missing traces and audio dropouts."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product

import numpy as np
import scipy.io.wavfile
import scipy.linalg

import linbreg
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.signal_cases import Case
from benchmarks.signals import spline
from benchmarks.table import Table
from benchmarks.timing import timed


def run(settings: Settings) -> Table:
    table = Table(
        "Missing traces and audio dropouts",
        "Each figure in dB is the signal-to-error ratio on the missing samples, so more is better. "
        "`reconstruct` has its defaults. Spitz's f-x prediction has filters of three terms in "
        "windows of 12 known traces by 64 samples. Janssen's method fits Burg's autoregression "
        "about each gap five times, at the best of three orders, picked knowing the truth. "
        "The last column divides `holdout_rmse` by the real error.",
    )
    if not DATA.is_dir():
        return Table(table.title, "This was not measured, since the data sets are absent.")
    for case in islice(cases(), 1 if settings.quick else None):
        seconds, found = timed(partial(linbreg.reconstruct, case.data), repeats=2)
        rivals = [(name, *timed(call, repeats=1)) for name, call in peers(case)]
        name, their_seconds, x = min(rivals, key=lambda rival: case.rmse(rival[2]))
        table.rows.append(
            {
                "Data": case.name,
                "dB": f"{decibels(case, found.x):.1f}",
                "Seconds": f"{seconds:.2g}",
                "Linear, dB": f"{decibels(case, spline(case, 1)):.1f}",
                "Peer": name,
                "Its dB": f"{decibels(case, x):.1f}",
                "Its seconds": f"{their_seconds:.2g}",
                "Expected over real": f"{found.holdout_rmse / case.rmse(found.x):.2f}",
            }
        )
    return table


def decibels(case: Case, x: np.ndarray) -> float:
    return float(20 * np.log10(case.rmse(0 * x) / case.rmse(x)))


def cases() -> Iterator[Case]:
    import segyio

    with segyio.su.open(DATA / "seismic/gom_cdp_nmo.su", ignore_geometry=True) as file:
        gulf = file.trace.raw[:][:91, 900:1300]
    field = np.load(DATA / "seismic/field_cube.npy")[4, :99]
    for name, section in ("Field section", field), ("Gulf of Mexico gather", gulf):
        known = np.zeros(section.shape, bool)
        known[::2] = True
        yield Case(f"{name}, every second trace", "gather", section.astype(float), known)
    rng = np.random.default_rng(0)
    for name, first, length in ("guitar", 0, 1 << 16), ("speech", 9600, 32000):
        rate, sound = scipy.io.wavfile.read(DATA / f"{name}.wav")
        known = np.ones(length, bool)
        for start in rng.choice(np.arange(2000, length - 2000, 2000), 12, replace=False):
            known[start : start + rate // 100] = False
        truth = sound[first : first + length].astype(float)
        yield Case(f"{name.capitalize()}, 10 ms dropouts", "series", truth, known)


def peers(case: Case) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    if case.kind == "gather":
        yield "Spitz", partial(spitz, case.truth[::2])
        return
    gap = np.count_nonzero(~case.known) // 12
    for order in gap, 2 * gap, 3 * gap:
        yield f"Janssen, order {order}", partial(janssen, case.data, order)


def spitz(traces: np.ndarray, width: int = 12, length: int = 64, terms: int = 3) -> np.ndarray:
    """The traces with a new one between each two (Spitz, 1991)."""
    padded = np.pad(traces, ((0, 0), (length // 2, length)))
    total, cover = np.zeros((2, 2 * len(traces) - 1, padded.shape[1]))
    across, along = np.hanning(2 * width + 1)[1:-1, None], np.hanning(length + 1)[:-1]
    tops = {*range(0, len(traces) - width, width // 2), len(traces) - width}
    for top, left in product(tops, range(0, padded.shape[1] - length + 1, length // 2)):
        piece = padded[top : top + width, left : left + length] * along
        spectra, halved = np.fft.rfft(piece).T, np.fft.rfft(piece, 2 * length).T
        fine = [_between(*pair, terms) for pair in zip(spectra, halved, strict=False)]
        place = slice(2 * top, 2 * (top + width) - 1), slice(left, left + length)
        total[place] += across * np.fft.irfft(np.transpose(fine))
        cover[place] += across * along
    kept = slice(length // 2, length // 2 + traces.shape[1])
    return total[:, kept] / cover[:, kept]


def _between(values: np.ndarray, halved: np.ndarray, terms: int) -> np.ndarray:
    runs = np.lib.stride_tricks.sliding_window_view(halved, terms + 1)
    runs = np.vstack([runs[:, ::-1], runs.conj()])
    taps = np.r_[1, _damped(runs[:, 1:], -runs[:, 0])]
    fine = np.zeros(2 * len(values) - 1, complex)
    both = taps, taps[::-1].conj()
    A = np.vstack([scipy.linalg.convolution_matrix(each, len(fine), "valid") for each in both])
    fine[::2], fine[1::2] = values, _damped(A[:, 1::2], -A[:, ::2] @ values)
    return fine


def _damped(A: np.ndarray, b: np.ndarray) -> np.ndarray:
    normal = A.conj().T @ A
    ridge = 1e-3 * normal.diagonal().real.mean() + 1e-100
    return np.linalg.solve(normal + ridge * np.eye(len(normal)), A.conj().T @ b)


def janssen(data: np.ndarray, order: int, rounds: int = 5) -> np.ndarray:
    """Gap by gap, with three orders of context on either side (Janssen and others, 1986)."""
    x, missing = np.nan_to_num(data), np.flatnonzero(np.isnan(data))
    gaps = np.split(missing, 1 + np.flatnonzero(np.diff(missing) > 1))
    for _, gap in product(range(rounds), gaps):
        first = max(0, gap[0] - 3 * order)
        near, own = x[first : gap[-1] + 1 + 3 * order], gap - first
        taps = _burg(near, order)
        band = np.correlate(taps, taps, "full")
        near[own] = 0
        column = np.r_[band[order:], np.zeros(len(gap))][: len(gap)]
        near[own] = -scipy.linalg.solve_toeplitz(column, np.convolve(near, band, "same")[own])
    return x


def _burg(x: np.ndarray, order: int) -> np.ndarray:
    taps, forward, backward = np.ones(1), x[1:], x[:-1]
    for _ in range(order):
        reflection = -2 * (forward @ backward) / (forward @ forward + backward @ backward)
        taps = np.r_[taps, 0] + reflection * np.r_[0, taps[::-1]]
        ahead, behind = forward + reflection * backward, backward + reflection * forward
        forward, backward = ahead[1:], behind[:-1]
    return taps
