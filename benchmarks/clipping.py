"""Audio with its largest tenth clipped, beside leaving it so and taking the peaks for gaps."""

import warnings
from functools import partial

import numpy as np
import scipy.io.wavfile

import linbreg
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Table
from benchmarks.timing import timed

TITLE = "Clipped audio"
SHARE = 0.1
CLIPS = (  # the file, the seconds at which it starts and ends, and a mark
    ("speech.wav", 0.6, 2.6, ""),
    ("speech.wav", 2.6, 6.0, " \\*"),
    ("guitar.wav", 0.0, 1.8, ""),
)


def run(settings: Settings) -> Table:
    if not all((DATA / name).exists() for name, *_ in CLIPS):
        return Table(TITLE, "Skipped: speech.wav and guitar.wav are not in ../shared/data.")
    table = Table(
        TITLE,
        f"The largest {SHARE:.0%} of the samples are clipped. Each figure is the ratio of signal "
        "to error on those samples, in dB. `reconstruct` is given the levels as `clipped`, or "
        "else takes the clipped samples for gaps. The starred stretch was kept aside during "
        "design. The last column divides `holdout_rmse` by the real error.",
    )
    for name, start, stop, mark in CLIPS[:1] if settings.quick else CLIPS:
        rate, samples = scipy.io.wavfile.read(DATA / name)
        truth = samples[round(start * rate) : round(stop * rate)].astype(float)
        truth = truth[: rate // 4] if settings.quick else truth
        table.rows.append({"Recording": f"{name}, {start:g} to {stop:g} s{mark}"} | row(truth))
    return table


def row(truth: np.ndarray) -> dict[str, str]:
    level = float(np.quantile(np.abs(truth), 1 - SHARE))
    data, peaks = truth.clip(-level, level), np.abs(truth) >= level

    def error(x: np.ndarray) -> float:
        return float(np.sqrt(np.mean((x - truth)[peaks] ** 2)))

    def decibels(x: np.ndarray) -> str:
        return f"{20 * np.log10(error(0 * x) / error(x)):.1f}"

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # It says that the gaps sit at the extremes.
        as_gaps = linbreg.reconstruct(data, ~peaks).x
    seconds, found = timed(partial(linbreg.reconstruct, data, clipped=(-level, level)), repeats=1)
    return {
        "Left clipped": decibels(data),
        "As gaps": decibels(as_gaps),
        "With `clipped`": decibels(found.x),
        "Seconds": f"{seconds:.2g}",
        "Expected over real": f"{found.holdout_rmse / error(found.x):.2f}",
    }
