"""Interpolate missing seismic traces with a PyLops operator. Writes missing_traces.png."""

import numpy as np
import pylops
from matplotlib.figure import Figure

import linbreg

# Three dipping events, each a Ricker wavelet.
trace, time = np.mgrid[:64, :128]
delays = [(time - start - dip * trace) / 3 for start, dip in [(25, 0.5), (70, 0.0), (110, -0.4)]]
gather = sum((1 - 2 * delay**2) * np.exp(-(delay**2)) for delay in delays)
kept = np.sort(np.random.default_rng(0).choice(64, 32, replace=False))

restrict = pylops.Restriction(gather.shape, kept, axis=0, dtype=complex)
fourier = pylops.signalprocessing.FFT2D(gather.shape, nffts=(128, 128))
result = linbreg.basis_pursuit(restrict @ fourier.H, gather[kept], tol=1e-3)
rebuilt = (fourier.H @ result.x).real

damaged = np.zeros_like(gather)
damaged[kept] = gather[kept]
error = np.linalg.norm(rebuilt - gather) / np.linalg.norm(gather)
print(f"status: {result.status}\nrelative error: {error:.3f}")

figure = Figure(figsize=(9, 4), layout="constrained")
pictures = {"Original": gather, "Half of the traces": damaged, "Interpolated": rebuilt}
for axes, (title, image) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    axes.imshow(image.T, "gray", vmin=-1, vmax=1, aspect="auto")
    axes.set(title=title, xlabel="trace", ylabel="time")
figure.savefig("missing_traces.png")
