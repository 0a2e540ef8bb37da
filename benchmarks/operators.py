"""`reconstruct` from sinograms, blurred photos and compressive samples, beside tuned peers."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from statistics import geometric_mean
from typing import Any

import numpy as np
import scipy.fft
import scipy.signal
import skimage.data
from scipy.sparse.linalg import LinearOperator
from skimage.color import rgb2gray
from skimage.restoration import richardson_lucy, wiener
from skimage.transform import iradon, iradon_sart, radon, resize

import linbreg
from benchmarks.problems import DATA
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import timed
from linbreg.estimate.reconstruction.measurements.projections import Radon
from linbreg.measurements import Blur, Projections
from linbreg.regularizers import TotalVariation

SIDE, TIMED_SIDE = 128, 256
IMAGES = "camera", "astronaut", "brick", "coffee", "chelsea", "coins"
ASIDE = IMAGES[3:]  # not looked at while the model was designed
SIGMAS = 0.5, 0.75, 0.9, 1.0, 1.15  # that total variation tries, as shares of the true one
MOST_ITERATIONS = 25  # of each such try. Its error has settled by then.
LONGEST = 15  # seconds, after which the timed solve of total variation is cut short
TV = "total variation"

Estimates = Iterator[tuple[str, np.ndarray]]


@dataclass(frozen=True)
class Case:
    truth: np.ndarray
    data: np.ndarray
    sigma: float
    measured: Any
    A: LinearOperator  # the same, for total variation
    grid: tuple[int, ...]  # of its unknowns
    visible: Callable[[np.ndarray], np.ndarray] = np.asarray
    others: Callable[["Case"], Estimates] = lambda case: iter(())

    def error(self, x: np.ndarray) -> float:
        return float(100 * np.linalg.norm(x - self.truth) / np.linalg.norm(self.truth))

    def reconstruct(self, **options: Any) -> np.ndarray:
        found = linbreg.reconstruct(
            self.data, measured=self.measured, shape=self.truth.shape, **options
        )
        return np.asarray(found.x)

    def total_variation(self, share: float = 1.0, **options: Any) -> np.ndarray:
        J, sigma = TotalVariation(self.grid), share * self.sigma
        found = linbreg.solve(J, self.A, self.data.ravel(), sigma=sigma, tol=1e-3, **options)
        return self.visible(found.x.reshape(self.grid))

    def best_peer(self) -> tuple[float, str]:
        tries = [(TV, self.total_variation(s, max_iter=MOST_ITERATIONS)) for s in SIGMAS]
        return min((self.error(x), name) for name, x in [*tries, *self.others(self)])


def run(settings: Settings) -> Table:
    table = Table(
        "Any operator",
        "The error is in percent of the image's norm. `reconstruct` has its defaults and is not "
        "told the noise, which is 0.3% for CT and 1% otherwise. The peers are total variation at "
        f"the best of {len(SIGMAS)} values of σ, and scikit-image's SART, Wiener filter and "
        "Richardson–Lucy, each tuned knowing the truth. Blurred photos are cut from larger ones. "
        f"Images are {SIDE} × {SIDE}, except in the timed rows, where the peer is one total "
        f"variation solve that is told σ, cut short after {LONGEST} seconds. A star marks images "
        "that were kept aside during design.",
    )
    warnings.simplefilter("ignore", linbreg.ConvergenceWarning)
    side, timed_side = (32, 32) if settings.quick else (SIDE, TIMED_SIDE)
    shares = []
    for kind, make in KINDS.items():
        errors = []
        for name in IMAGES[: 1 if settings.quick else None]:
            case = make(name, side)
            error, (theirs, peer) = case.error(case.reconstruct()), case.best_peer()
            table.rows.append(
                row(f"{kind}, {name}" + " \\*" * (name in ASIDE), error, peer, theirs)
            )
            errors.append(theirs / error)
        case = make(IMAGES[0], timed_side)
        told = partial(case.total_variation, time_limit=LONGEST)
        (seconds, x), (their_seconds, other) = timed(case.reconstruct), timed(told)
        times = {"Seconds": f"{seconds:.2g}", "Its seconds": f"{their_seconds:.2g}"}
        words = f"{kind}, {IMAGES[0]} at {timed_side} × {timed_side}"
        table.rows.append(row(words, case.error(x), TV, case.error(other)) | times)
        table.headlines.append(Headline(kind, TV, their_seconds / seconds, geometric_mean(errors)))
        shares += [1 / ratio for ratio in errors]
    table.note += (
        f" In the geometric mean, the error is {geometric_mean(shares):.2f} of the best peer's."
    )
    if (DATA / "tooth_ct.npz").exists() and not settings.quick:
        table.rows += tooth()
    return table


def row(name: str, error: float, peer: str, theirs: float) -> dict[str, str]:
    return {"Data": name, "Error": f"{error:.2f}", "Best peer": peer, "Its error": f"{theirs:.2f}"}


def photo(name: str, side: int) -> np.ndarray:
    pixels = getattr(skimage.data, name)()
    grey = rgb2gray(pixels) if pixels.ndim == 3 else pixels / 255
    return resize(grey[: min(grey.shape), : min(grey.shape)], (side, side), anti_aliasing=True)


def noisy(clean: np.ndarray, share: float) -> tuple[np.ndarray, float]:
    noise = np.random.default_rng(1).standard_normal(clean.shape)
    sigma = float(share * np.linalg.norm(clean))
    return clean + sigma / np.linalg.norm(noise) * noise, sigma


def operator(
    forward: Callable, adjoint: Callable, grid: tuple[int, ...], shape: tuple[int, ...]
) -> LinearOperator:
    return LinearOperator(
        (np.prod(shape), np.prod(grid)),
        lambda x: forward(x.reshape(grid)).ravel(),
        lambda y: adjoint(y.reshape(shape)).ravel(),
        dtype=float,
    )


def scan(truth: np.ndarray, data: np.ndarray, sigma: float, angles: np.ndarray) -> Case:
    """Total variation gets the same compiled projector."""
    rays = Radon(angles, len(truth))
    A = operator(
        lambda x: rays.forward(x[None]), lambda y: rays.adjoint(y[None]), truth.shape, data.shape
    )
    return Case(truth, data, sigma, Projections(angles), A, truth.shape, rays.visible, sart)


def ct(name: str, side: int) -> Case:
    angles = np.arange(30) * 6.0
    truth = Radon(angles, side).visible(photo(name, side))
    return scan(truth, *noisy(radon(truth, angles), 0.003), angles)


def sart(case: Case) -> Estimates:
    x = None
    for _ in range(10):
        x = iradon_sart(case.data, case.measured.angles, x, clip=(0, np.inf), relaxation=0.5)
        yield "SART", case.visible(x)


def tooth() -> list[dict[str, str]]:
    """The truth is the filtered back-projection of all 181 views."""
    saved = np.load(DATA / "tooth_ct.npz")
    sinogram, angles = saved["sinogram"].astype(float), saved["angles"].astype(float)
    case = scan(iradon(sinogram, angles), sinogram[:, :172:9], 0.0, angles[:172:9])
    theirs, peer = min((case.error(x), name) for name, x in sart(case))
    return [
        row(f"A measured tooth from 20 views{words}", case.error(x), peer, theirs)
        for words, x in (("", case.reconstruct()), (", x ≥ 0", case.reconstruct(bounds=(0, None))))
    ]


def blurred(psf: np.ndarray, name: str, side: int) -> Case:
    scene, inside = photo(name, side + len(psf) - 1), (slice(len(psf) // 2, -(len(psf) // 2)),) * 2
    forward = partial(scipy.signal.fftconvolve, in2=psf, mode="valid")
    adjoint = partial(scipy.signal.fftconvolve, in2=psf[::-1, ::-1])
    A, data = operator(forward, adjoint, scene.shape, (side, side)), noisy(forward(scene), 0.01)
    return Case(scene[inside], *data, Blur(psf), A, scene.shape, lambda x: x[inside], filters)


def filters(case: Case) -> Estimates:
    """On a mirrored copy, which spares them most of the ringing at the edges."""
    psf, margin = case.measured.psf, 2 * len(case.measured.psf)
    padded, inside = np.pad(case.data, margin, "symmetric"), (slice(margin, -margin),) * 2
    for balance in np.geomspace(1e-4, 1, 17):
        yield "Wiener", wiener(padded, psf, balance, clip=False)[inside]
    for steps in (5, 10, 20, 40, 80):
        yield "Richardson–Lucy", richardson_lucy(padded.clip(0), psf, steps, clip=False)[inside]


def compressive(name: str, side: int) -> Case:
    """A fifth of the DCT of the pixels, whose signs are flipped at random."""
    rng, truth = np.random.default_rng(0), photo(name, side)
    signs, kept = rng.choice([-1.0, 1.0], truth.size), rng.permutation(truth.size)[: side**2 // 5]

    def adjoint(y: np.ndarray) -> np.ndarray:
        waves = np.zeros(truth.size)
        waves[kept] = y
        return signs * scipy.fft.idct(waves, norm="ortho")

    def forward(x: np.ndarray) -> np.ndarray:
        return scipy.fft.dct(signs * x.ravel(), norm="ortho")[kept]

    A = operator(forward, adjoint, truth.shape, kept.shape)
    return Case(truth, *noisy(forward(truth), 0.01), A, A, truth.shape)


BELL = scipy.signal.windows.gaussian(13, 1.6)
KINDS: dict[str, Callable[[str, int], Case]] = {
    "CT from 30 views": ct,
    "Gaussian blur": partial(blurred, np.outer(BELL, BELL) / BELL.sum() ** 2),
    "Motion blur": partial(blurred, np.eye(9) / 9),
    "20% compressive samples": compressive,
}
