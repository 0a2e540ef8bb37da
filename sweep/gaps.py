"""python -m sweep.gaps: check that `reconstruct` is never badly wrong without a warning.

Each number stands for a piece of a real signal and a pattern of gaps. A case fails if, with no
warning, its error is over 1.2 times that of the better of linear and cubic interpolation, or over
3 times the error that it reports. At most one case in 20 may warn.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pywt
import scipy.io.wavfile
from matplotlib import cbook
from scipy.interpolate import griddata, make_interp_spline

import linbreg

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
WORSE, UNDERSTATED, WARNING = 1.2, 3.0, 1 / 20
LENGTH, SIDE = 1024, 48  # of a piece of a series, and of a picture

Random = np.random.Generator


@cache
def signals() -> dict[str, np.ndarray]:
    found = {name: getattr(pywt.data, name)() for name in ("ecg", "camera", "ascent", "aero")}
    found["terrain"] = cbook.get_sample_data("jacksboro_fault_dem.npz")["elevation"]
    found["prices"] = cbook.get_sample_data("goog.npz")["price_data"]["close"]
    membrane = cbook.get_sample_data("membrane.dat", asfileobj=False)
    found["membrane"] = np.fromfile(membrane, np.float32)
    if DATA.is_dir():
        found["long ecg"] = np.load(DATA / "ecg_mitdb208.npz")["ecg"]
        found["speech"] = scipy.io.wavfile.read(DATA / "speech.wav")[1][9600:41600]
        found["guitar"] = scipy.io.wavfile.read(DATA / "guitar.wav")[1][: 1 << 16]
        found["gather"] = np.load(DATA / "seismic_gather.npy")[:, 300:812]
    return {name: signal.astype(float) for name, signal in found.items()}


def random(x: np.ndarray, rng: Random) -> np.ndarray:
    return rng.random(x.shape) < rng.uniform(0.3, 0.9)


def blocks(x: np.ndarray, rng: Random) -> np.ndarray:
    known, side = np.ones(x.shape, bool), rng.integers(3, 17 if x.ndim == 1 else 8)
    for corner in rng.integers(1, len(x) - side, (rng.integers(8, 17), x.ndim)):
        known[tuple(slice(start, start + side) for start in corner)] = False
    return known


def lattice(x: np.ndarray, rng: Random) -> np.ndarray:
    """Along one axis or along all."""
    known, step = np.zeros(x.shape, bool), rng.integers(2, 9)
    axes = rng.integers(1, x.ndim + 1)
    known[tuple(slice(rng.integers(step), None, step) for _ in range(axes))] = True
    return known


def lattice_with_loss(x: np.ndarray, rng: Random) -> np.ndarray:
    return lattice(x, rng) & (rng.random(x.shape) > rng.uniform(0.02, 0.3))


def jitter(x: np.ndarray, rng: Random) -> np.ndarray:
    known, places = np.zeros(x.shape, bool), np.arange(1, len(x) - 1, rng.integers(3, 9))
    moved = rng.random(len(places)) < rng.random()
    known[places + moved * rng.choice([-1, 1], len(places))] = True
    return known


def edges(x: np.ndarray, rng: Random) -> np.ndarray:
    known = rng.random(x.shape) < rng.uniform(0.7, 1.0)
    known[: rng.integers(1, len(x) // 8)] = False
    return known[:: rng.choice([-1, 1])]


def extremes(x: np.ndarray, rng: Random) -> np.ndarray:
    size = np.abs(x - np.median(x)) if rng.random() < 0.5 else x
    return size < np.quantile(size, rng.uniform(0.85, 0.98))


# How many of every 50 cases. The last two kinds ought to warn, so only few fit under the cap.
KINDS: dict[Callable[[np.ndarray, Random], np.ndarray], int] = {
    random: 10,
    blocks: 10,
    lattice: 13,
    lattice_with_loss: 10,
    jitter: 5,
    edges: 1,
    extremes: 1,
}


@dataclass(frozen=True)
class Outcome:
    number: int
    signal: str
    kind: str
    over_peer: float
    over_reported: float
    warned: bool
    model: str

    @property
    def failed(self) -> bool:
        return not (self.warned or (self.over_peer <= WORSE and self.over_reported <= UNDERSTATED))

    def __str__(self) -> str:
        return (
            f"Case {self.number} ({self.signal}, {self.kind}): {self.over_peer:.2f} of "
            f"interpolation's error and {self.over_reported:.2f} of the reported, with {self.model}"
        )


def interpolated(x: np.ndarray, known: np.ndarray, degree: int) -> np.ndarray:
    """By SciPy. Beyond the known samples it takes the nearest."""
    rows = known.reshape(len(known), -1)
    if (rows == rows[:, :1]).all():
        have = np.flatnonzero(rows[:, 0])
        return make_interp_spline(have, x[have], degree)(np.arange(len(x)).clip(*have[[0, -1]]))
    have, everywhere = np.argwhere(known), tuple(np.indices(x.shape))
    inside = griddata(have, x[known], everywhere, "linear" if degree == 1 else "cubic")
    return np.where(np.isnan(inside), griddata(have, x[known], everywhere, "nearest"), inside)


def run(number: int) -> Outcome:
    rng = np.random.default_rng(number)
    kinds = [kind for kind, count in KINDS.items() for _ in range(count)]
    kind, name = kinds[number % len(kinds)], str(rng.choice(list(signals())))
    whole = signals()[name]
    side = LENGTH if whole.ndim == 1 else SIDE
    x = whole[tuple(slice(k := rng.integers(n - side + 1), k + side) for n in whole.shape)]
    known = kind(x, rng)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = linbreg.reconstruct(np.where(known, x, np.nan), seed=number)

    def error(estimate: np.ndarray) -> float:
        return float(np.sqrt(np.mean((estimate - x)[~known] ** 2)))

    peer = min(error(interpolated(x, known, degree)) for degree in (1, 3))
    ratios = error(found.x) / peer, error(found.x) / found.holdout_rmse
    return Outcome(
        number, name, kind.__name__.replace("_", " "), *ratios, bool(caught), found.model
    )


def report(outcomes: Sequence[Outcome]) -> str:
    lines = [
        "| Gaps | Cases | Warned | Failed | Median error over the peer's | over the reported |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    for kind in dict.fromkeys(each.kind for each in outcomes):
        own = [each for each in outcomes if each.kind == kind]
        warned, failed = np.sum([(each.warned, each.failed) for each in own], axis=0)
        peer, reported = np.median([(each.over_peer, each.over_reported) for each in own], axis=0)
        lines.append(f"| {kind} | {len(own)} | {warned} | {failed} | {peer:.2f} | {reported:.2f} |")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m sweep.gaps", description=__doc__)
    parser.add_argument("--count", type=int, default=300, help="the number of cases")
    parser.add_argument("--first", type=int, default=0, help="the number to start from")
    given = parser.parse_args()
    if given.count < 1 or given.first < 0:
        parser.error("--count must be at least 1, and --first cannot be negative")
    outcomes = []
    for number in range(given.first, given.first + given.count):
        outcomes.append(outcome := run(number))
        if outcome.failed:
            print(outcome, flush=True)
    print(report(outcomes))
    too_many = sum(each.warned for each in outcomes) > max(1, WARNING * len(outcomes))
    return int(too_many or any(each.failed for each in outcomes))


if __name__ == "__main__":
    sys.exit(main())
