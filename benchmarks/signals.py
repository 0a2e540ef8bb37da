"""`reconstruct` on real signals, beside the usual tool of each field."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from statistics import geometric_mean

import cv2
import numpy as np
import pylops
import scipy.fft
from scipy.interpolate import griddata, make_interp_spline
from skimage.restoration import inpaint_biharmonic

import linbreg
from benchmarks.settings import Settings
from benchmarks.signal_cases import Case, cases
from benchmarks.table import Headline, Table
from benchmarks.timing import timed

FSR = "OpenCV's FSR"
GROUPS = {
    "series": ("ECG and guitar", "the best interpolation"),
    "gather": ("Seismic gathers", "interpolation or PyLops f-k"),
    "spectrum": ("NMR at 25% sampling", "iterative soft thresholding"),
}


def run(settings: Settings) -> Table:
    table = Table(
        "Real signals",
        "The error is on the missing samples, in percent of their spread about the signal's mean. "
        "`reconstruct` has its defaults, and its time includes the choice of model. The best peer "
        "is picked knowing the truth, and so are its settings. Photos are 256 × 256 and meet "
        "OpenCV's frequency selective reconstruction (FSR) in its fast mode, biharmonic "
        "inpainting, and linear and cubic interpolation. Gathers also meet PyLops' f-k "
        "interpolation, and NMR meets iterative soft thresholding. The last column divides "
        "`holdout_rmse` by the real error. A star marks data that was kept aside during design.",
    )
    linbreg.reconstruct(next(cases()).data)  # The first call may compile kernels.
    groups: dict[tuple[str, str], list] = {}
    for case in islice(cases(), 2, 3) if settings.quick else cases():
        seconds, found = timed(partial(linbreg.reconstruct, case.data), repeats=2)
        rivals = [(name, *timed(call, repeats=1)) for name, call in peers(case)]
        name, their_seconds, x = min(rivals, key=lambda rival: case.error(rival[2]))
        # A photo's time is always held against FSR's, which is the only peer that comes close.
        their_time = rivals[0][1] if case.kind == "photo" else their_seconds
        group = f"Photos, {case.name.partition(', ')[2]}", FSR
        ratios = their_time / seconds, case.error(x) / case.error(found.x)
        groups.setdefault(group if case.kind == "photo" else GROUPS[case.kind], []).append(ratios)
        table.rows.append(
            {
                "Data": case.name + " \\*" * case.aside,
                "Error": f"{case.error(found.x):.1f}",
                "Seconds": f"{seconds:.2g}",
                "Best peer": name,
                "Its error": f"{case.error(x):.1f}",
                "Its seconds": f"{their_seconds:.2g}",
                "Expected over real": f"{found.holdout_rmse / case.rmse(found.x):.2f}",
            }
        )
    table.headlines = [Headline.of_several(*group, ratios) for group, ratios in groups.items()]
    errors = [1 / error for ratios in groups.values() for _, error in ratios]
    table.note += (
        f" In the geometric mean, the error is {geometric_mean(errors):.2f} of the best peer's."
    )
    return table


def peers(case: Case) -> Iterator[tuple[str, Callable[[], np.ndarray]]]:
    if case.kind == "photo":
        yield FSR, partial(selective, case)
        yield "biharmonic", partial(inpaint_biharmonic, case.truth * case.known, ~case.known)
        yield from ((method, partial(on_triangles, case, method)) for method in ("linear", "cubic"))
        return
    yield "linear", partial(spline, case, 1)
    yield "cubic spline", partial(spline, case, 3)
    yield "the mean", lambda: np.where(case.known, case.truth, case.truth[case.known].mean())
    if case.kind == "gather":
        for share in (0.003, 0.01, 0.03):
            yield "PyLops f-k", partial(in_fk, case, share)
    if case.kind == "spectrum":
        for fill in (1, 2):
            yield "soft thresholding", partial(soft_thresholding, case, fill)


def selective(case: Case) -> np.ndarray:
    filled = np.zeros(case.truth.shape, np.uint8)
    pixels = (case.truth * case.known).astype(np.uint8)
    cv2.xphoto.inpaint(pixels, case.known.astype(np.uint8), filled, cv2.xphoto.INPAINT_FSR_FAST)
    return filled.astype(float)


def on_triangles(case: Case, method: str) -> np.ndarray:
    have, want, x = np.argwhere(case.known), np.argwhere(~case.known), case.data
    x[~case.known] = griddata(have, case.truth[case.known], want, method)
    outside = np.isnan(x)
    x[outside] = griddata(have, case.truth[case.known], np.argwhere(outside), "nearest")
    return x


def spline(case: Case, degree: int) -> np.ndarray:
    have = np.flatnonzero(case.known.reshape(len(case.known), -1)[:, 0])
    curve = make_interp_spline(have, case.truth[have], degree)
    return curve(np.arange(len(case.truth)).clip(have[0], have[-1]))


def in_fk(case: Case, share: float) -> np.ndarray:
    """The penalty is this share of the largest coefficient of the zero-filled gather."""
    rows, sizes = np.flatnonzero(case.known[:, 0]), (256, 1024)
    largest = np.abs(scipy.fft.fft2(case.truth * case.known, sizes, norm="ortho")).max()
    return pylops.waveeqprocessing.SeismicInterpolation(
        case.truth[rows], len(case.truth), rows, kind="fk", nffts=sizes, sampling=(1.0, 1.0),
        engine="scipy", niter=60, eps=2 * share * largest, alpha=1.0,
    )[0].real  # fmt: skip


def soft_thresholding(case: Case, fill: int, steps: int = 200) -> np.ndarray:
    """Each column's threshold falls to a hundredth of its peak, on a grid `fill` times as fine."""
    x, count = np.zeros((fill * len(case.truth), case.truth.shape[1]), complex), len(case.truth)
    x[:count] = case.truth * case.known
    peak = np.abs(scipy.fft.fft(x, axis=0)).max(axis=0)
    for level in np.geomspace(0.98, 0.01, steps):
        spectrum = scipy.fft.fft(x, axis=0)
        spectrum *= 1 - level * peak / np.maximum(np.abs(spectrum), level * peak)
        x = scipy.fft.ifft(spectrum, axis=0)
        np.copyto(x[:count], case.truth, where=case.known)
    return x[:count]
