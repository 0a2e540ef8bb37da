"""NumPy, MATLAB and Matrix Market files, against the libraries and programs that write them."""

import gzip
import io
import os
import signal
import struct
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.lib import format as npy
from numpy.testing import assert_array_equal
from scipy import sparse

from linbreg.files import read_array, write_array
from linbreg.files.isolated import isolated

REAL = np.array([[1.5, 0, -3], [0, 0.1, 1e-30]])
COMPLEX = REAL + 1j * REAL[::-1]
BANNER = "%%MatrixMarket matrix coordinate real general\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def refusal(spec):
    with pytest.raises(ValueError, match="cannot read") as caught:
        read_array(spec)
    return str(caught.value)


def mat73(name):
    return h5py.File(name, "w", userblock_size=512)


def as_class(node, kind, **attributes):
    node.attrs.update(MATLAB_class=np.bytes_(kind), **attributes)
    return node


@pytest.mark.parametrize("values", [REAL, COMPLEX])
@pytest.mark.parametrize(
    ("name", "theirs"),
    [
        ("x.npy", np.load),
        ("x.npz", lambda name: np.load(name)["x"]),
        ("x.MAT", lambda name: scipy.io.loadmat(name)["x"]),
        ("x.mtx", scipy.io.mmread),
        ("x.mtx.gz", scipy.io.mmread),
        ("x.tsv.gz", lambda name: np.loadtxt(name, complex)),
    ],
)
def test_what_is_written_reads_back_exactly(name, theirs, values):
    write_array(Path(name), values)
    assert_array_equal(theirs(name), values)
    assert_array_equal(read_array(name), values)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_sparse_npz(layout):
    sparse.save_npz("A.npz", sparse.coo_array(COMPLEX).asformat(layout))
    assert_array_equal(read_array("A.npz").toarray(), COMPLEX)


@pytest.mark.parametrize(
    ("name", "save"), [("d.npz", lambda name, v: np.savez(name, **v)), ("d.mat", scipy.io.savemat)]
)
def test_variables_are_chosen_or_listed(name, save):
    save(name, {"A": REAL, "about": "words"})
    assert_array_equal(read_array(name), REAL)
    save(name, {"A": REAL, "Ab": COMPLEX.T})
    assert_array_equal(read_array(f"{name}:A"), REAL)
    for spec in (name, f"{name}:absent"):
        assert f"{name}:A. It has A (2 × 3), Ab (3 × 2)" in refusal(spec)


@pytest.mark.skipif(os.name != "posix", reason="needs a colon in a name")
def test_a_colon_may_be_part_of_the_file_name():
    np.savez("12:30.npz", A=REAL)
    np.save("12:30.npy", REAL)
    for spec in ("12:30.npz", "12:30.npz:A", "12:30.npy"):
        assert_array_equal(read_array(spec), REAL)
    assert "drop :A" in refusal("12:30.npy:A")


def test_npz_is_never_unpickled():
    np.savez("d.npz", A=sparse.csr_array(REAL))
    assert "never unpickled" in refusal("d.npz")


@pytest.mark.parametrize("packed", [False, True])
def test_matlab_5(packed):
    cell = np.empty((1, 2), object)
    cell[0] = ["words", COMPLEX]
    volume = np.arange(24.0).reshape(2, 3, 4)
    content = {"S": sparse.csc_array(COMPLEX), "V": volume, "p": {"in": {"A": REAL}, "c": cell}}
    scipy.io.savemat("d.mat", content, do_compression=packed)
    assert sparse.issparse(read_array("d.mat:S"))
    for name, values in {"S": COMPLEX, "V": volume, "p.in.A": REAL, "p.c{2}": COMPLEX}.items():
        assert_array_equal(dense(read_array(f"d.mat:{name}")), values)
    assert "p.in.A (2 × 3), p.c{2} (2 × 3)" in refusal("d.mat:p")


