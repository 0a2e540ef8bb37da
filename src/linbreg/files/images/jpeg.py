"""JPEG photos, which are only read: writing one would change the known pixels."""

from pathlib import Path

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from linbreg.files.images.pixels import ORIENTATION, from_pixels
from linbreg.files.isolated import isolated
from linbreg.files.refusals import decoding, require_dense
from linbreg.files.stored import Picture, Source, Stored


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        if stream.read(3) != b"\xff\xd8\xff":
            raise ValueError("it is not a JPEG image")
    return isolated(_decode, source.path)


def _decode(path: Path) -> Stored:
    with decoding():
        image = JpegImageFile(path)  # Not Image.open, which has a limit of its own on the size.
    with image:
        if image.mode not in ("L", "RGB"):
            raise ValueError(f"its colours are {image.mode}; save it as RGB")
        shape = (image.height, image.width, 3)[: 2 + (image.mode == "RGB")]
        require_dense(shape, what="its image")
        with decoding():
            pixels, orientation = np.asarray(image), image.getexif().get(ORIENTATION, 1)
            dpi = tuple(map(float, image.info.get("dpi", ())))
    stated = (dpi[0], dpi[1]) if dpi and all(0 < each < 1e6 for each in dpi) else None
    picture = Picture(pixels.dtype, profile=image.info.get("icc_profile"), dpi=stated)
    return from_pixels(np.atleast_3d(pixels), picture, "JPEG", orientation)
