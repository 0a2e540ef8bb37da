"""Fill in the missing traces of a seismic gather. Writes missing_traces.png."""

import numpy as np
from matplotlib.figure import Figure

import linbreg

# Three dipping events, each a Ricker wavelet.
trace, time = np.mgrid[:64, :128]
delays = [(time - start - dip * trace) / 3 for start, dip in [(25, 0.5), (70, 0.0), (110, -0.4)]]
gather = sum((1 - 2 * delay**2) * np.exp(-(delay**2)) for delay in delays)
kept = np.random.default_rng(0).permutation(64)[:, None] < 32  # one flag for each trace
damaged = gather * kept

found = linbreg.reconstruct(damaged, kept)
error = np.linalg.norm(found.x - gather) / np.linalg.norm(gather)
print(f"model: {found.model}\nstatus: {found.status}\nrelative error: {error:.3f}")

figure = Figure(figsize=(9, 4), layout="constrained")
pictures = {"Original": gather, "Half of the traces": damaged, "Reconstructed": found.x}
for axes, (title, image) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    axes.imshow(image.T, "gray", vmin=-1, vmax=1, aspect="auto")
    axes.set(title=title, xlabel="trace", ylabel="time")
figure.savefig("missing_traces.png")
