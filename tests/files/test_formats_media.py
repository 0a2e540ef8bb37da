"""WAV, SEG-Y, SU, BART and JPEG, against files made byte by byte, SciPy and Pillow."""

import struct
from pathlib import Path

import numpy as np
import pytest
from media import chunk, read_cfl, write_cfl, write_traces, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image, ImageOps
from scipy.io import wavfile

from linbreg.files import check_fit, read_array, read_stored, write_array

NOISE = np.random.default_rng(0).integers(-100, 100, (16, 24))
NAMES = ["a.wav", "a.sgy", "a.su", "a.cfl", "a.jpg"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def refusal(name):
    with pytest.raises(ValueError) as caught:
        read_array(name)
    assert name in str(caught.value) and "\n" not in str(caught.value)
    return str(caught.value)


def write_good(name):
    if name.endswith(".wav"):
        write_wav(name, NOISE.reshape(-1, 2))
    elif name.endswith(".cfl"):
        write_cfl(name[:-4], NOISE)
    elif name.endswith(".jpg"):
        Image.fromarray((NOISE + 100).astype(np.uint8)).save(name)
    else:
        write_traces(name, NOISE)
    return Path(name).read_bytes()


def changed_bytes(first, second):
    old, new = (np.fromfile(name, np.uint8) for name in (first, second))
    return np.flatnonzero(old != new)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
@pytest.mark.parametrize(
    ("bits", "used", "order"),
    [
        (8, 0, "<"),
        (16, 0, "<"),
        (24, 0, "<"),
        (32, 0, "<"),
        (24, 20, "<"),
        (32, 24, "<"),
        (24, 0, ">"),
    ],
)
def test_wav_changes_only_the_estimates_which_are_clipped_and_rounded(bits, used, order):
    top, step = 2 ** (bits - 1), 2 ** (bits - (used or bits))
    samples = np.random.default_rng(0).integers(-top, top, (31, 2))
    write_wav("a.wav", samples, bits, used, order=order)
    stored = read_stored("a.wav")
    assert_array_equal(stored.values, samples)
    answer = samples.astype(float)
    answer[5], answer[6] = (3.0 * top, -3.0 * top), (2.6 * step, -2.6 * step)
    write_array(Path("b.wav"), answer, stored.header)
    samples[5], samples[6] = (top - step, -top), (3 * step, -3 * step)
    rate, found = wavfile.read("b.wav")
    assert_array_equal(found, samples + 128 if bits == 8 else samples << 8 * (bits == 24))
    assert rate == 8000 and np.ptp(changed_bytes("a.wav", "b.wav")) < 4 * bits // 8


@pytest.mark.parametrize(("bits", "used"), [(32, 0), (64, 0), (32, 32)])
def test_float_wav_may_pass_full_scale(bits, used):
    write_wav("a.wav", np.array([0.25, np.nan, -0.0, 2.0]), bits, used)
    write_array(Path("b.wav"), np.array([0.25, 1.5, 0.0, 2.0]), read_stored("a.wav").header)
    assert_array_equal(read_array("b.wav"), [0.25, 1.5, 0, 2])
    assert np.ptp(changed_bytes("a.wav", "b.wav")) < bits // 8


def test_wav_that_was_streamed_or_is_rf64():
    wavfile.write("a.wav", 8000, NOISE[0].astype(np.int16))
    good = Path("a.wav").read_bytes()
    unstated = good[12:40] + b"\xff" * 4 + good[44:]
    sizes = chunk(b"ds64", struct.pack("<QQQI", 0, 48, 24, 0))
    for content in (
        good[:12] + unstated,
        b"RF64" + good[4:12] + sizes + unstated + chunk(b"JUNK", b""),
    ):
        Path("a.wav").write_bytes(content)
        assert_array_equal(read_array("a.wav"), NOISE[0])


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize(
    ("suffix", "code"), [*(("sgy", code) for code in (1, 2, 3, 5, 8)), ("su", 5)]
)
def test_a_filled_trace_is_live_and_nothing_else_changes(suffix, code, order):
    traces = NOISE.astype(float)
    traces[3] = 0
    write_traces(f"a.{suffix}", traces, code, order, dead=[7])
    stored = read_stored(f"a.{suffix}")
    assert_array_equal(stored.values, traces)
    assert list(np.flatnonzero(stored.lost)) == [3, 7]
    traces[3], traces[7] = 12.75, -1e3
    write_array(Path(f"b.{suffix}"), traces, stored.header)
    wanted = traces if code in (1, 5) else traces.round().clip(-128 if code == 8 else None)
    write_traces(f"c.{suffix}", wanted, code, order)
    assert not len(changed_bytes(f"b.{suffix}", f"c.{suffix}"))


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("length", [257, 1024])
def test_su_whose_size_fits_both_byte_orders(order, length):
    traces = np.random.default_rng(0).normal(size=(16, length))
    write_traces("a.su", traces, order=order)
    assert_allclose(read_array("a.su"), traces, 1e-6)


def test_a_survey_is_a_cube_in_any_order_and_with_a_corner_absent():
    cube, lines = (
        NOISE.reshape(4, 4, 24),
        np.random.default_rng(0).permutation(np.argwhere(np.ones((4, 4)))[1:]),
    )
    write_traces("a.sgy", cube[tuple(lines.T)], lines=100 + 2 * lines)
    stored = read_stored("a.sgy")
    assert list(np.flatnonzero(stored.lost)) == [0]
    assert_array_equal(np.where(stored.lost, cube, stored.values), cube)
    write_array(Path("b.sgy"), cube.astype(float), stored.header)
    assert not len(changed_bytes("a.sgy", "b.sgy"))
    with pytest.raises(ValueError, match=r"write \.sgy"):
        check_fit(Path("b.su"), cube.shape, stored.header)


@pytest.mark.parametrize("name", ["k.cfl", "k.hdr", "k"])
def test_bart_by_any_name(name):
    array = (NOISE + 1j).reshape(1, 8, 12, 4)
    write_cfl("k", array)
    stored = read_stored(name)
    assert_array_equal(stored.values, array)
    assert stored.channel_axis == 3
    write_array(Path("out.cfl"), 2 * array, stored.header)
    assert_array_equal(read_cfl("out"), 2 * array)
    assert Path("out.hdr").read_text() == Path("k.hdr").read_text()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_jpeg_is_turned_as_a_viewer_shows_it(orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(NOISE.reshape(8, 16, 3).astype(np.uint8)).save("a.jpeg", exif=exif)
    with Image.open("a.jpeg") as image:
        assert_array_equal(read_array("a.jpeg"), ImageOps.exif_transpose(image))


@pytest.mark.parametrize("name", NAMES)
def test_cuts_and_changes_are_one_line(name):
    good, rng = write_good(name), np.random.default_rng(0)
    for length in (0, 5, *rng.integers(len(good) - 40, size=6) | 1):
        Path(name).write_bytes(good[:length])
        assert any(cause in refusal(name) for cause in ("cut short", "it is not a"))
    Path(name).write_bytes(good)
    target = Path(name.replace(".cfl", ".hdr"))
    good = np.fromfile(target, np.uint8)
    vital = {"a.wav": (0, 56), "a.sgy": (3216, 3230), "a.su": (108, 118)}.get(name, (0, len(good)))
    for span in [vital] * 12 + [(0, len(good))] * 4:
        content = good.copy()
        content[rng.integers(*span, size=2)] = rng.integers(256, size=2)
        content.tofile(target)
        try:
            assert read_array(name).dtype.kind in "iufc"  # Not every byte has a checksum.
        except ValueError as error:
            assert name in str(error) and "\n" not in str(error)


@pytest.mark.parametrize("name", NAMES)
def test_a_mislabelled_file_is_named(name):
    write_good(name)
    for other in NAMES:
        if other != name:
            Path(name).write_bytes(write_good("b" + other[1:]))
            known = other[1:] if other in ("a.wav", "a.jpg") else ""
            assert known in refusal(name)


@pytest.mark.parametrize("name", NAMES)
def test_memory_is_checked(name, monkeypatch):
    write_good(name)
    monkeypatch.setenv("LINBREG_MEMORY_LIMIT", str(8 * NOISE.size - 1))
    assert "the limit is" in refusal(name)


def test_other_refusals():
    write_wav("law.wav", NOISE[0], 8, tag=7)
    Image.new("CMYK", (8, 8)).save("print.jpg")
    write_cfl("film", NOISE.reshape(4, 4, 1, 2, 1, 12))
    write_cfl("huge", NOISE)
    Path("huge.hdr").write_text("# Dimensions\n1000000 1000000 1000000\n")
    Path("alone.cfl").write_bytes(bytes(8))
    causes = {
        "law.wav": "mu-law",
        "print.jpg": "CMYK",
        "film.cfl": "bart slice 5",
        "huge.cfl": "the limit is",
        "alone.cfl": "alone.hdr, which is missing",
        "a.mp3": "save it as WAV",
    }
    for name, cause in causes.items():
        assert cause in refusal(name)


def test_real_files_come_back_byte_for_byte(shared_data):
    shapes = {
        "guitar.wav": (87497,),
        "seismic/f3.sgy": (23, 18, 75),
        "seismic/gom_cdp_nmo.su": (92, 1751),
        "mri/bart_brain_ksp.cfl": (1, 180, 230, 8),
    }
    for name, shape in shapes.items():
        stored, copy = read_stored(shared_data / name), Path(Path(name).name)
        assert stored.values.shape == shape
        write_array(copy, stored.values, stored.header)
        assert not len(changed_bytes(shared_data / name, copy))
