"""The layout, samples, kinds and grid of seismic traces, against files made byte by byte."""

import struct
from pathlib import Path

import numpy as np
import pytest
from media import write_traces
from numpy.testing import assert_allclose, assert_array_equal

from linbreg.files import read_array, read_stored, write_array

TRACES = np.random.default_rng(0).integers(1, 100, (12, 60)).astype(float)
SIZE = 240 + 4 * 60  # of a trace, which is that of two headers, so wrong layouts divide too
REVISION_2 = {3501: ("BB", 2, 0)}
END_TEXT = "((SEG: EndText))".ljust(3200)
EXTENSION = bytes(232) + b"SEG00001"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def build(name, traces, fields, order=">", text=b"", extension=b"", trailer=b"", **others):
    """`fields` has the format and values to put in the file's header, by their first byte."""
    write_traces(name, traces, order=order, **others)
    plain = Path(name).read_bytes()
    head = bytearray(plain[:3600])
    for byte, (kind, *values) in fields.items():
        struct.pack_into(order + kind, head, byte - 1, *values)
    each = [plain[k : k + SIZE] for k in range(3600, len(plain), SIZE)]
    body = b"".join(trace[:240] + extension + trace[240:] for trace in each)
    Path(name).write_bytes(head + text + body + trailer)


def set_field(name, byte, values, kind="h"):
    """In the header of each trace that is a key of `values`."""
    content = bytearray(Path(name).read_bytes())
    for trace, value in values.items():
        struct.pack_into(">" + kind, content, 3600 + trace * SIZE + byte - 1, value)
    Path(name).write_bytes(content)


def refusal(name):
    with pytest.raises(ValueError) as caught:
        read_array(name)
    return str(caught.value)


LAYOUTS = {
    "counted text": ({3505: ("h", 3)}, {"text": bytes(9600)}),
    "ASCII stanzas": ({3505: ("h", -1)}, {"text": b" " * 6400 + END_TEXT.encode()}),
    "EBCDIC stanzas": ({3505: ("h", -1)}, {"text": END_TEXT.encode("cp500")}),
    "extension of 2.0": (REVISION_2 | {3507: ("i", 1)}, {"extension": EXTENSION}),
    "extensions of 2.1": ({3501: ("BB", 2, 1), 3507: ("hh", 2, 1)}, {"extension": EXTENSION * 2}),
    "extension with no revision": ({3507: ("i", 1)}, {"extension": bytes(240)}),
    "extension that only names itself": (REVISION_2, {"extension": EXTENSION}),
    "long length": (REVISION_2 | {3221: ("H", 0), 3269: ("i", 60)}, {}),
    "length only in the traces": ({3221: ("H", 0)}, {}),
    "offset": (REVISION_2 | {3521: ("Q", 3600 + SIZE)}, {"text": bytes(SIZE)}),
    "trailers": (REVISION_2 | {3529: ("i", 3)}, {"trailer": bytes(9600)}),
    "open trailer": (REVISION_2 | {3513: ("Q", 12), 3529: ("i", -1)}, {"trailer": bytes(9600)}),
    "private data in revision 0": ({3261: ("340s", b"@" * 340)}, {}),
}


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_declared_layout_is_read_and_written_back(layout, order):
    fields, parts = LAYOUTS[layout]
    build("a.sgy", TRACES, fields, order, dead=[4], **parts)
    stored = read_stored("a.sgy")
    assert_array_equal(stored.values, TRACES)
    filled = TRACES.copy()
    filled[4] = 0.5
    write_array(Path("b.sgy"), filled, stored.header)
    build("c.sgy", filled, fields, order, **parts)
    assert Path("b.sgy").read_bytes() == Path("c.sgy").read_bytes()


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        (REVISION_2 | {3529: ("i", -1)}, "trailer of unknown size is not supported"),
        (REVISION_2 | {3297: ("I", 0x02010403)}, "swapped in pairs are not supported"),
        ({3225: ("h", 7)}, "format code 7 are not supported"),
        (REVISION_2 | {3513: ("Q", 13)}, "cut short (it has 12 of the 13 traces"),
        ({3501: ("BB", 1, 0), 3505: ("h", -1)}, "cut short (no EndText"),
    ],
)
def test_what_cannot_be_read_is_named(fields, cause):
    build("a.sgy", TRACES, fields)
    assert cause in refusal("a.sgy")
    assert ("damaged" in refusal("a.sgy")) == ("cut short" in cause)


