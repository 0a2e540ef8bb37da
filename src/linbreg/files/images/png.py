"""PNG images. Pillow keeps only 8 of 16 bits in colour or with alpha, so imagecodecs does those."""

import io
import struct
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, cast

import numpy as np
from PIL import Image, PngImagePlugin
from PIL.PngImagePlugin import PngImageFile

from linbreg.files.images import from_pixels, full_level, require_image, to_pixels
from linbreg.files.images.metadata import ORIENTATION, PNG, XMP_KEY, from_pillow, sidecars
from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import decoding, require_dense, unsupported
from linbreg.files.stored import Picture, Record, Source, Stored
from linbreg.storage.extras import require
from linbreg.storage.memory import memory_limit

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_CHANNELS = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # by colour type
_GREY = 0
_AFTER_HEADER = 33  # bytes of the signature and IHDR
_READ = (b"IHDR", b"PLTE", b"IDAT", b"IEND", b"tRNS", b"iCCP", b"eXIf")
_COPIED = {
    **dict.fromkeys([b"gAMA", b"cHRM", b"sRGB", b"cICP", b"mDCV", b"cLLI"], "colour space"),
    **dict.fromkeys([b"tEXt", b"zTXt", b"iTXt"], "text"),
    **dict.fromkeys([b"sCAL", b"pCAL", b"oFFs"], "calibration"),
    b"pHYs": "resolution",
    b"tIME": "date",
}


def _codecs() -> ModuleType:
    return require("imagecodecs", "a 16-bit PNG with colour or alpha")


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        start = stream.read(26)
    if not start.startswith(_SIGNATURE):
        raise ValueError("it is not a PNG image")
    if start[12:16] == b"CgBI":
        raise unsupported("Apple's variant of PNG; save it as standard PNG")
    with decoding():
        width, height, depth, kind = struct.unpack(">IIBB", start[16:])
        channels = _CHANNELS[kind]
    require_dense((height, width, channels)[: 2 + (channels > 1)], what="its image")
    return isolated(_decode, source.path, depth, kind)


def _decode(path: Path, depth: int, kind: int) -> Stored:
    codecs = _codecs() if depth == 16 and kind != _GREY else None
    # Pillow's own limits, of 1 MiB for a profile, refuse sound files.
    PngImagePlugin.MAX_TEXT_CHUNK = PngImagePlugin.MAX_TEXT_MEMORY = max(memory_limit(), 1)
    # Not Image.open, which has a limit of its own on the size.
    with decoding():
        with PngImageFile(path) as image:
            image.verify()  # Loading skips the pixels' checksums.
        with PngImageFile(path) as image:
            orientation, info = image.getexif().get(ORIENTATION, 1), image.info
            pixels = codecs.png_decode(path.read_bytes()) if codecs else _pixels(image, depth, kind)
            frames = image.n_frames
        records = *from_pillow(info, orientation), *_other_chunks(path, info), *sidecars(path)
    if frames > 1:
        raise ValueError(f"it is an animation of {frames} frames; save one, or a TIFF stack")
    picture = Picture(pixels.dtype, records=records)
    return from_pixels(np.atleast_3d(pixels), picture, "PNG", orientation)


def _other_chunks(path: Path, info: dict[Any, Any]) -> Iterator[Record]:
    """Those that `from_pillow` has not taken from `info`."""
    with path.open("rb") as stream:
        stream.seek(len(_SIGNATURE))
        chunks = PngImagePlugin.ChunkStream(stream)
        while (head := chunks.read())[0] != b"IEND":
            kind, body = head[0], stream.read(head[2])
            chunks.crc(kind, body)
            taken = (kind == b"pHYs" and "dpi" in info) or body.startswith(XMP_KEY)
            if kind not in _READ and not taken:
                # A small last letter says that a chunk stays true when the pixels change.
                module = PNG * (kind in _COPIED or kind[3:].islower())
                yield Record(_COPIED.get(kind, f"chunk {kind.decode()}"), module, kind, body)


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
    packed = io.BytesIO()
    if pixels.ndim == 3 and pixels.itemsize == 2:
        packed.write(_codecs().png_encode(pixels))
    else:
        Image.fromarray(pixels).save(packed, "PNG")
    with writing(path) as stream:
        stream.write(packed.getbuffer()[:_AFTER_HEADER])
        for record in picture.held_by(PNG) if picture else ():
            PngImagePlugin.putchunk(stream, cast(bytes, record.key), record.content)
        stream.write(packed.getbuffer()[_AFTER_HEADER:])
    return changes
