"""TIFF images and stacks of grey pages with their axes, at any depth."""

import logging
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import tifffile

from linbreg.files.images.pixels import from_pixels, full_level, require_image, to_pixels
from linbreg.files.isolated import isolated
from linbreg.files.output import writing
from linbreg.files.refusals import damaged, decoding, require_dense
from linbreg.files.stored import Picture, Source, Stored
from linbreg.linalg.threads import cores
from linbreg.storage.extras import require

_BUILT_IN = ("NONE", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "LZMA")
_UNITS_IN_AN_INCH = {2: 1.0, 3: 2.54}


class _Complaints(logging.Handler):
    """tifffile logs damage and goes on, with fewer pages or with zeros for the lost pixels."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.complaints: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.complaints.append(record.getMessage())


def read(source: Source) -> Stored:
    with source.path.open("rb") as stream:
        if stream.read(2) not in (b"II", b"MM"):
            raise ValueError("it is not a TIFF image")
    return isolated(_decode, source.path)


def _decode(path: Path) -> Stored:
    log, logger = _Complaints(), logging.getLogger("tifffile")
    logger.handlers, logger.propagate = [log], False
    with path.open("rb") as stream:
        with decoding():
            file = tifffile.TiffFile(stream)
            series, *others = [each for each in file.series if not each.keyframe.is_reduced]
            page = series.keyframe
        require_dense(series.shape, series.dtype.itemsize, "its image")
        shape = series.shape
        if others:  # Pages written one by one are each a series, yet make a stack.
            if any(each.shape != page.shape or each.dtype != page.dtype for each in file.pages):
                raise ValueError("its pages differ in size or depth; save the one that is meant")
            shape = (len(file.pages), *page.shape)
            require_dense(shape, series.dtype.itemsize, "its stack")
        packing = getattr(page.compression, "name", "")
        if packing and (packing not in _BUILT_IN or page.predictor > 2):
            require("imagecodecs", f"a TIFF packed with {packing}")
        with decoding():
            read = partial(file.asarray, key=slice(None)) if others else series.asarray
            pixels = read(maxworkers=cores())
            if log.complaints or pixels.size != np.prod(shape):
                raise ValueError(next(iter(log.complaints), "pixels are missing"))
        stored = _interpret(pixels.reshape(-1, *page.shape), page)
        return stored if others else _with_axes(stored, series.axes, shape)


def _with_axes(stored: Stored, axes: str, shape: tuple[int, ...]) -> Stored:
    """A microscope's pages may run over channels, slices and frames, which are not one depth."""
    sizes = [(axis, n) for axis, n in zip(axes, shape, strict=True) if n > 1 or axis in "YX"]
    axes = "".join(axis for axis, _ in sizes)
    if "S" in axes or stored.picture is None or stored.picture.colour:
        return stored
    if len(axes) < 3 or (len(axes) == 3 and "C" not in axes):
        return stored
    values = stored.values.reshape([n for _, n in sizes])
    return Stored(values, f"{stored.how} with axes {axes}", replace(stored.picture, axes=axes))


def _interpret(pages: np.ndarray, page: tifffile.TiffPage) -> Stored:
    model = getattr(page.photometric, "name", "unknown")
    if model == "YCBCR" and page.compression == tifffile.COMPRESSION.JPEG:
        model = "RGB"  # The decoder has converted it.
    if model not in ("MINISBLACK", "MINISWHITE", "RGB", "PALETTE"):
        raise ValueError(f"its colours are {model.replace('SEPARATED', 'CMYK')}; save it as RGB")
    pixels = np.moveaxis(pages, 1 + page.axes.index("S"), -1) if "S" in page.axes else pages
    pixels = pixels.reshape(-1, page.imagelength, page.imagewidth, page.samplesperpixel)
    white = 2**page.bitspersample - 1
    if page.bitspersample < 8 and model != "PALETTE":
        pixels, white = np.rint(pixels * (255 / white)).astype(np.uint8), 255
    if model == "MINISWHITE" and pixels.dtype.kind == "u":
        pixels[..., 0] = white - pixels[..., 0]
    if model == "PALETTE":
        if (palette := page.colormap) is None:
            raise damaged("its palette is missing")
        colours = palette.T >> (8 if palette.max() > 255 else 0)
        pixels = colours.astype(np.uint8).take(pixels[..., 0], axis=0)
    extra = [int(kind) for kind in page.extrasamples] if model != "PALETTE" else []
    if extra not in ([], [1], [2]) or pixels.shape[3] > 4:
        raise ValueError("it has channels beside grey or RGB, and alpha; save them as pages")
    if len(pixels) > 1:
        if pixels.shape[3] > 1:
            raise ValueError(f"it has {len(pixels)} pages with colour or alpha; save one")
        how = f"TIFF, a stack of {8 * pixels.itemsize}-bit grey pages"
        return Stored(pixels[..., 0], how, Picture(pixels.dtype))
    if extra == [1]:  # The colours are stored multiplied by alpha.
        full, alpha = full_level(pixels.dtype), pixels[..., -1:]
        plain = pixels[..., :-1] * (full / np.where(alpha > 0, alpha, 1))
        pixels[..., :-1] = plain if pixels.dtype.kind == "f" else np.rint(plain).clip(0, full)
    scale = _UNITS_IN_AN_INCH.get(page.resolutionunit) if "XResolution" in page.tags else None
    dpi = (page.resolution[0] * scale, page.resolution[1] * scale) if scale else None
    picture = Picture(pixels.dtype, profile=page.iccprofile, dpi=dpi)
    return from_pixels(pixels[0], picture, "TIFF", page.tags.valueof("Orientation", 1))


def check(path: Path, shape: tuple[int, ...], picture: Picture | None, itemsize: int) -> None:
    require_image(shape, picture, stacks=True)


def write(path: Path, array: np.ndarray, picture: Picture | None) -> str:
    pixels, changes = to_pixels(array, picture, whole=False)
    picture = picture or Picture(pixels.dtype)
    imagej = pixels.dtype.char in "BHf" and bool(re.fullmatch("T?Z?C?YX", picture.axes))
    with writing(path) as stream:
        tifffile.imwrite(
            stream,
            pixels,
            photometric="rgb" if picture.colour else "minisblack",
            planarconfig="contig" if picture.colour or picture.alpha is not None else None,
            extrasamples=None if picture.alpha is None else ["unassalpha"],
            iccprofile=picture.profile,
            resolution=picture.dpi,
            compression="zlib",
            maxworkers=cores(),
            imagej=imagej,
            metadata={"axes": picture.axes} if picture.axes else None,
        )
    return changes
