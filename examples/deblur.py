"""Blur a picture, add noise, and undo both by total variation. Writes deblur.png.

python examples/deblur.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import gaussian_filter
from scipy.sparse.linalg import LinearOperator

import linbreg
from linbreg.regularizers import TotalVariation

WIDTH, NOISE = 2.0, 0.01  # standard deviations: of the blur in pixels, of the noise against white

if len(sys.argv) > 1:
    sharp = np.asarray(Image.open(sys.argv[1]).convert("F"), float)
    sharp /= sharp.max()
else:
    row, col = np.mgrid[:96, :96]
    sharp = 0.1 + 0.8 * (np.hypot(row - 32, col - 34) < 22)
    sharp[24:56, 44:84] = 0.5
    sharp[66:88, 8:88] = 0.1 + 0.7 * (col[0, 8:88] // 5 % 2)


def blur(x):
    """With reflection at the edges, a symmetric blur is its own adjoint."""
    return gaussian_filter(x.reshape(sharp.shape), WIDTH).ravel()


A = LinearOperator((sharp.size, sharp.size), blur, blur, dtype=float)
b = blur(sharp) + NOISE * np.random.default_rng(0).standard_normal(sharp.size)
result = linbreg.solve(TotalVariation(sharp.shape), A, b, sigma=NOISE * np.sqrt(b.size), tol=1e-2)

blurred, restored = b.reshape(sharp.shape), result.x.reshape(sharp.shape)
print(f"status: {result.status}")
for name, image in {"blurred": blurred, "restored": restored}.items():
    print(f"{name} error: {np.linalg.norm(image - sharp) / np.linalg.norm(sharp):.3f}")

figure = Figure(figsize=(10, 3.7), layout="constrained")
pictures = {"Original": sharp, "Blurred, with noise": blurred, "Restored": restored}
for axes, (title, image) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    axes.imshow(image, "gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("deblur.png")
