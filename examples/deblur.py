"""Blur a picture, add noise, and undo both with nothing to tune. Writes deblur.png.

python examples/deblur.py [PICTURE]
"""

import sys

import numpy as np
from matplotlib.figure import Figure
from PIL import Image
from scipy.ndimage import convolve

import linbreg
from linbreg.measurements import Blur

# The damage, as standard deviations: of the blur in pixels, and of the noise against white.
WIDTH, NOISE = 2.0, 0.01

if len(sys.argv) > 1:
    sharp = np.asarray(Image.open(sys.argv[1]).convert("F"), float)
    sharp /= sharp.max()
else:
    row, col = np.mgrid[:96, :96]
    sharp = 0.1 + 0.8 * (np.hypot(row - 32, col - 34) < 22)
    sharp[24:56, 44:84] = 0.5
    sharp[66:88, 8:88] = 0.1 + 0.7 * (col[0, 8:88] // 5 % 2)

bell = np.exp(-0.5 * (np.arange(-3 * WIDTH, 3 * WIDTH + 1) / WIDTH) ** 2)
psf = np.outer(bell, bell) / bell.sum() ** 2
blurred = convolve(sharp, psf) + NOISE * np.random.default_rng(0).standard_normal(sharp.shape)

found = linbreg.reconstruct(blurred, measured=Blur(psf))  # It is not told the noise.
restored = found.x
print(f"status: {found.status}")
print(f"model: {found.model}")
for name, image in {"blurred": blurred, "restored": restored}.items():
    print(f"{name} error: {np.linalg.norm(image - sharp) / np.linalg.norm(sharp):.3f}")

figure = Figure(figsize=(10, 3.7), layout="constrained")
pictures = {"Original": sharp, "Blurred, with noise": blurred, "Restored": restored}
for axes, (title, image) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    axes.imshow(image, "gray", vmin=0, vmax=1)
    axes.set(title=title, xticks=[], yticks=[])
figure.savefig("deblur.png")
