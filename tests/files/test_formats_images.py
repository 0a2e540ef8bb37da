"""PNG and TIFF, against Pillow and against files put together byte by byte."""

import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

from linbreg.files import read_array, read_stored, write_array


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def noise(channels, dtype=np.uint8):
    return np.random.default_rng(0).integers(0, np.iinfo(dtype).max, (5, 7, channels), dtype)


def all_channels(name):
    stored = read_stored(name)
    alpha = stored.picture.alpha
    return np.dstack([stored.values] if alpha is None else [stored.values, alpha])


def write_png(name, pixels, size=None, extra=()):
    def chunk(kind, data):
        return struct.pack(">I", len(data)) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    kind = [0, 4, 2, 6][pixels.shape[2] - 1]
    header = struct.pack(">IIBB3x", *(size or pixels.shape[1::-1]), 8 * pixels.itemsize, kind)
    rows = b"".join(b"\0" + row.astype(f">u{row.itemsize}").tobytes() for row in pixels)
    chunks = [(b"IHDR", header), *extra, (b"IDAT", zlib.compress(rows)), (b"IEND", b"")]
    Path(name).write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunk(*each) for each in chunks))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_every_bit_goes_in_and_out(channels, dtype):
    pixels = noise(channels, dtype)
    write_png("in.png", pixels)
    stored = read_stored("in.png")
    for name in ("out.png", "out.tif"):
        write_array(Path(name), stored.values + 0.2, stored.picture)
        assert_array_equal(all_channels(name), pixels, strict=True)
    assert_array_equal(np.atleast_3d(tifffile.imread("out.tif")), pixels, strict=True)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 3])
def test_one_colour_may_be_transparent(channels, dtype):
    pixels = noise(channels, dtype)
    write_png("in.png", pixels, extra=[(b"tRNS", pixels[1, 2].astype(">u2").tobytes())])
    assert_array_equal(read_stored("in.png").picture.alpha == 0, (pixels == pixels[1, 2]).all(-1))


@pytest.mark.parametrize(("mode", "shown"), [("1", "L"), ("P", "RGB"), ("RGB", "RGB")])
@pytest.mark.parametrize(
    ("name", "packing"), [("in.png", None), ("in.tif", None), ("in.tiff", "tiff_lzw")]
)
def test_images_read_as_they_are_shown(name, packing, mode, shown):
    image = Image.fromarray(noise(3)).convert(mode)
    image.save(name, compression=packing)
    assert_array_equal(read_array(name), image.convert(shown))


@pytest.mark.parametrize("orientation", range(1, 9))
def test_orientation(orientation):
    image = Image.fromarray(noise(3))
    image.getexif()[274] = orientation
    image.save("in.png", exif=image.getexif())
    tifffile.imwrite("in.tif", noise(3), extratags=[(274, "H", 1, orientation)])
    for name in ("in.png", "in.tif"):
        assert_array_equal(read_array(name), ImageOps.exif_transpose(image))


def test_tiff_layouts():
    pixels = noise(3, np.uint16)
    planes = np.moveaxis(pixels, -1, 0)
    tifffile.imwrite("planes.tif", planes, photometric="rgb", planarconfig=2, byteorder=">")
    assert_array_equal(read_array("planes.tif"), pixels, strict=True)
    tifffile.imwrite("negative.tif", planes[0], photometric="miniswhite")
    assert_array_equal(read_array("negative.tif"), 65535 - planes[0])
    faded = np.array([[[40, 20, 0, 51]]], np.uint8)  # multiplied by an alpha of a fifth
    tifffile.imwrite("faded.tif", faded, photometric="rgb", extrasamples=["assocalpha"])
    assert_array_equal(all_channels("faded.tif"), [[[200, 100, 0, 51]]])
    for plane in planes:
        tifffile.imwrite("stack.tif", plane, append=True)
    assert_array_equal(read_array("stack.tif"), planes)
    write_array(Path("volume.tif"), pixels / 7)
    assert_array_equal(read_array("volume.tif"), pixels / 7)


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_resolution_and_profile_are_kept(name):
    Image.fromarray(noise(3)).save(name, dpi=(300, 300), icc_profile=b"profile")
    stored = read_stored(name)
    write_array(Path(name), stored.values, stored.picture)
    with Image.open(name) as image:
        assert image.info["icc_profile"] == b"profile"
        assert float(image.info["dpi"][0]) == pytest.approx(300, 1e-3)


def test_values_with_no_depth_are_stretched_and_that_is_said():
    assert "-1 as black and 4 as white" in write_array(Path("a.png"), np.array([[-1.0, 0, 4]]))
    with Image.open("a.png") as image:
        assert_array_equal(image, [[0, 13107, 65535]])


def test_overshoot_is_clipped_not_wrapped():
    write_png("a.png", noise(1))
    write_array(Path("a.png"), np.array([[-3.0, 258]]), read_stored("a.png").picture)
    assert_array_equal(read_array("a.png"), [[0, 255]])


def test_refusals(monkeypatch):
    write_png("huge.png", noise(1), size=(2**31 - 1, 2**31 - 1))
    write_png("deep.png", noise(3, np.uint16))
    Image.fromarray(noise(3)).convert("CMYK").save("print.tif")
    tifffile.imwrite("huge.tif", np.zeros((500, 500), np.uint8), compression="zlib")
    monkeypatch.setenv("LINBREG_MEMORY_LIMIT", "1e6")
    causes = {"huge.png": "limit is", "huge.tif": "limit is", "print.tif": "CMYK", "a.gif": "PNG"}
    if sys.platform == "linux":  # Elsewhere the reader's process does not see the patch.
        monkeypatch.setitem(sys.modules, "imagecodecs", None)
        causes["deep.png"] = "pip install imagecodecs"
    for name, cause in causes.items():
        with pytest.raises(ValueError, match=cause):
            read_array(name)
