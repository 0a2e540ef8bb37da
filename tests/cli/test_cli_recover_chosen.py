"""`linbreg recover` with no basis: its report, its flags, and audio, traces and coils."""

import json
import re
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from media import read_cfl, write_cfl, write_traces, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import fft
from scipy.io import wavfile

import linbreg
from linbreg import plots
from linbreg.cli import main
from linbreg.files import read_stored
from linbreg.plots.before_after import Look, before_and_after

T = np.arange(300)
WHOLE = np.sin(T / 3) + 0.5 * np.sin(T / 1.3) + 0.02 * np.random.default_rng(0).normal(size=300)
LOST = np.random.default_rng(1).random(300) < 0.25


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", np.where(LOST, np.nan, WHOLE))


def run(command):
    return main(["recover", *command.split()])


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def test_the_last_line_leads_with_an_honest_error(capsys):
    assert run("in.npy -o out.npy --json --save kept.npz") == 0
    (out, err), x = capsys.readouterr(), np.load("out.npy")
    fields, last = json.loads(out), err.splitlines()[-1]
    assert last.startswith(f"expected error {fields['holdout_rmse']:.4g} (")
    assert last.endswith(fields["model"]) and fields["holdout_rmse"] < fields["baseline_rmse"]
    assert 0.5 < fields["holdout_rmse"] / rms((x - WHOLE)[LOST]) < 2
    assert_array_equal(x[~LOST], WHOLE[~LOST])
    assert_array_equal(plots.solution(linbreg.load("kept.npz")).axes[0].lines[0].get_ydata(), x)


@pytest.mark.parametrize(
    ("first", "second", "kind"),
    [("", "", "Reconstruction"), ("--basis dct", "", "Result"), ("", "--basis dct", "Result")],
)
def test_a_resumed_solve_keeps_its_kind_unless_a_basis_is_given(first, second, kind):
    assert run(f"in.npy -o out.npy --time-limit 1e-9 --save kept.npz {first}") == 1
    assert run(f"in.npy -o out.npy --resume kept.npz --save kept.npz {second}") == 0
    assert type(linbreg.load("kept.npz")).__name__ == kind
    assert rms(np.load("out.npy") - WHOLE) < 0.1


def test_bounds_hold_and_known_values_outside_them_are_infeasible(capsys):
    np.save("in.npy", np.where(LOST, np.nan, WHOLE.clip(-0.7, 0.7)))
    assert run("in.npy -o out.npy --bounds -0.7 0.7") == 0
    assert np.abs(np.load("out.npy")).max() == 0.7 and "outside" not in capsys.readouterr().err
    assert run("in.npy -o out.npy --bounds 0 inf --json") == 1
    out, err = capsys.readouterr()
    assert np.load("out.npy").min() == 0 and json.loads(out)["status"] == "infeasible"
    assert f"{(WHOLE[~LOST] < 0).sum()} known values that lay outside" in err


def test_sigma_lets_the_known_values_move(capsys):
    assert run("in.npy -o out.npy --sigma 0.3 --json") == 0
    assert 0.1 < np.linalg.norm((np.load("out.npy") - WHOLE)[~LOST]) < 0.31
    assert json.loads(capsys.readouterr().out)["sigma"] == 0.3


def test_ctrl_c_writes_the_best_estimate(monkeypatch, capsys):
    reconstruct = linbreg.reconstruct

    def interrupt(_):
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(
        linbreg, "reconstruct", lambda *a, **k: reconstruct(*a, callback=interrupt, **k)
    )
    assert run("in.npy -o out.npy") == 1
    assert "stopped" in capsys.readouterr().err and np.isfinite(np.load("out.npy")).all()