def test_files_that_matlab_wrote():
    folder = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
    if not folder.is_dir():
        pytest.skip("SciPy is installed without its test data")
    for kind in ("matrix", "complex", "sparsecomplex"):
        for path in folder.glob(f"test{kind}_*.mat"):  # versions 4 to 7, in both byte orders
            assert_array_equal(
                dense(read_array(path)), dense(scipy.io.loadmat(path)[f"test{kind}"])
            )


def test_matlab_73_samples(shared_data):
    file = shared_data / "formats" / "mat73" / "testfile1.mat"
    assert_array_equal(read_array(f"{file}:data.arr_two_three"), [[1, 2], [3, 4], [5, 6]])
    assert_array_equal(read_array(f"{file}:secondvar"), [[1, 2, 3, 4]])
    assert read_array(f"{file}:data.complex_") == 2 + 3j
    assert_array_equal(read_array(f"{file}:data.structarr_(3).f1")[0], [17, 24, 1, 8, 15])  # magic
    matrix = read_array(f"{file}:data.sparse_")
    assert matrix.shape == (10, 8) and (matrix[1, 4], matrix[3, 7]) == (6, 7)
    assert "data.cell_{7}{2} (1 × 1)" in refusal(file)
    assert "is not one array" in refusal(f"{file}:data.string_")
    assert_array_equal(read_array(file.with_name("testfile13.mat")).toarray(), np.zeros((2, 3)))


def test_matlab_73_complex_sparse():
    S = sparse.csc_array(COMPLEX)
    with mat73("d.mat") as file:
        group = as_class(file.create_group("S"), "double", MATLAB_sparse=2)
        group["data"] = S.data.view([("real", "f8"), ("imag", "f8")])
        group["ir"], group["jc"] = S.indices.astype("u8"), S.indptr.astype("u8")
    assert_array_equal(read_array("d.mat").toarray(), COMPLEX)
    with h5py.File("d.mat", "r+") as file:
        file["S/ir"][0] = 99
    assert "damaged" in refusal("d.mat")


def test_matlab_73_stays_within_its_file():
    with h5py.File("other.h5", "w") as file:
        as_class(file.create_dataset("A", data=REAL), "double")
    with mat73("d.mat") as file:
        file["A"] = h5py.ExternalLink("other.h5", "A")
    assert "link" in refusal("d.mat")


def test_matrix_market_samples(shared_data):
    paths = sorted((shared_data / "formats" / "mtx").glob("*.mtx*"))
    assert len(paths) >= 18
    for path in paths:
        text = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        expected = scipy.io.mmread(io.BytesIO(text.replace(b"\r", b"\n")))
        assert_array_equal(dense(read_array(path)), dense(expected), path.name)


def test_matrix_market_keeps_zeros_and_repeats():
    Path("A.mtx").write_text(BANNER + "2 2 3\n1 1 0\n2 1 4\n2 1 5", "utf-16")
    assert read_array("A.mtx").data.tolist() == [0, 4, 5]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 2\n3 4\n", "line 1"),
        (BANNER + "2 2\n", "line 2"),
        (BANNER + "2 2 2\n1 1 5x\n2 2 1\n", "line 3"),
        (BANNER + "2 2 2\n1 1 1\n% note\n2 2 1,5\n", "line 5"),
        (BANNER + "2 2 2\n1 1 1 0\n2 2 1 0\n", "line 3"),
        (BANNER + "2 2 1\n1 1 1\n2 2 1\n", "line 4"),
        (BANNER + "2 2 2\n1 1 1\n", "1 of its 2"),
        (BANNER + "2 2 1\n0 1 1\n", "from 1"),
        (BANNER + "2 2 1\n1.5 1 1\n", "from 1"),
        (BANNER.replace("general", "symmetric") + "2 3 0\n", "square"),
        (BANNER.replace("general", "symmetric") + "2 2 2\n1 2 1\n2 1 1\n", "both triangles"),
    ],
)
def test_matrix_market_is_never_misread(text, cause):
    Path("A.mtx").write_text(text)
    assert cause in refusal("A.mtx")


