"""`linbreg recover` with --psf, --angles and --matrix."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
import tifffile
from media import read_cfl, write_cfl, write_wav
from numpy.testing import assert_allclose
from PIL import Image
from scipy.ndimage import convolve

import linbreg
from linbreg.cli import main
from linbreg.files import read_array, read_stored

IMAGE = np.full((16, 24), 40.0)
IMAGE[3:10, 5:14], IMAGE[8:14, 12:20] = 120, 210
PSF = np.array([[0, 0, 0, 0, 3], [0, 0, 2, 2, 0], [2, 1, 0, 0, 0]]) / 10  # A flip would show.
A = np.random.default_rng(0).standard_normal((170, IMAGE.size))
ANGLES = np.arange(0, 180, 15.0)
# A disc of density 1 and radius 6, centred 4 pixels right of the middle.
SINOGRAM = 2 * np.sqrt(
    np.maximum(36 - (np.arange(32)[:, None] - 16 - 4 * np.cos(np.radians(ANGLES))) ** 2, 0)
)
DISC = np.clip(6.5 - np.hypot(*np.ogrid[-16:16, -20:12]), 0, 1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arrays = {"blurred": convolve(IMAGE, PSF), "psf": PSF, "sinogram": SINOGRAM, "A": A}
    for name, array in (arrays | {"b": A @ IMAGE.ravel()}).items():
        np.save(name, array)
    np.savetxt("angles.txt", ANGLES)


def run(command):
    return main(["recover", *command.split()])


def error(x, truth):
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


@pytest.mark.parametrize(
    ("line", "truth", "most"),
    [
        ("blurred.npy --psf psf.npy", IMAGE, 0.05),
        ("sinogram.npy --angles angles.txt", DISC, 0.15),
        ("b.npy --matrix A.npy --shape 16 24", IMAGE, 0.05),
    ],
)
def test_each_operator_gives_the_signal_a_picture_and_a_record(line, truth, most, capsys):
    assert run(f"{line} -o x.npy --json --plot x.png --save kept.npz") == 0
    (out, err), x = capsys.readouterr(), np.load("x.npy")
    assert error(x, truth) < most and np.asarray(Image.open("x.png")).std() > 0
    told = f"error on held-out measurements {json.loads(out)['holdout_rmse']:.4g} "
    assert err.splitlines()[-1].startswith(told) and "missing" not in err
    assert_allclose(linbreg.load("kept.npz").x, x)
    assert run(f"{line} -o again.csv --resume kept.npz") == 0
    assert error(read_array("again.csv"), truth) < most


def test_a_colour_photo_keeps_its_depth_and_resolution_and_a_picture_of_a_psf_is_scaled():
    photo = np.dstack([IMAGE, IMAGE[::-1], 250 - IMAGE])
    blurred = np.rint(convolve(photo, PSF[..., None])).astype(np.uint8)
    Image.fromarray(blurred).save("in.png", dpi=(300, 300))
    Image.fromarray(np.rint(800 * PSF).astype(np.uint8)).convert("RGB").save("psf.png")
    assert run("in.png --psf psf.png -o out.png") == 0
    with Image.open("out.png") as image:
        assert image.mode == "RGB" and round(image.info["dpi"][0]) == 300
        assert error(np.asarray(image), photo) < 0.4 * error(blurred, photo)


def test_the_columns_of_a_log_are_deblurred_and_its_times_kept():
    steps, psf = np.repeat([1.0, 4, 2, 6, 3], 20), np.ones(5) / 5
    pd.DataFrame({"time": np.arange(100), "heat": convolve(steps, psf)}).to_csv(
        "in.csv", index=False
    )
    np.savetxt("psf.txt", psf)
    assert run("in.csv --psf psf.txt -o out.csv") == 0
    after = pd.read_csv("out.csv")
    assert error(after.heat, steps) < 0.03 and after.time.tolist() == list(range(100))


def test_a_stack_of_sinograms_gives_a_stack_of_slices_without_its_calibration(capsys):
    bell, heights = np.exp(-(np.arange(-8, 8) ** 2) / 8), [1000, 2000, 3000]
    views = np.outer(np.sqrt(8 * np.pi) * bell, np.ones(12))  # Each view of a Gaussian is one.
    stack = np.rint(np.multiply.outer(heights, views)).astype(np.uint16)
    tifffile.imwrite("in.tif", stack, photometric="minisblack", resolution=(50, 7))
    assert run("in.tif --angles angles.txt --bounds 0 inf -o out.tif --plot out.png") == 0
    after = read_stored("out.tif")
    assert error(after.values, np.multiply.outer(heights, np.outer(bell, bell))) < 0.15
    assert after.values.min() >= 0 and "resolution" not in after.picture.lost_in("no format")
    assert "without the input's resolution" in capsys.readouterr().err


def test_a_mask_leaves_out_views_and_bart_gets_the_new_sizes():
    good = np.arange(len(ANGLES)) != 4
    write_cfl("in", np.where(good, SINOGRAM, 99))
    np.save("good.npy", good)
    assert run("in --angles angles.txt --mask good.npy -o out") == 0
    assert error(read_cfl("out").squeeze(), DISC) < 0.15


@pytest.mark.parametrize("shape", ["--shape 16 24", "--shape=16x24"])
def test_a_sparse_matrix_with_a_column_of_b_for_each_channel(shape):
    sparse = scipy.sparse.csr_array(A * (abs(A) > 1))
    channels = np.dstack([IMAGE, IMAGE[::-1]])
    scipy.io.savemat("in.mat", {"A": sparse, "b": sparse @ channels.reshape(-1, 2)})
    assert run(f"{shape} in.mat:b --matrix in.mat:A -o out.mat") == 0
    assert error(read_array("out.mat"), channels) < 0.05


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("psf.npy --psf blurred.npy", "16 × 24, which is larger than the data, 3 × 5"),
        ("b.npy --psf psf.npy", "same number of axes"),
        ("blurred.npy --psf gappy.npy", "gappy.npy: row 1, column 1 is a gap or NaN"),
        ("blurred.npy --angles angles.txt", "12 angles, but the sinogram has 24 views"),
        ("turned.npy --angles angles.txt", "transposed?"),
        ("sinogram.npy --angles psf.npy", "one row or one column"),
        ("b.npy --angles angles.txt", "detectors × views"),
        ("b.npy --matrix A.npy --shape 16 25", "400 values, but the matrix has 384 columns"),
        ("b.npy --matrix A.npy --shape 0", "one to three sizes"),
        ("angles.txt --matrix A.npy", "needs 170 values"),
        ("b.npy --shape 17 10", "--shape needs --matrix"),
        ("b.npy --matrix A.npy --mask b.npy", "--mask cannot go with --matrix"),
        ("b.npy --psf psf.npy --angles angles.txt", "--psf cannot go with --angles"),
        ("b.npy --psf psf.npy --measured fourier", "--measured fourier cannot go with --psf"),
        ("b.npy --psf psf.npy --basis tv", "--basis cannot go with --psf"),
        ("b.npy --psf psf.npy --max-gap 3", "--max-gap cannot go with --psf"),
        ("blurred.npy --psf psf.npy -o psf.npy", "psf.npy"),
        ("b.npy --matrix A.npy -o out.png", "an image cannot hold 384 values"),
        ("in.wav --matrix A.npy -o out.wav", "write .npy"),
    ],
)
def test_a_mistake_is_one_line(line, cause, capsys):
    np.save("gappy.npy", np.where(PSF, PSF, np.nan))
    np.save("turned.npy", SINOGRAM.T)
    write_wav("in.wav", np.arange(170))
    assert run(f"-o out.npy {line}") == 2
    [told] = capsys.readouterr().err.splitlines()
    assert cause in told and not list(Path().glob("out.*"))