def test_each_column_has_an_error_in_its_own_units(capsys):
    whole = pd.DataFrame({"volts": WHOLE, "pascals": 1e5 + 1e3 * WHOLE[::-1], "none": np.nan})
    whole.mask(np.c_[LOST, np.roll(LOST, 7), LOST]).to_csv("in.csv", index=False)
    assert run("in.csv -o out.csv") == 0
    err, misses = capsys.readouterr().err, pd.read_csv("out.csv") - whole
    for name in ("volts", "pascals"):
        told = float(re.search(rf"by column:.*{name} ([\d.e+-]+)", err)[1])
        assert 0.5 < told / rms(misses[name]) * np.sqrt(LOST.mean()) < 2
    assert "of a column's standard deviation" in err.splitlines()[-1]


def test_a_column_that_is_sparse_in_the_dct_is_exact_beside_one_that_is_not():
    whole = pd.DataFrame({"noisy": WHOLE, "sparse": fft.idct(1.0 * (T % 70 == 9), norm="ortho")})
    whole.mask(np.c_[LOST, np.roll(LOST, 7)]).to_csv("in.csv", index_label="time")
    assert run("in.csv -o out.csv") == 0
    misses = (pd.read_csv("out.csv") - whole).abs()
    assert misses["sparse"].max() < 1e-5 and rms(misses["noisy"]) < 0.1


def test_three_channels_of_an_array_become_colours():
    whole = np.arange(3.0)[:, None, None] + np.ones((10, 12))
    np.save("in.npy", np.where(LOST[:120].reshape(10, 12), np.nan, whole))
    assert run("in.npy --channel-axis 0 -o out.tif") == 0
    after = read_stored("out.tif")
    assert after.picture.colour
    assert_allclose(after.values, np.moveaxis(whole, 0, 2), atol=1e-3)


@pytest.mark.filterwarnings("ignore::scipy.io.wavfile.WavFileWarning")
def test_the_note_on_silence_gives_the_flags_that_mend_it(capsys):
    whole = np.rint(9000 * np.sin(np.arange(1500)[:, None] / [3.1, 4.3] + 1)).astype(int)
    whole[:50], damaged = 0, np.zeros(1500, bool)
    damaged[401:433] = damaged[1000:1020] = True
    write_wav("in.wav", whole * ~damaged[:, None], rate=44100)
    assert run("in.wav -o out.wav") == 0
    assert Path("out.wav").read_bytes() == Path("in.wav").read_bytes()
    flags = re.search("2 runs of digital silence.* add (.*)", capsys.readouterr().err)[1]
    assert run(f"in.wav {flags} -o out.wav") == 0
    err, after = capsys.readouterr().err, wavfile.read("out.wav")[1]
    assert "Missing: 104 of" in err and "silence" not in err
    assert_array_equal(after[~damaged], whole[~damaged])
    assert rms((after - whole)[damaged]) < 900


def test_dead_and_masked_traces_are_filled():
    whole = np.sin((np.arange(32) + np.arange(24)[:, None]) / 2)
    traces = whole.copy()
    traces[5], traces[14], traces[19] = 0, np.inf, 9
    np.save("good.npy", np.arange(24) != 19)
    write_traces("in.sgy", traces, dead=[14])
    assert run("in.sgy --mask good.npy -o out.sgy") == 0
    after = read_stored("out.sgy")
    assert not after.lost.any()
    assert_allclose(after.values, whole, atol=0.1)


@pytest.fixture
def coils():
    """The image, each coil's view of it, and their k-space with a fifth of its rows lost."""
    y, x = np.mgrid[-1:1:32j, -1:1:32j]
    image = (x**2 + y**2 < 0.6) + 1.0 * (np.hypot(x - 0.2, y) < 0.3)
    maps = np.dstack([2 + x, 2 - x + 1j * y, 2 + y])
    views = image[..., None] * maps / np.linalg.norm(maps, axis=2, keepdims=True)
    k = fft.fftshift(fft.fft2(fft.ifftshift(views, (0, 1)), axes=(0, 1), norm="ortho"), (0, 1))
    k[[1, 3, 5, 26, 28, 30]] = 0
    return image, views, k


