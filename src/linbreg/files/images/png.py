"""PNG images. Pillow keeps only 8 of 16 bits in colour or with alpha, so imagecodecs does those."""

import struct
from pathlib import Path
from types import ModuleType

import numpy as np
from PIL import Image
from PIL.PngImagePlugin import PngImageFile

from linbreg.files.images.pixels import (
    ORIENTATION,
    from_pixels,
    full_level,
    require_image,
    to_pixels,
)
from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import decoding, require_dense
from linbreg.files.stored import Picture, Source, Stored
from linbreg.storage.extras import require

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type
_GREY = 0


def _codecs() -> ModuleType:
    return require("imagecodecs", "a 16-bit PNG with colour or alpha")


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        start = stream.read(26)
    if not start.startswith(_SIGNATURE):
        raise ValueError("it is not a PNG image")
    with decoding():
        width, height, depth, kind = struct.unpack(">IIBB", start[16:])
        channels = _CHANNELS[kind]
    require_dense((height, width, channels)[: 2 + (channels > 1)], what="its image")
    return isolated(_decode, source.path, depth, kind)


def _decode(path: Path, depth: int, kind: int) -> Stored:
    codecs = _codecs() if depth == 16 and kind != _GREY else None
    # Not Image.open, which has a limit of its own on the size.
    with decoding():
        with PngImageFile(path) as image:
            image.verify()  # Loading skips the pixels' checksums.
        with PngImageFile(path) as image:
            orientation, info = image.getexif().get(ORIENTATION, 1), image.info
            pixels = codecs.png_decode(path.read_bytes()) if codecs else _pixels(image, depth, kind)
            frames = image.n_frames
    if frames > 1:
        raise ValueError(f"it is an animation of {frames} frames; save one, or a TIFF stack")
    picture = Picture(pixels.dtype, profile=info.get("icc_profile"), dpi=info.get("dpi"))
    return from_pixels(np.atleast_3d(pixels), picture, "PNG", orientation)


def _pixels(image: PngImageFile, depth: int, kind: int) -> np.ndarray:
    if kind != _GREY:
        mode = "L" if image.mode == "LA" else "RGB"
        return np.asarray(image.convert(mode + "A" * image.has_transparency_data))
    grey = np.asarray(image).astype(np.uint16) if depth == 16 else np.asarray(image.convert("L"))
    if (clear := image.info.get("transparency")) is None:
        return grey
    if depth < 8 and clear < 2**depth:  # The pixels were widened to 8 bits, but not this level.
        clear *= 255 // (2**depth - 1)
    return np.dstack([grey, ((grey != clear) * full_level(grey.dtype)).astype(grey.dtype)])


def check(path: Path, shape: tuple[int, ...], picture: Picture | None, itemsize: int) -> None:
    require_image(shape, picture, stacks=False)
    if picture and picture.dtype != np.uint8 and (picture.colour or picture.alpha is not None):
        _codecs()  # A missing package is better named before the solve.


def write(path: Path, array: np.ndarray, picture: Picture | None) -> str:
    pixels, changes = to_pixels(array, picture, whole=True)
    with writing(path) as stream:
        if pixels.ndim == 3 and pixels.itemsize == 2:
            stream.write(_codecs().png_encode(pixels))
        else:
            tags = {"icc_profile": picture.profile, "dpi": picture.dpi} if picture else {}
            Image.fromarray(pixels).save(stream, "PNG", **tags)
    return changes
