"""`reconstruct` on multi-coil brain scans, beside BART's ESPIRiT and ℓ1-wavelet reconstruction."""

import shutil
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import scipy.io

import linbreg
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import timed

TITLE = "Multi-coil MRI"
CENTRE = 24
LAMBDAS = (0.001, 0.003, 0.006, 0.012)
AXES = (1, 2)


@dataclass
class Scan:
    name: str
    kspace: np.ndarray  # (coil, row, column), zero where the scanner did not measure
    given: np.ndarray  # the samples that the solvers see
    sets: int  # of coil maps, which BART has to be told

    @property
    def complete(self) -> bool:
        return bool(np.mean(self.kspace != 0) > 0.99)

    def error(self, filled: np.ndarray) -> float:
        """In percent: of the image if that is known, and otherwise of the samples held back."""
        filled = np.where(self.given, self.kspace, filled)
        if self.complete:
            truth, found = (np.linalg.norm(inverse(k), axis=0) for k in (self.kspace, filled))
        else:
            truth, found = self.kspace[self.scored], filled[self.scored]
        return float(100 * np.linalg.norm(found - truth) / np.linalg.norm(truth))

    @property
    def scored(self) -> np.ndarray:
        return (self.kspace != 0) & ~self.given


def run(settings: Settings) -> Table:
    if not (DATA / "mri").exists():
        return Table(TITLE, "Skipped: mri/ is not in ../shared/data.")
    has_bart = shutil.which("bart") is not None
    table = Table(
        TITLE,
        f"Eight coils, with {CENTRE} central lines or {CENTRE} × {CENTRE} points known. The error "
        "is that of the root-sum-of-squares image in percent, with the measured samples put back. "
        "`reconstruct` has its defaults, and its time includes the coil maps and the estimate of "
        "its error. BART runs `ecalib` and `pics -l1`. It is told how many sets of maps to use, "
        f"gets the best λ of {len(LAMBDAS)} knowing the truth, and is timed for that one run. "
        "The starred scan was kept aside during design. It was never sampled in full, so its "
        "error is on a tenth of its samples, which are held back. The last column divides "
        "`holdout_rmse` by the real error."
        + " BART is absent: it is not on PATH."
        * (not has_bart),
    )
    ratios = []
    for scan in scans(settings.quick):
        call = partial(linbreg.reconstruct, scan.kspace * scan.given, measured="fourier")
        if not table.rows:
            call(channel_axis=0)  # The first call may compile kernels.
        seconds, found = timed(partial(call, channel_axis=0), repeats=2)
        filled = forward(found.x)
        error, rmse = scan.error(filled), np.std((filled - scan.kspace)[scan.scored])
        row = {"Scan": scan.name, "Zero filling": f"{scan.error(0 * filled):.1f}"}
        row |= {"Error": f"{error:.2f}", "Seconds": f"{seconds:.2g}"}
        if has_bart:
            theirs, their_seconds, weight = by_bart(
                scan, LAMBDAS[1:2] if settings.quick else LAMBDAS
            )
            row |= {"BART's error": f"{theirs:.2f}", "Its seconds": f"{their_seconds:.2g}"}
            row |= {"Its λ": f"{weight:g}"}
            ratios.append((their_seconds / seconds, theirs / error))
        ratio = f"{found.holdout_rmse / rmse:.2f}" if scan.complete else ""
        table.rows.append(row | {"Expected over real": ratio})
    if ratios:
        table.headlines.append(Headline.of_several("MRI, eight coils", "BART", ratios))
    return table


def scans(quick: bool) -> Iterator[Scan]:
    rng = np.random.default_rng(11)
    head = forward(np.moveaxis(scipy.io.loadmat(DATA / "mri/head.mat")["data"], -1, 0))
    if quick:
        yield Scan("head", head[:, 96:160, 96:160], pattern((1, 64), 0.5, rng), 1)
        return
    folded = scipy.io.loadmat(DATA / "mri/brain_alias_8ch.mat")["DATA"][:, 44:212]
    folded = np.moveaxis(folded, -1, 0)
    for name, kspace, sets, points, lines in (
        ("head", head, 1, 0.11, 0.21),
        ("folded brain", folded, 2, 0.12, 0.3),
    ):
        kspace, grid = kspace.astype(np.complex64), kspace.shape[1:]
        yield Scan(f"{name}, {points:.0%} of points", kspace, pattern(grid, points, rng), sets)
        yield Scan(f"{name}, {lines:.0%} of lines", kspace, pattern((1, grid[1]), lines, rng), sets)
    kspace = np.load(DATA / "mri_kspace.npy")
    given = (rng.random(kspace.shape[1:]) > 0.1) | pattern(kspace.shape[1:], 0, rng)
    yield Scan("brain, as measured \\*", kspace, given, 1)


def pattern(grid: tuple[int, ...], share: float, rng: np.random.Generator) -> np.ndarray:
    """The centre, and random samples that thin out away from it."""
    offsets = np.meshgrid(*(np.arange(n) - n // 2 for n in grid), indexing="ij")
    squares = sum((2 * k / n) ** 2 for k, n in zip(offsets, grid, strict=True))
    centre = np.all([np.abs(k + 0.5) < CENTRE / 2 for k in offsets], axis=0)
    turns = np.where(centre, 0, rng.exponential(size=grid) * (1 + squares / 0.3**2))
    return turns <= np.quantile(turns, share)


def by_bart(scan: Scan, weights: tuple[float, ...]) -> tuple[float, float, float]:
    """Its least error, the time of that run, and its λ."""
    data = np.moveaxis(scan.kspace * scan.given, 0, -1)[:, :, None].astype(np.complex64)
    coils, *grid = scan.kspace.shape
    with TemporaryDirectory() as folder:

        def bart(words: str) -> float:
            call = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
            return timed(partial(call, ["bart", *words.split()]), repeats=1)[0]

        def read(name: str, *shape: int) -> np.ndarray:
            return np.fromfile(Path(folder, f"{name}.cfl"), np.complex64).reshape(shape, order="F")

        Path(folder, "data.hdr").write_text(f"# Dimensions\n{' '.join(map(str, data.shape))}\n")
        data.ravel("F").tofile(Path(folder, "data.cfl"))
        calibration, runs = bart(f"ecalib -m{scan.sets} data maps"), []
        maps = read("maps", *grid, coils, scan.sets)
        for weight in weights:
            seconds = calibration + bart(f"pics -S -l1 -r{weight} data maps image")
            images = np.einsum("xycs,xys->cxy", maps, read("image", *grid, scan.sets))
            filled = forward(images)
            # BART's centred FFT has the other sign for some lengths.
            filled *= np.sign(np.vdot(filled, scan.kspace * scan.given).real)
            runs.append((scan.error(filled), seconds, weight))
    return min(runs)


def forward(images: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(images, AXES), norm="ortho"), AXES)


def inverse(kspace: np.ndarray) -> np.ndarray:
    return np.fft.fftshift(np.fft.ifft2(np.fft.ifftshift(kspace, AXES), norm="ortho"), AXES)
