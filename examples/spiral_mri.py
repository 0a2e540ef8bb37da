"""Rebuild an MRI image from a third of its spiral arms, through finufft. Writes spiral_mri.png.

    python examples/spiral_mri.py [SCAN.mat]

The file holds `data` (samples × arms × coils), the trajectory `k` (samples × arms, complex, in
cycles a pixel) and the density weights `w`. The image is then 360 × 360, since
whatever lies outside it cannot be fitted.
"""

import sys

import finufft
import numpy as np
from matplotlib.figure import Figure
from scipy.io import loadmat
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import linbreg

EVERY = 3  # one arm in so many is kept


def sampling(k, weights, maps):
    """From an image to each coil's weighted samples of its spectrum."""
    plan = finufft.Plan(2, maps.shape[1:], len(maps), eps=1e-6, nthreads=1)
    plan.setpts(2 * np.pi * k.real.ravel(), 2 * np.pi * k.imag.ravel())
    root = np.sqrt(weights.ravel())

    def forward(x):
        return root * plan.execute(maps * x.reshape(maps.shape[1:]))

    def adjoint(y):
        return (maps.conj() * plan.execute_adjoint(root * y.reshape(len(maps), -1))).sum(axis=0)

    return LinearOperator((len(maps) * k.size, maps[0].size), forward, adjoint, dtype=complex)


def made_up_scan(n, arms=12):
    """A phantom, seen by one coil."""
    u, v = np.mgrid[-1 : 1 : n * 1j, -1 : 1 : n * 1j]
    image = 1.0 * (np.hypot(u / 0.9, v / 0.7) < 1) - 0.6 * (np.hypot(u / 0.8, v / 0.6) < 1)
    image += 0.4 * (np.hypot(u + 0.3, v) < 0.25) - 0.3 * (np.hypot(u - 0.3, v - 0.2) < 0.15)
    time = np.linspace(0.002, 1, 600)[:, None]
    k = 0.5 * time**2 * np.exp(2j * np.pi * (time * n / arms + np.arange(arms) / arms))
    data = sampling(k, np.ones(k.shape), np.ones((1, n, n), complex)) @ image.ravel()
    noise = np.random.default_rng(0).standard_normal((k.size, 2)) @ [1, 1j]
    return (data + noise).reshape(*k.shape, 1), k, time**3 * np.ones(arms)


if len(sys.argv) > 1:
    scan, n = loadmat(sys.argv[1]), 360
    data, k, w = np.atleast_3d(scan["data"]), scan["k"], scan["w"]
else:
    n = 64
    data, k, w = made_up_scan(n)
coils = np.moveaxis(data * np.sqrt(w)[..., None], -1, 0)


def gridded(arms):
    """Each coil's image with no prior: the adjoint of its weighted samples."""
    one = sampling(k[:, arms], w[:, arms], np.ones((1, n, n), complex))
    return np.array([one.rmatvec(coil[:, arms].ravel()).reshape(n, n) for coil in coils])


# A coil's sensitivity is smooth, so the centre of the spectrum is enough to show it.
kept = slice(None, None, EVERY)
maps = gaussian_filter(gridded(kept), (0, 4, 4))
maps /= np.linalg.norm(maps, axis=0)

A, b = sampling(k[:, kept], w[:, kept], maps), coils[:, :, kept].ravel()
found = linbreg.reconstruct(b, measured=A, shape=(n, n))
print(f"status: {found.status}")
print(f"model: {found.model}")

whole = np.linalg.norm(gridded(slice(None)), axis=0)
pictures = {
    "All arms": whole,
    "Kept arms, gridded": np.linalg.norm(gridded(kept), axis=0),
    "Kept arms, reconstruct": abs(found.x),
}
figure = Figure(figsize=(11, 4), layout="constrained")
for axes, (title, image) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    image = image * np.vdot(image, whole) / np.vdot(image, image)  # Gridding has no fixed scale.
    print(f"{title}: {np.linalg.norm(image - whole) / np.linalg.norm(whole):.3f}")
    axes.imshow(image, "gray", vmin=0, vmax=np.quantile(whole, 0.995))
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("spiral_mri.png")
