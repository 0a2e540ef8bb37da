"""Split a fixed camera's video into its background and what moves. Writes video_background.png.

Usage: python video_background.py [FILE], where FILE is an .npy or .npz of frames × height × width.
"""

import sys

import numpy as np
from matplotlib.figure import Figure

import linbreg

if len(sys.argv) > 1:
    stored = np.load(sys.argv[1])
    video = stored if isinstance(stored, np.ndarray) else stored[stored.files[0]]
else:  # A dark ball crosses a patterned wall, in a light that flickers.
    time, row, column = np.ogrid[:60, :36, :48]
    wall = (140 + 40 * np.sin(row / 3) * np.cos(column / 4) + column) * (1 + 0.1 * np.sin(time))
    ball = np.hypot(row - 18 - 10 * np.sin(time / 6), column - 0.8 * time) < 4
    video = np.where(ball, 20, wall)

# With a frame in each row, the background has low rank and whatever moves is an outlier.
result = linbreg.robust_pca(video.reshape(len(video), -1), tol=1e-3)
background = result.x.toarray().reshape(video.shape)
foreground = np.abs(result.outliers.toarray()).reshape(video.shape)
moving = foreground > 0.1 * np.ptp(video)
print(f"status: {result.status}\nrank: {result.x.rank}\nshare that moves: {moving.mean():.4f}")

figure = Figure(figsize=(9, 7), layout="constrained")
frames = [len(video) * quarter // 4 for quarter in (1, 2, 3)]
for panels, frame in zip(figure.subplots(3, 3), frames, strict=True):
    pictures = {f"Frame {frame}": video, "Background": background, "Foreground": foreground}
    for axes, (title, images) in zip(panels, pictures.items(), strict=True):
        scale = foreground if images is foreground else video
        axes.imshow(images[frame], "gray", vmin=scale.min(), vmax=scale.max())
        axes.set(title=title, xticks=[], yticks=[])
figure.savefig("video_background.png")
