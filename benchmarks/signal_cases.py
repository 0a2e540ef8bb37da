"""Real signals, each with the samples that a user of it might lack."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pywt
import scipy.io.wavfile
import scipy.ndimage
import skimage.data
import skimage.draw

from benchmarks.problems import DATA

SIDE = 256  # of a photo


@dataclass(frozen=True)
class Case:
    name: str
    kind: str  # photo, series, gather or spectrum
    truth: np.ndarray
    known: np.ndarray
    aside: bool = False  # not looked at while the model was designed

    @property
    def data(self) -> np.ndarray:
        return np.where(self.known, self.truth, np.nan)

    def rmse(self, x: np.ndarray) -> float:
        return float(np.sqrt(np.mean(np.abs(x - self.truth)[~self.known] ** 2)))

    def error(self, x: np.ndarray) -> float:
        """On the missing samples, in percent of their spread about the signal's mean."""
        return 100 * self.rmse(x) / self.rmse(self.truth.mean())


def scattered(shape: tuple[int, ...], rng: np.random.Generator, kept: float = 0.3) -> np.ndarray:
    return rng.random(shape) < kept


def scratched(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Twenty straight scratches, three pixels wide."""
    lines = np.zeros(shape, bool)
    for ends in rng.integers(0, shape[0], (20, 4)):
        lines[skimage.draw.line(*ends)] = True
    return ~scipy.ndimage.binary_dilation(lines)


def holed(shape: tuple[int, ...], rng: np.random.Generator, side: int = 12) -> np.ndarray:
    """Forty squares."""
    known = np.ones(shape, bool)
    for corner in rng.integers(0, np.array(shape) - side, (40, len(shape))):
        known[tuple(slice(start, start + side) for start in corner)] = False
    return known


def by_rows(shape: tuple[int, ...], rng: np.random.Generator, kept: float = 0.5) -> np.ndarray:
    return np.broadcast_to((rng.permutation(shape[0]) < kept * shape[0])[:, None], shape)


def cases(seed: int = 0) -> Iterator[Case]:
    """The photos come with their packages. The rest are left out where the data sets are absent."""
    rng = np.random.default_rng(seed)
    losses: dict[str, Callable] = {"30% kept": scattered, "scratches": scratched, "blocks": holed}
    for name, loss, aside in (
        ("camera", "30% kept", False),
        ("brick", "30% kept", False),
        ("astronaut", "scratches", False),
        ("camera", "blocks", False),
        ("brick", "blocks", False),
        ("coffee", "blocks", False),
        ("chelsea", "30% kept", True),
        ("coins", "scratches", True),
        ("immunohistochemistry", "blocks", True),
    ):
        truth = photo(name)
        yield Case(f"Photo {name}, {loss}", "photo", truth, losses[loss](truth.shape, rng), aside)
    short = pywt.data.ecg().astype(float)
    yield Case("Short ECG, 50% kept", "series", short, scattered(short.shape, rng, 0.5))
    if DATA.is_dir():
        yield from _measured(rng)


def photo(name: str) -> np.ndarray:
    """The middle of it, in whole grey levels."""
    pixels = np.atleast_3d(getattr(skimage.data, name)()).mean(axis=2).round()
    top, left = ((length - SIDE) // 2 for length in pixels.shape)
    return pixels[top : top + SIDE, left : left + SIDE]


def _measured(rng: np.random.Generator) -> Iterator[Case]:
    import segyio

    ecg = np.load(DATA / "ecg_mitdb208.npz")["ecg"][:8192].astype(float)
    yield Case("ECG, 40% kept", "series", ecg, scattered(ecg.shape, rng, 0.4))
    rate, guitar = scipy.io.wavfile.read(DATA / "guitar.wav")
    guitar = guitar[: 1 << 16].astype(float)
    yield Case("Guitar, 30% kept", "series", guitar, scattered(guitar.shape, rng))
    known = np.ones(guitar.shape, bool)
    for start in rng.choice(np.arange(2000, len(guitar) - 2000, 2000), 12, replace=False):
        known[start : start + rate // 100] = False
    yield Case("Guitar, 10 ms gaps", "series", guitar, known)
    with segyio.su.open(DATA / "seismic/gom_cdp_nmo.su", ignore_geometry=True) as file:
        gulf = file.trace.raw[:][:, 600:1112].astype(float)
    mobil = np.load(DATA / "seismic_gather.npy")[:, 300:812].astype(float)
    for name, gather in ("Mobil", mobil), ("Gulf of Mexico", gulf):
        yield Case(f"{name} gather, half the traces", "gather", gather, by_rows(gather.shape, rng))
    decay = np.load(DATA / "nmr_full.npy").astype(complex)
    # A spectrometer favours the early time points, where the signal is strong.
    chance = np.exp(-2 * np.arange(1, len(decay)) / len(decay))
    rows = 1 + rng.choice(len(chance), len(decay) // 4 - 1, False, chance / chance.sum())
    known = np.broadcast_to(np.isin(np.arange(len(decay)), [0, *rows])[:, None], decay.shape)
    yield Case("NMR, 25% of the time points", "spectrum", decay, known)
