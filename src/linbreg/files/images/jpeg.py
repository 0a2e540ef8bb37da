"""JPEG photos, which are only read: writing one would change the known pixels."""

import os
import struct
from pathlib import Path
from typing import BinaryIO

import numpy as np
from PIL.JpegImagePlugin import JpegImageFile

from linbreg.files.images import from_pixels
from linbreg.files.images.metadata import ORIENTATION, from_pillow, sidecars
from linbreg.files.isolated import isolated
from linbreg.files.refusals import decoding, require_dense, unsupported
from linbreg.files.stored import Picture, Record, Source, Stored

# By the marker of the frame. Pillow reads those that have no name here, at 8 bits.
_CODINGS = dict.fromkeys([0xC0, 0xC1, 0xC2, 0xC9, 0xCA], "")
_CODINGS |= dict.fromkeys([0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF, 0xDE], "hierarchical JPEG")
_CODINGS |= {0xC3: "", 0xCB: "lossless arithmetic JPEG", 0xF7: "JPEG-LS"}
_OTHERS = {"comment": "comment", "photoshop": "IPTC", "mp": "further pictures"}  # in `info`


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        if stream.read(3) != b"\xff\xd8\xff":
            raise ValueError("it is not a JPEG image")
        stream.seek(2)
        _require_supported(stream)
    return isolated(_decode, source.path)


def _require_supported(stream: BinaryIO) -> None:
    """Pillow fails on the rarer codings just as it does on damage."""
    while len(head := stream.read(5)) == 5 and head[0] == 0xFF:
        marker, length, bits = struct.unpack(">xBHB", head)
        if marker in _CODINGS:
            if _CODINGS[marker] or (bits != 8 and 2 <= bits <= 16):
                raise unsupported(f"{_CODINGS[marker] or f'{bits}-bit JPEG'}; save it as PNG")
            return
        stream.seek(-4 if marker == 0xFF else max(length, 2) - 3, os.SEEK_CUR)  # 0xFF is padding.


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
            records = [*from_pillow(image.info, orientation), *sidecars(path)]
    records += [Record(name) for key, name in _OTHERS.items() if image.info.get(key)]
    picture = Picture(pixels.dtype, records=tuple(records))
    return from_pixels(np.atleast_3d(pixels), picture, "JPEG", orientation)
