"""Turn a 2-D NMR experiment with non-uniform sampling into a spectrum. Writes bruker_spectrum.png.

    python examples/bruker_spectrum.py [FOLDER]

FOLDER is a Bruker experiment, with `ser`, `nuslist`, `acqus` and `acqu2s`, which nmrglue reads.
The spectrum is drawn in magnitude, so it needs no phasing. Some pulse programs reverse the
indirect axis; the spectrum is then mirrored about its middle.
"""

import sys
from pathlib import Path

import nmrglue as ng
import numpy as np
from matplotlib.figure import Figure

import linbreg

STATES, STATES_TPPI, ECHO_ANTIECHO = 4, 5, 6  # values of FnMODE
LOWEST = 0.04  # contour, as a share of the tallest peak


def read(folder):
    """The parameters, the two rows of each measured time point, and the numbers of those points."""
    for name in ("ser", "nuslist", "acqus", "acqu2s"):
        if not (folder / name).is_file():
            sys.exit(f"{folder} has no {name}, so it is no 2-D experiment with a sampling list")
    parameters, rows = ng.bruker.read(str(folder), read_pulseprogram=False, read_procs=False)
    points = np.array(ng.bruker.read_nuslist(str(folder)))
    if points.shape[1] > 1 or parameters["acqu2s"]["FnMODE"] < STATES:
        sys.exit(f"{folder} is not a 2-D experiment in States, States-TPPI or echo-antiecho mode")
    rows = rows.reshape(-1, rows.shape[-1])[:, : parameters["acqus"]["TD"] // 2]
    count = min(len(points), len(rows) // 2)  # An experiment may have been stopped early.
    pairs = ng.bruker.remove_digital_filter(parameters, rows[: 2 * count])
    return parameters, pairs.reshape(count, 2, -1), points[:count, 0]


def made_up_experiment(rng, length=64):
    """Six peaks in echo-antiecho mode, at a quarter of the time points. One is at 2.5, 70 ppm."""
    points = np.r_[0, 1 + rng.choice(length - 1, length // 4 - 1, replace=False)]
    slow, fast = points[:, None, None], np.arange(64)
    echoes = np.array([[-1], [1]])
    peaks = [(2.0, 0.25, -0.25), *np.c_[np.ones(5), rng.uniform(-0.4, 0.4, (5, 2))]]
    pairs = sum(
        height * np.exp(2j * np.pi * (echoes * f1 * slow + f2 * fast) - slow / 60 - fast / 25)
        for height, f1, f2 in peaks
    )
    pairs += 0.02 * rng.standard_normal((*pairs.shape, 2)) @ [1, 1j]
    direct = {"NUC1": "1H", "SW_h": 3600, "O1": 2400, "BF1": 600}
    indirect = {"NUC1": "13C", "SW_h": 12000, "O1": 7500, "BF1": 150}
    indirect |= {"NusTD": 2 * length, "FnMODE": ECHO_ANTIECHO}
    return {"acqus": direct, "acqu2s": indirect}, pairs, points


def transform(signal, axis, size):
    """Taper a decay to zero, fill it with zeros to `size`, and take it to frequency."""
    signal = np.moveaxis(signal, axis, -1)
    signal = signal * np.cos(np.linspace(0, np.pi / 2, signal.shape[-1])) ** 2
    return np.moveaxis(np.fft.fftshift(np.fft.fft(signal, size), -1), -1, axis)


def ppm(axis, size):
    return (axis["O1"] + np.fft.fftshift(np.fft.fftfreq(size)) * axis["SW_h"]) / axis["BF1"]


if len(sys.argv) > 1:
    parameters, pairs, points = read(Path(sys.argv[1]))
else:
    parameters, pairs, points = made_up_experiment(np.random.default_rng(0))
direct, indirect = parameters["acqus"], parameters["acqu2s"]

# The direct axis is measured whole, so it goes to frequency first. Each column is then a few
# decaying waves along the indirect axis, in two rows: the echo turns backwards, and
# the antiecho forwards.
first, second = np.moveaxis(transform(pairs, 2, pairs.shape[2]), 1, 0)
if indirect["FnMODE"] != ECHO_ANTIECHO:  # The rows are a cosine and a sine.
    sign = (-1.0) ** points[:, None] if indirect["FnMODE"] == STATES_TPPI else 1.0
    first, second = sign * (first - 1j * second), sign * (first + 1j * second)
length = max(indirect.get("NusTD", 0) // 2, points.max() + 1)
decays = np.full((2, length, first.shape[1]), np.nan, complex)
decays[:, points] = first.conj(), second

found = linbreg.reconstruct(decays, channel_axis=0)
print(f"time points: {len(points)} of {length}\nmodel: {found.model}\nstatus: {found.status}")
print(
    f"expected error: {found.holdout_rmse:.3g}\nerror of interpolation: {found.baseline_rmse:.3g}"
)

figure = Figure(figsize=(10, 4.8), layout="constrained")
panels = figure.subplots(1, 2, sharex=True, sharey=True)
pictures = {"Zeros at the missing time points": np.nan_to_num(decays), "reconstruct": found.x}
for axes, (title, signal) in zip(panels, pictures.items(), strict=True):
    spectrum = np.linalg.norm(transform(signal, 1, 2 * length), axis=0)
    shifts = ppm(direct, spectrum.shape[1]), ppm(indirect, len(spectrum))
    levels = spectrum.max() * np.geomspace(LOWEST, 1, 8)
    axes.contour(*shifts, spectrum, levels, colors="tab:blue", linewidths=0.6)
    axes.set(title=title, xlabel=f"{direct['NUC1']} (ppm)")
    row, column = np.unravel_index(spectrum.argmax(), spectrum.shape)
print(f"tallest peak, ppm: {shifts[0][column]:.2f} {shifts[1][row]:.1f}")
panels[0].set(ylabel=f"{indirect['NUC1']} (ppm)")
panels[0].invert_xaxis()
panels[0].invert_yaxis()
figure.savefig("bruker_spectrum.png")
