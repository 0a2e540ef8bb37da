"""What a file declares is honoured and written back, or a note names what is lost."""

import struct
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from media import chunk, write_cfl, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps, PngImagePlugin

from linbreg.cli import main
from linbreg.files import check_fit, read_array, read_stored, write_array

ROWS, COLUMNS = np.mgrid[:20, :24]
TERRAIN = 100.0 + 3 * ROWS + 2 * COLUMNS
VOID = np.random.default_rng(0).random(TERRAIN.shape) < 0.05
PHOTO = np.random.default_rng(0).integers(1, 255, (8, 16, 3), np.uint8)
STACK = np.random.default_rng(0).integers(0, 4000, (5, 2, 6, 7), np.uint16)
PLACE = [
    (33550, "d", 3, (30.0, 30.0, 0.0)),
    (33922, "d", 6, (0.0, 0.0, 0.0, 5e5, 4e6, 0.0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32633)),
    (34737, "s", 0, "WGS 84|"),
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def copy(source, target):
    stored = read_stored(source)
    return write_array(Path(target), stored.values * 1.0, stored.header)


def write_map(values, no_data, tags=(), **options):
    tags = [*PLACE, (42113, "s", 0, no_data), *tags]
    tifffile.imwrite("in.tif", values, extratags=tags, **options)


def tags_of(name):
    with tifffile.TiffFile(name) as file:
        return {tag.code: tag.value for tag in file.pages[0].tags}


@pytest.mark.parametrize("order", "<>")
def test_a_map_is_filled_and_keeps_its_place(order, capsys):
    write_map(np.where(VOID, -9999, TERRAIN).astype("f4"), "-9999", byteorder=order)
    assert main(["recover", "in.tif", "-o", "out.tif"]) == 0
    assert f"Missing: {VOID.sum()} of" in (said := capsys.readouterr().err)
    assert "without" not in said
    filled, tags = tifffile.imread("out.tif"), tags_of("out.tif")
    assert_array_equal(filled[~VOID], TERRAIN[~VOID])
    assert_allclose(filled, TERRAIN, atol=2)
    assert [tags[tag[0]] for tag in PLACE] == [tag[3] for tag in PLACE] and tags[42113] == "-9999"


@pytest.mark.parametrize("marked_by", ["value", "tRNS"])
def test_complete_fills_declared_voids_and_names_what_is_lost(marked_by, capsys):
    values, name = np.where(VOID, 9999, TERRAIN).astype("u2"), "in.tif"
    write_map(values, "9999")
    if marked_by == "tRNS":
        Image.fromarray(values).save(name := "in.png", transparency=9999)
    assert main(["complete", name, "-o", "out.npy"]) == 0
    assert_allclose(np.load("out.npy"), TERRAIN, atol=3)
    assert ("without the input's georeferencing" in capsys.readouterr().err) == (name == "in.tif")


@pytest.mark.parametrize(
    ("dtype", "value", "text"),
    [
        ("f4", np.finfo("f4").min, "-3.4028234663852886e+38"),
        ("f4", np.finfo("f4").min, "-3.40282e+38"),
        ("f4", -9999.9, "-9999,9"),
        ("f8", -np.inf, "-inf"),
        ("i2", -32768, "-32768.0"),
        ("u1", 0, "0"),
        ("i8", 2**63 - 1, str(2**63 - 1)),
    ],
)
def test_spellings_of_no_data(dtype, value, text):
    values = TERRAIN.astype(dtype)
    values[VOID] = value
    write_map(values, text)
    assert_array_equal(read_stored("in.tif").lost, VOID)


@pytest.mark.parametrize("text", ["-9999", "nan", "0.5"])
def test_no_data_that_no_sample_can_have_marks_nothing(text):
    write_map(ROWS.astype("u1"), text)
    assert read_stored("in.tif").lost is None


def test_a_colour_is_void_only_in_every_band_and_no_estimate_is_void():
    pixels = PHOTO.copy()
    pixels[0, 0], pixels[0, 1, 0] = 0, 0
    write_map(pixels, "0")
    stored = read_stored("in.tif")
    assert list(np.flatnonzero(stored.lost)) == [0]
    write_array(Path("out.tif"), pixels - 0.2, stored.header)
    pixels[0, 0] = 1
    assert_array_equal(tifffile.imread("out.tif"), pixels)


@pytest.mark.parametrize("described", [{}, None])
def test_a_mask_page_among_overviews(described):
    with tifffile.TiffWriter("in.tif") as file:
        file.write(TERRAIN, extratags=PLACE, metadata=described)
        file.write(~VOID, subfiletype=4, photometric="mask", metadata=None)
        file.write(TERRAIN[::2, ::2], subfiletype=1, metadata=None)
        file.write(VOID[::2, ::2], subfiletype=5, photometric="mask", metadata=None)
    stored = read_stored("in.tif")
    assert_array_equal(stored.values, TERRAIN)
    assert_array_equal(stored.lost, VOID)
    assert copy("in.tif", "out.tif") == "without the input's overviews"


def test_the_files_beside_a_map():
    tifffile.imwrite("in.tif", TERRAIN)
    tifffile.imwrite("in.tif.msk", np.where(VOID, 0, 255).astype("u1"))
    Path("in.tfw").write_text("30\n0\n0\n-30\n500000\n4000000\n")
    assert_array_equal(read_stored("in.tif").lost, VOID)
    assert "in.tfw" in copy("in.tif", "out.tif")


def test_a_map_is_not_turned_and_keeps_its_scale_but_no_old_statistics():
    scale, mean = '<Item name="SCALE">0.1</Item>', '<Item name="STATISTICS_MEAN">7</Item>'
    gdal = (42112, "s", 0, f"<GDALMetadata>{scale}{mean}</GDALMetadata>")
    write_map(TERRAIN, "0", [gdal, (274, "H", 1, 4), (65000, "I", 1, 8)])
    assert copy("in.tif", "out.tif") == "without the input's tag 65000"
    assert_array_equal(tifffile.imread("out.tif"), TERRAIN)
    tags = tags_of("out.tif")
    assert tags[42112] == f"<GDALMetadata>{scale}</GDALMetadata>" and tags[274] == 4


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("axes", "values"), [("ZCYX", STACK), ("TYX", STACK[:, 0])])
def test_imagej_calibration(axes, values, order):
    stated = {"axes": axes, "spacing": 2.5, "unit": "um", "finterval": 0.1, "Info": "µ"}
    options = {"imagej": True, "resolution": (1.25, 2.5), "metadata": stated, "byteorder": order}
    tifffile.imwrite("in.tif", values, **options)
    assert copy("in.tif", "out.tif") == ""
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert after.series[0].axes == axes and after.pages[0].resolutionunit == 1
        assert after.pages[0].resolution == (1.25, 2.5)
        assert_array_equal(after.asarray(), values)
    assert "ImageJ metadata" in copy("in.tif", "out.npy")


