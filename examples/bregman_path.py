"""The Bregman path does not shrink what it finds, as the lasso's does. Writes bregman_path.png."""

import numpy as np
from matplotlib.figure import Figure

import linbreg

rng = np.random.default_rng(0)
A = rng.standard_normal((120, 400))
truth = np.r_[4.0, -3.0, 2.5, -2.0, 1.5, -1.0, np.zeros(394)]
b = A @ truth + 0.7 * rng.standard_normal(120)
paths = {"Lasso path": linbreg.path(A, b), "Bregman path": linbreg.path(A, b, unbiased=True)}

figure = Figure(figsize=(12, 3.8), layout="constrained")
*panels, summary = figure.subplots(1, 3, sharex=True)
for axes, colour, (name, path) in zip(panels, ("C1", "C0"), paths.items(), strict=True):
    errors = np.linalg.norm(path.x.T - truth, axis=1) / np.linalg.norm(truth)
    print(f"{name}, error: {errors[path.best]:.3f}")
    print(f"{name}, nonzeros: {np.count_nonzero(path.x[:, path.best])}")

    axes.plot(path.sigmas, path.x[truth == 0].T, color="0.7", linewidth=0.6)
    axes.plot(path.sigmas, path.x[truth != 0].T, color=colour, marker=".")
    for value in truth[truth != 0]:
        axes.axhline(value, color="black", linestyle=":", linewidth=0.8)
    axes.axvline(path.sigmas[path.best], color="gray", linestyle="--")
    axes.set(title=f"{name} (dotted: true; dashed: chosen)", xlabel="sigma", ylabel="unknowns")
    summary.loglog(path.sigmas, errors, color=colour, marker=".", label=name)
    summary.plot(path.sigmas[path.best], errors[path.best], "o", color=colour, markersize=10)
summary.set(title="Relative error in x (large dot: chosen)", xlabel="sigma")
summary.set_xticks([2, 5, 10, 20, 50], ["2", "5", "10", "20", "50"])
summary.set_xticks([], minor=True)
summary.invert_xaxis()
summary.legend()
figure.savefig("bregman_path.png")
