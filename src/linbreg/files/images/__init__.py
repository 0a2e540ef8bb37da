"""What the image formats share: from a file's pixels to the numbers solved for, and back."""

from dataclasses import replace

import numpy as np

from linbreg.files.stored import Picture, Stored, in_sample_type
from linbreg.files.words import shape_in_words

TRANSPOSED = 5, 6, 7, 8  # the orientations that swap rows and columns
_WHOLE = (np.dtype(np.uint8), np.dtype(np.uint16))


def full_level(dtype: np.dtype) -> float:
    """White, or opaque."""
    return np.iinfo(dtype).max if dtype.kind in "iu" else 1.0


def upright(pixels: np.ndarray, orientation: int) -> np.ndarray:
    """By the eight orientations of Exif and TIFF, so that a mask drawn on the screen fits."""
    if orientation in TRANSPOSED:
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def from_pixels(pixels: np.ndarray, picture: Picture, name: str, orientation: int = 1) -> Stored:
    """`pixels` is (height, width, channels): grey or RGB, and then perhaps alpha."""
    pixels = upright(pixels, orientation)
    colour, has_alpha = pixels.shape[2] > 2, pixels.shape[2] in (2, 4)
    picture = replace(picture, colour=colour, alpha=pixels[..., -1] if has_alpha else None)
    kind = f"{8 * pixels.itemsize}-bit {'colour' if colour else 'grey'}" + " with alpha" * has_alpha
    return Stored(pixels[..., :3] if colour else pixels[..., 0], f"{name}, {kind}", picture)


def to_pixels(array: np.ndarray, picture: Picture | None, whole: bool) -> tuple[np.ndarray, str]:
    """Pixels at the picture's depth, or as 8 or 16 bits if `whole`, and what that changed."""
    changes = []
    if array.dtype.kind == "c":
        array = np.abs(array)
        changes.append("the modulus")
    picture = picture or Picture(array.dtype)
    dtype, alpha = picture.dtype, picture.alpha
    if whole and dtype not in _WHOLE:
        low, high, dtype = float(np.nanmin(array)), float(np.nanmax(array)), np.dtype(np.uint16)
        array = (array.astype(float) - low) / ((high - low) or 1.0) * 65535
        alpha = None if alpha is None else alpha / full_level(picture.dtype) * 65535
        changes.append(f"{low:.6g} as black and {high:.6g} as white")
    pixels = in_sample_type(array, dtype)
    if alpha is not None:
        pixels = np.dstack([pixels, in_sample_type(alpha, dtype)])
    return pixels, ", ".join(changes)


def require_image(shape: tuple[int, ...], picture: Picture | None, stacks: bool) -> None:
    flat = len(shape) - bool(picture and picture.colour) == 2
    if not (flat or (stacks and (len(shape) == 3 or (picture and picture.axes)))):
        raise ValueError(f"an image cannot hold {shape_in_words(shape)} values; write .npy or .mat")