def test_ome_calibration_names_no_other_file():
    stated = {"axes": "ZCYX", "PhysicalSizeX": 0.65, "PhysicalSizeXUnit": "µm"}
    tifffile.imwrite("in.ome.tif", STACK, metadata=stated)
    xml = tifffile.tiffcomment("in.ome.tif")
    uuid = xml.split('UUID="')[1].split('"')[0]
    own = f'PlaneCount="10"><UUID FileName="in.ome.tif">{uuid}</UUID></TiffData>'
    assert 'PlaneCount="10"/>' in xml
    tifffile.tiffcomment("in.ome.tif", xml.replace('PlaneCount="10"/>', own).encode())
    assert copy("in.ome.tif", "out.ome.tif") == ""
    with tifffile.TiffFile("out.ome.tif") as file:
        assert file.ome_metadata == xml and file.series[0].axes == "ZCYX"
        assert_array_equal(file.asarray(), STACK)


def test_a_stack_keeps_its_resolution_and_description():
    stated = {"axes": "ZYX", "spacing": 2.0}
    options = {"resolution": (4000, 5000), "resolutionunit": 3, "description": "A root"}
    tifffile.imwrite("in.tif", STACK[:, 0], metadata=stated, **options)
    assert copy("in.tif", "out.tif") == ""
    with tifffile.TiffFile("out.tif") as file:
        assert {(page.resolution, page.resolutionunit) for page in file.pages} == {((4e3, 5e3), 3)}
        assert file.pages[0].description == "A root"
        assert stated.items() <= file.shaped_metadata[0].items()