def test_declared_shapes_are_refused_before_allocating():
    side, header = 2**31 - 1, io.BytesIO()
    npy.write_array_header_1_0(
        header, {"descr": "f8", "fortran_order": False, "shape": (side,) * 2}
    )
    with zipfile.ZipFile("dense.npz", "w") as archive:
        archive.writestr("A.npy", header.getvalue())
    sparse.save_npz("sparse.npz", sparse.coo_array(([1.0], ([0], [0])), (10**13, 10**13)))
    Path("shape.mtx").write_text(BANNER + f"{10**13} {10**13} 1\n1 1 1\n")
    Path("count.mtx").write_text(BANNER + f"9 9 {10**13}\n1 1 1\n")
    Path("dense.mtx").write_text(BANNER.replace("coordinate", "array") + f"{side} {side}\n1\n")
    scipy.io.savemat("five.mat", {"A": REAL})
    five = Path("five.mat").read_bytes()
    Path("five.mat").write_bytes(
        five.replace(struct.pack("ii", 2, 3), struct.pack("ii", side, side))
    )
    with mat73("dense.mat") as file:
        as_class(file.create_dataset("A", (10**7, 10**7), "f8", chunks=(9, 9)), "double")
    with mat73("sparse.mat") as file:
        as_class(file.create_group("A"), "double", MATLAB_sparse=10**13)["jc"] = [0, 0]
    for name in os.listdir():
        assert "the limit is" in refusal(name)


def test_unpacked_sizes_are_refused(monkeypatch):
    zeros = np.zeros((500, 500))
    np.savez_compressed("d.npz", A=zeros)
    scipy.io.savemat("d.mat", {"s": {"A": zeros}, "small": REAL}, do_compression=True)
    Path("d.mtx.gz").write_bytes(gzip.compress(f"{BANNER}%{' ' * 2**21}\n1 1 0\n".encode()))
    monkeypatch.setenv("LINBREG_MEMORY_LIMIT", str(2**20))
    for spec in ("d.npz", "d.mat:s.A", "d.mtx.gz"):
        assert "the limit is 1 MiB" in refusal(spec)
    assert_array_equal(read_array("d.mat:small"), REAL)


def test_an_index_out_of_range_is_refused():
    np.savez("A.npz", format="csr", shape=(1, 2), data=[1.0], indices=[10**6], indptr=[0, 1])
    assert "damaged" in refusal("A.npz")


def test_a_zip_index_that_points_outside_the_file():
    np.savez("d.npz", A=REAL)
    Path("d.npz").write_bytes(Path("d.npz").read_bytes()[:-6] + struct.pack("<IH", 2**30, 0))
    assert "damaged" in refusal("d.npz")


def test_a_reader_that_crashes_is_an_error():
    with pytest.raises(ValueError, match="crashed"):
        isolated(signal.raise_signal, signal.SIGSEGV)


@pytest.mark.parametrize(
    "name", ["d.npy", "d.npz", "d.mat", "73.mat", "d.mtx.gz", "d.png", "d.tif"]
)
def test_damage_is_an_error_that_names_the_file(name):
    if name == "73.mat":
        with mat73(name) as file:
            as_class(file.create_dataset("A", data=REAL.T), "double")
    else:
        write_array(Path(name), REAL)
    good, rng = Path(name).read_bytes(), np.random.default_rng(0)
    for length in (0, 5, len(good) // 2, len(good) - 14):
        Path(name).write_bytes(good[:length])
        assert name in refusal(name)
    for _ in range(12):
        content = np.frombuffer(good, np.uint8).copy()
        content[rng.integers(len(good), size=3)] = rng.integers(256, size=3)
        Path(name).write_bytes(content)
        try:
            assert read_array(name).dtype.kind in "biufc"  # Not every byte has a checksum.
        except ValueError as error:
            assert name in str(error)