def test_bart_coils_give_coil_images_or_one_picture(coils):
    image, views, k = coils
    write_cfl("k", k[None])
    assert run("k -o out") == 0
    assert rms(read_cfl("out") - views) < 0.05
    assert run("k.hdr -o out.tif") == 0
    assert rms(read_stored("out.tif").values - image) < 0.1
    assert run("k -o k.hdr") == 2


def test_channel_axis_puts_coils_where_bart_wants_them(coils):
    _, views, k = coils
    np.save("k.npy", np.moveaxis(k, 2, 0))
    np.save("sampled.npy", k[..., 0] != 0)
    flags = "--measured fourier --channel-axis 0 --mask sampled.npy --basis haar --tol 0.01"
    assert run(f"k.npy {flags} -o out.cfl") == 0
    assert rms(read_cfl("out") - views[:, :, None]) < 0.1


def test_a_jpeg_is_mended_into_a_png():
    Image.fromarray(np.uint8(np.add.outer(T[:16], 5 * T[:20]))).save("in.jpg", quality=100)
    np.save("known.npy", T[:20] != 9)
    assert run("in.jpg --mask known.npy -o out.png") == 0
    assert_allclose(read_stored("out.png").values, 1.0 * read_stored("in.jpg").values, atol=2)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("in.npy --gap 0 1", "WAV"),
        ("in.wav --gap 1 --json", "START and END"),
        ("in.wav --gap=0.02 0.01", "later than"),
        ("in.wav --gap 100 200", "ends at 0.0375"),
        ("in.wav --gap 0.01 0.01001", "no sample"),
        ("in.wav --gap 0 inf", "all the values"),
        ("in.npy --channel-axis 0", "cannot mark"),
        ("complex.npy --bounds 0 1", "real signal"),
    ],
)
def test_a_mistake_is_one_line(line, cause, capsys):
    write_wav("in.wav", T)
    np.save("complex.npy", [1j, np.nan, 1])
    assert run(f"-o out.npy {line}") == 2
    [told] = capsys.readouterr().err.splitlines()
    assert cause in told


@pytest.mark.parametrize(
    ("shape", "look", "panels"),
    [
        ((1,), Look(), 1),
        ((9000, 2), Look(channels=True, rate=8000), 8),
        ((9, 8, 3), Look(channels=True), 2),
        ((5, 6, 7), Look(traces=True), 2),
        ((9,), Look(fourier=True), 3),
        ((5, 6, 7, 2), Look(fourier=True, channels=True), 3),
    ],
)
def test_every_kind_of_data_has_a_picture(shape, look, panels):
    x = np.random.default_rng(0).random(shape)
    found = linbreg.reconstruct(x, channel_axis=-1 if look.channels else None)
    figure = before_and_after(np.where(x < 0.2, np.nan, x), found, look, "title")
    assert len(figure.axes) == panels


def test_grow_widens_a_mask_that_is_too_tight(capsys):
    photo, known = np.full((24, 24, 3), (200, 40, 40), np.uint8), np.ones((24, 24), bool)
    photo[:, 11], known[:, 11] = 255, False
    Image.fromarray(photo).save("in.jpg", quality=95)
    Image.fromarray(known).save("known.png")
    assert run("in.jpg --mask known.png -o tight.png") == 0
    assert "add --grow 1" in capsys.readouterr().err
    assert run("in.jpg --mask known.png --grow 2 -o wide.png") == 0
    assert f"Missing: {5 * 24} of" in capsys.readouterr().err
    tight, wide = (
        rms(np.array(Image.open(name), float) - (200, 40, 40)) for name in ("tight.png", "wide.png")
    )
    assert wide < tight / 2
    assert run("in.jpg --grow 2 -o out.png") == 2
    assert "--grow needs --mask" in capsys.readouterr().err
    assert main(["complete", "in.jpg", "-o", "out.png"]) == 2
    assert "use linbreg recover" in capsys.readouterr().err
