"""How the time and memory of `reconstruct` grow with the length of a signal."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from multiprocessing import get_context

import numpy as np
from matplotlib.cbook import get_sample_data
from PIL import Image, ImageDraw
from scipy.io import wavfile
from skimage.restoration import inpaint_biharmonic

import linbreg
from benchmarks.completion_scale import peak_bytes
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Table
from benchmarks.timing import timed

TITLE = "Long signals and large photos"
SECONDS, QUICK_SECONDS = (60, 600), (4, 8)
PHOTOS, QUICK_PHOTOS = ((1800, 1200), (4000, 3000)), ((480, 360),)
DROPOUT, DROPOUT_EVERY = 0.01, 2.0  # seconds
SCRATCH_WIDTH, PIXELS_A_SCRATCH = 3, 300_000


@dataclass(frozen=True)
class Measure:
    samples: int
    missing: float
    seconds: float
    extra: int
    answer: int
    rmse: float
    expected: float
    status: str
    peer: str  # its seconds and its error


def run(settings: Settings) -> Table:
    if not (DATA / "guitar.wav").exists():
        return Table(TITLE, "Skipped: guitar.wav is not in ../shared/data.")
    table = Table(
        TITLE,
        f"The audio is a 16-bit guitar recording, repeated, with a dropout of {DROPOUT * 1000:g} "
        f"ms in every {DROPOUT_EVERY:g} s. The photo is Matplotlib's portrait of Grace Hopper in "
        f"8-bit colour, repeated, with scratches {SCRATCH_WIDTH} pixels wide. Each is one call of "
        "`reconstruct` in a fresh process, the choice of model included. The memory is what the "
        "call adds to that process's peak, with the float64 answer. The errors are on the missing "
        "samples, in the units of the data.",
    )
    lengths = QUICK_SECONDS if settings.quick else SECONDS
    cases = {f"Audio, {seconds} s": partial(audio, seconds) for seconds in lengths}
    for width, height in QUICK_PHOTOS if settings.quick else PHOTOS:
        cases[f"Colour photo, {width} × {height}"] = partial(photo, width, height)
    for name, make in cases.items():
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            found = pool.submit(measure, make).result()
        table.rows.append(
            {
                "Signal": name,
                "Samples": f"{found.samples:,}",
                "Missing": f"{found.missing:.1%}",
                "Seconds": f"{found.seconds:.3g}",
                "Peak MiB": f"{found.extra / 2**20:.0f}",
                "Copies of the answer": f"{found.extra / found.answer:.1f}",
                "Error": f"{found.rmse:.3g}",
                "Expected": f"{found.expected:.3g}",
                "Status": found.status,
                "Biharmonic: seconds, error": found.peer,
            }
        )
    return table


def audio(seconds: int) -> tuple[np.ndarray, np.ndarray]:
    rate, recording = wavfile.read(DATA / "guitar.wav")
    sound, width, every = np.resize(recording, seconds * rate), DROPOUT * rate, DROPOUT_EVERY * rate
    known, rng = np.ones(len(sound), bool), np.random.default_rng(0)
    for start in np.arange(0, len(sound), every):
        start += rng.uniform(0, every - width)
        known[int(start) : int(start + width)] = False
    return sound, known


def photo(width: int, height: int) -> tuple[np.ndarray, np.ndarray]:
    portrait = np.asarray(Image.open(get_sample_data("grace_hopper.jpg", asfileobj=False)))
    portrait = portrait[:height, :width]
    beyond = (0, height - portrait.shape[0]), (0, width - portrait.shape[1]), (0, 0)
    mask, rng = Image.new("1", (width, height), 1), np.random.default_rng(0)
    for _ in range(2 + width * height // PIXELS_A_SCRATCH):
        ends = rng.random((2, 2)) * (width, height)
        ImageDraw.Draw(mask).line(ends.ravel().tolist(), 0, SCRATCH_WIDTH)
    return np.pad(portrait, beyond, "symmetric"), np.asarray(mask) != 0


def measure(make: partial) -> Measure:
    data, known = make()
    before, axis = peak_bytes(), -1 if data.ndim == 3 else None
    seconds, found = timed(partial(linbreg.reconstruct, data, known, channel_axis=axis))
    extra = peak_bytes() - before
    rmse = float(np.sqrt(np.mean((found.x[~known] - data[~known]) ** 2)))
    figures = seconds, extra, found.x.nbytes, rmse, found.holdout_rmse, str(found.status)
    return Measure(data.size, 1 - known.mean(), *figures, biharmonic(data, known) if axis else "")


def biharmonic(photo: np.ndarray, known: np.ndarray) -> str:
    seconds, x = timed(partial(inpaint_biharmonic, photo, ~known, channel_axis=-1))
    return f"{seconds:.3g}, {np.sqrt(np.mean((255 * x[~known] - photo[~known]) ** 2)):.3g}"