def test_a_stack_keeps_its_orientation_and_names_the_text_of_later_pages():
    with tifffile.TiffWriter("in.tif") as file:
        for k, page in enumerate(STACK[:, 0]):
            file.write(page, description=f"t={k}", metadata=None, extratags=[(274, "H", 1, 6)])
    assert copy("in.tif", "out.tif") == "without the input's descriptions of later pages"
    assert_array_equal(tifffile.imread("out.tif"), STACK[:, 0])
    assert tags_of("out.tif")[274] == 6


def test_a_negative_keeps_its_numbers():
    tifffile.imwrite("in.tif", STACK[0, 0], photometric="miniswhite")
    copy("in.tif", "out.tif")
    assert_array_equal(tifffile.imread("out.tif"), STACK[0, 0])
    assert tags_of("out.tif")[262] == 0


@pytest.mark.parametrize("way", ["a.png", "a.tif", "a.tif b.tif", "a.tif b.png", "a.png b.tif"])
def test_exif_is_kept_and_a_turned_photo_is_not_turned_again(way):
    exif = Image.Exif()
    exif.update({274: 6, 271: "Maker", 34665: {36867: "2024:05:01 12:00:00"}, 34853: {1: "N"}})
    xmp = b'<x tiff:Orientation="6"/>'
    Image.fromarray(PHOTO).save("in.jpg", exif=exif, dpi=(100, 200), xmp=xmp)
    names = ["in.jpg", *way.split()]
    assert {copy(*pair) for pair in pairwise(names)} == {""}
    with Image.open("in.jpg") as before, Image.open(names[-1]) as after:
        kept = after.getexif()
        assert kept[271] == "Maker" and kept.get_ifd(34853) == {1: "N"}
        assert kept.get_ifd(34665) == {36867: "2024:05:01 12:00:00"}
        assert_allclose(np.array(after.info["dpi"], float), (200, 100), 1e-3)
        assert_array_equal(ImageOps.exif_transpose(after), ImageOps.exif_transpose(before))
    assert "Exif" in copy("in.jpg", "out.npy")


def test_png_with_a_large_profile_and_other_chunks(monkeypatch):
    profile, chunks = bytes(range(256)) * 8192, PngImagePlugin.PngInfo()
    chunks.add_text("Title", "a" * 2**21, zip=True)
    chunks.add(b"gAMA", struct.pack(">I", 45455))
    chunks.add(b"bKGD", bytes(6))
    Image.fromarray(PHOTO).save("in.png", icc_profile=profile, pnginfo=chunks)
    assert copy("in.png", "out.png") == "without the input's chunk bKGD"
    assert "text" in copy("in.png", "out.tif") and tags_of("out.tif")[34675] == profile
    monkeypatch.setattr(PngImagePlugin, "MAX_TEXT_CHUNK", 2**22)
    with Image.open("out.png") as image:
        assert image.info["icc_profile"] == profile and image.info["gamma"] == 0.45455
        assert len(image.info["Title"]) == 2**21
        assert_array_equal(image, PHOTO)


def test_a_sound_file_of_a_rare_kind_is_not_called_damaged():
    codecs = pytest.importorskip("imagecodecs")
    Path("deep.jpg").write_bytes(codecs.jpeg8_encode(STACK[0, 0], bitspersample=12))
    tifffile.imwrite("packed.tif", PHOTO)
    with tifffile.TiffFile("packed.tif", mode="r+b") as file:
        file.pages[0].tags[259].overwrite(32809)
    for name, kind in {"deep.jpg": "12-bit JPEG", "packed.tif": "THUNDERSCAN"}.items():
        with pytest.raises(ValueError, match=f"not supported.*{kind}"):
            read_array(name)


def write_plain_wav(data, bits, width, size=None):
    fmt = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 8000, 8000 * width, width, bits))
    size = len(data) if size is None else size
    whole = struct.pack("<I", min(size + 36, 2**32 - 1))
    Path("in.wav").write_bytes(
        b"RIFF" + whole + b"WAVE" + fmt + b"data" + struct.pack("<I", size) + data
    )