@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
def test_traces_of_several_lengths_are_unsupported_though_the_size_divides(name):
    write_traces(name, TRACES)
    for length in (50, 70):
        write_traces("b.su", np.ones((2, length)))
        Path(name).write_bytes(Path(name).read_bytes() + Path("b.su").read_bytes())
    assert refusal(name).endswith("traces that differ in length are not supported")


def test_stale_lengths_count_only_unless_the_length_is_declared_fixed():
    for fixed in (0, 1):
        build("a.sgy", TRACES, {3501: ("BBh", 1, 0, fixed)})
        set_field("a.sgy", 115, {0: 7001, 5: 7003})
        if fixed:
            assert_array_equal(read_array("a.sgy"), TRACES)
        else:
            assert "the headers of the traces disagree" in refusal("a.sgy")


@pytest.mark.parametrize("order", "><")
@pytest.mark.parametrize("length", [32768, 40001, 65535])
def test_long_su_traces(length, order):
    traces = np.random.default_rng(0).normal(size=(3, length)).astype(np.float32)
    write_traces("a.su", traces, order=order)
    assert_array_equal(read_array("a.su"), traces)


def test_ibm_floats_need_not_be_normalised_nor_fit_single_precision():
    words = {0x42010000: 1.0, 0xC276A000: -118.625, 0x46000001: 1.0, 0x45000000: 0.0}
    words |= {0x7F100000: 16.0**62, 0x00100000: 16.0**-65}
    write_traces("a.sgy", np.ones((1, len(words))), code=1)
    content = Path("a.sgy").read_bytes()[:3840] + struct.pack(">6I", *words)
    Path("a.sgy").write_bytes(content)
    stored = read_stored("a.sgy")
    assert stored.values.tolist() == [list(words.values())]
    write_array(Path("b.sgy"), stored.values, stored.header)
    assert Path("b.sgy").read_bytes() == content


def test_segyio_reads_the_ibm_floats_that_are_written():
    segyio = pytest.importorskip("segyio")
    rng = np.random.default_rng(0)
    values = rng.normal(size=TRACES.shape) * 10.0 ** rng.integers(-30, 30, TRACES.shape)
    values[0, :4] = 0, 16, 16 - 1e-9, -1 / 16
    write_traces("a.sgy", TRACES, code=1)
    write_array(Path("b.sgy"), values, read_stored("a.sgy").header)
    with segyio.open("b.sgy", ignore_geometry=True) as file:
        assert_allclose(file.trace.raw[:], values, 2.0**-21)
        assert_array_equal(file.trace.raw[:], read_array("b.sgy"))


def test_real_files_of_revision_2_and_with_stanzas(shared_data):
    known = read_array(shared_data / "formats/segy/stanzas-known-count.sgy")
    assert known.shape == (3, 2, 4)
    assert_allclose(known[0, 0], 1.2 + 1e-5 * np.arange(4), 1e-6)
    for name in ("stanzas-unknown-count", "trace-header-extension1", "rotated-small-rev2"):
        path = shared_data / f"formats/segy/{name}.sgy"
        stored = read_stored(path)
        assert stored.values.shape == ((5, 5, 50) if "rotated" in name else known.shape)
        assert_allclose(stored.values[:3, :2, :4], known, 1e-6)
        write_array(Path("b.sgy"), stored.values, stored.header)
        assert Path("b.sgy").read_bytes() == path.read_bytes()


def test_a_filled_trace_takes_the_kind_of_the_others():
    write_traces("a.sgy", TRACES)
    set_field("a.sgy", 29, dict.fromkeys(range(12), 11))
    whole = Path("a.sgy").read_bytes()
    set_field("a.sgy", 29, {3: 2, 5: 3})
    stored = read_stored("a.sgy")
    assert list(np.flatnonzero(stored.lost)) == [3, 5]
    write_array(Path("b.sgy"), TRACES, stored.header)
    assert Path("b.sgy").read_bytes() == whole


def test_a_file_of_auxiliary_traces_is_named():
    write_traces("a.sgy", TRACES)
    set_field("a.sgy", 29, dict.fromkeys(range(12), 6))
    assert "only auxiliary traces (identification code 6)" in refusal("a.sgy")


@pytest.mark.parametrize(
    ("byte", "name"), [(29, "sensor"), (109, "delay"), (117, "interval"), (169, "weighting")]
)
def test_traces_that_are_not_alike_are_named(byte, name):
    write_traces("a.sgy", TRACES)
    set_field("a.sgy", byte, {2: 11, 3: 12})
    (doubt,) = read_stored("a.sgy").header.doubts
    assert name in doubt


def survey(lines, dead=()):
    """Each trace holds its own number, from 1. Returns those on the grid, and the doubts."""
    traces = np.arange(1.0, len(lines) + 1)[:, None] * np.ones(4)
    write_traces("a.sgy", traces, dead=dead, lines=lines)
    stored = read_stored("a.sgy")
    return stored.values[..., 0], " ".join(stored.header.doubts)


def crossed(inlines, crosslines):
    return np.array([(i, j) for i in inlines for j in crosslines])


@pytest.mark.parametrize("step", [1, 4])
def test_skipped_lines_are_gaps(step):
    numbers = step * np.array([1, 2, 3, 7, 8])
    found, doubts = survey(crossed(numbers, [20, 21]))
    assert found[:, 0].tolist() == [1, 3, 5, 0, 0, 0, 7, 9] and not doubts
    assert survey(crossed([9], numbers[::-1]))[0].tolist() == [1, 2, 0, 0, 0, 3, 4, 5]


@pytest.mark.parametrize("first", [0, 1, 100])
@pytest.mark.parametrize("dead", [[0], [5], [11], [3, 4, 9]])
@pytest.mark.parametrize("sorting", ["inline", "crossline", "falling"])
def test_a_dead_trace_without_line_numbers_is_placed_by_the_order(sorting, dead, first):
    cells = crossed(range(3), range(4))
    cells = {"crossline": crossed(range(4), range(3))[:, ::-1], "falling": cells[::-1]}.get(
        sorting, cells
    )
    lines = first + cells
    lines[dead] = 0
    found, _ = survey(lines, dead)
    assert found.shape == (3, 4)
    assert found[tuple(cells.T)].tolist() == list(range(1, 13))


def test_a_dead_trace_may_lack_just_one_number():
    lines = crossed([5, 6, 7], [5, 6])
    lines[2, 0] = 0
    assert survey(lines, dead=[2])[0].tolist() == [[1, 2], [3, 4], [5, 6]]


def test_a_trace_that_cannot_be_placed_is_named():
    found, doubts = survey([*crossed([5, 6, 7], [5, 6]), (0, 0)], dead=[6])
    assert found.shape == (3, 2) and "(number 7), neither used nor filled" in doubts
    changes = write_array(Path("a.npy"), found, read_stored("a.sgy").header)
    assert "1 auxiliary or unplaced trace" in changes


@pytest.mark.parametrize(
    ("lines", "shape", "doubt"),
    [
        ([(k, k) for k in range(1, 7)], (6,), ""),
        ([(0, k) for k in range(6)], (6,), ""),
        ([(1, 1)] * 6, (6,), ""),
        (np.repeat(crossed([1, 2], [1, 2]), 2, axis=0), (8,), "share their inline"),
        (crossed([100, 200, 301], [1, 2]), (3, 2), "no even grid"),
        (crossed([1, 2, 2**31 - 1], [1, 2]), (3, 2), "no even grid"),
    ],
)
def test_numbers_that_give_no_true_grid(lines, shape, doubt):
    found, doubts = survey(lines)
    assert found.shape == shape and doubt in doubts and bool(doubt) == bool(doubts)