@pytest.mark.parametrize("size", [0, 0x7FFFEFFC, 0x7FFFF000, 0x7FFFFFFF, 2**31, 0xFFFFFFFF])
def test_wav_from_a_pipe(size):
    write_plain_wav(np.arange(-9, 9, dtype="<i2").tobytes(), 16, 2, size)
    assert_array_equal(read_array("in.wav"), np.arange(-9, 9))


@pytest.mark.parametrize(("scale", "mask"), [(256, -1), (1, -1), (1, 0xFFFFFF)])
def test_24_bits_in_4_bytes_at_either_end(scale, mask):
    samples = np.array([-(2**23), -3, 0, 5, 2**23 - 1])
    write_plain_wav((samples * scale & mask).astype("<i4").tobytes(), 24, 4)
    stored = read_stored("in.wav")
    assert_array_equal(stored.values, samples * scale)
    write_array(Path("out.wav"), np.array([1e12, 2.8, 0, -4.8, -1e12]) * scale, stored.header)
    wanted = np.array([2**23 - 1, 3, 0, -5, -(2**23)]) * scale & mask
    assert_array_equal(np.fromfile("out.wav", "<i4", offset=44), wanted)


def test_the_loss_of_a_sample_rate_is_named():
    write_wav("in.wav", np.arange(9))
    assert "sample rate" in copy("in.wav", "out.npy")


@pytest.mark.parametrize(
    ("dtype", "command"),
    [
        ("i8", "recover in.tif -o out.tif --mask mask.npy"),
        ("u8", "recover in.npy -o out.npy --mask mask.npy"),
        ("i8", "recover in.mat:s.a -o out.csv --mask mask.npy --basis dct"),
        ("i8", "complete in.npy -o out.npy --missing 7"),
        ("u8", "complete in.tif -o out.csv --missing 7"),
    ],
)
def test_wide_integers_keep_every_digit(dtype, command):
    values = np.iinfo(dtype).max - (ROWS * 10**13 + COLUMNS * (10**13 + 1)).astype(dtype)
    spoilt = np.where(VOID, 7, values)
    np.save("in.npy", spoilt)
    np.save("mask.npy", ~VOID)
    tifffile.imwrite("in.tif", spoilt)
    scipy.io.savemat("in.mat", {"s": {"a": spoilt}})
    assert main(command.split()) == 0
    name = command.split()[3]
    load = {"tif": tifffile.imread, "npy": np.load}.get(name[-3:])
    filled = load(name) if load else np.loadtxt(name, dtype, delimiter=",")
    assert_array_equal(filled[~VOID], values[~VOID], strict=True)
    assert_allclose(filled, values, 1e-3)
    assert "rounded" in write_array(Path("out.mtx"), values)


def test_an_empty_column_of_wide_integers_keeps_its_mark():
    values = np.where(COLUMNS == 2, 7, 2**60 + 1 + ROWS * 10**13)
    np.save("in.npy", values)
    assert main(["complete", "in.npy", "-o", "out.npy", "--missing", "7"]) == 0
    assert_array_equal(np.load("out.npy"), values, strict=True)


def test_barts_data_line():
    Path("scan").mkdir()
    write_cfl("scan/values", TERRAIN)
    header = "# Dimensions\n20 24\n# Data\n{}\n"
    Path("scan/k.hdr").write_text(header.format("values.cfl"))
    assert_array_equal(read_array("scan/k"), TERRAIN)
    write_array(Path("out.cfl"), 2 * TERRAIN, listing := read_stored("scan/k.hdr").header)
    assert_array_equal(read_array("out"), 2 * TERRAIN)
    with pytest.raises(ValueError, match="also an input"):
        check_fit(Path("scan/values.cfl"), TERRAIN.shape, listing)
    for name, cause in {"none.cfl": "which is missing", "../out.cfl": "outside"}.items():
        Path("scan/k.hdr").write_text(header.format(name))
        with pytest.raises(ValueError, match=f"# Data line.*{cause}"):
            read_array("scan/k.hdr")
