"""`linbreg recover` with --clipped, --max-gap and --sigma auto."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from media import write_traces, write_wav
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from linbreg.cli import main
from linbreg.files import read_array, read_stored

T = np.arange(1200)
WAVE = np.sin(T / 7) + 0.5 * np.sin(T / 3.1)
SLOPE = np.add.outer(3 * T[:24], 2 * T[:30]) + 20
WIDE, NARROW = np.zeros((2, 24, 30), bool)
WIDE[4:12, 5:15], NARROW[18, 3:25] = True, True


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(command):
    return main(["recover", *command.split()])


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


@pytest.mark.parametrize(
    ("scale", "levels", "bits", "flag"),
    [
        (28000, (-32768, 32767), 16, "full"),
        (110, (-128, 127), 8, "full"),
        (0.85, (-1, 1), 32, "full"),
        (9000, (-10000, 11000), 24, "-10000 11000"),
        (9000, (None, 10000), 16, "-inf 10000"),
    ],
)
def test_the_note_on_clipping_gives_the_flag_that_mends_it(scale, levels, bits, flag, capsys):
    whole = scale * WAVE if scale < 1 else np.rint(scale * WAVE).astype(int)
    clipped = whole.clip(*levels)
    write_wav("in.wav", clipped, bits)
    assert run("in.wav -o out.wav") == 0
    err = capsys.readouterr().err
    assert f"add --clipped {flag}\n" in err and "nothing is missing" not in err
    assert run(f"--clipped {flag} in.wav -o out.wav --plot out.png") == 0
    told = re.search(r"multiplied by (\d\.\d+)", capsys.readouterr().err)
    assert bool(told) == (flag == "full")
    after = read_array("out.wav") / (float(told[1]) if told else 1)
    assert rms(after - whole) < 0.3 * rms(clipped - whole)


@pytest.mark.parametrize("sound", [9000 * WAVE, 20 * np.sin(T / 40), 9000 * np.sin(T * np.pi / 5)])
def test_rounded_peaks_are_not_taken_for_clipping(sound, capsys):
    write_wav("in.wav", np.rint(sound).astype(int))
    assert run("in.wav -o out.wav") == 0
    assert "clipped" not in capsys.readouterr().err


def test_clipped_values_of_a_table_are_replaced_and_the_rest_kept():
    pd.DataFrame({"volts": WAVE.clip(max=1.1).round(4)}).to_csv("in.csv", index_label="time")
    assert run("in.csv --clipped none 1.1 -o out.csv") == 0
    after, kept = pd.read_csv("out.csv").volts, WAVE < 1.099
    assert_array_equal(after[kept], WAVE.round(4)[kept])
    assert_allclose(after, WAVE, atol=0.05)


def test_an_outage_stays_empty_in_a_log(capsys):
    log = pd.DataFrame({"volts": WAVE[:300]})
    log.loc[50:52], log.loc[100:159] = np.nan, np.nan
    log.to_csv("in.csv", index_label="time")
    assert run("in.csv --max-gap 10 -o out.csv --plot out.png") == 0
    assert "Left 60 values missing" in capsys.readouterr().err
    assert Path("out.csv").read_text().splitlines()[101:161] == [f"{t}," for t in range(100, 160)]
    assert_allclose(pd.read_csv("out.csv").volts[:100], WAVE[:100], atol=0.05)


@pytest.mark.parametrize(
    ("source", "target"),
    [("in.npy", f"out.{ending}") for ending in ("npy", "mat", "tif", "csv", "xlsx", "mtx")]
    + [("in.png --mask known.npy", "out.png"), ("in.tif", "out.tif")],
)
def test_a_wide_gap_is_written_as_the_format_marks_one(source, target):
    np.save("known.npy", ~(WIDE | NARROW))
    np.save("in.npy", np.where(WIDE | NARROW, np.nan, SLOPE))
    Image.fromarray(SLOPE.astype(np.uint8)).save("in.png")
    marked = np.where(WIDE | NARROW, -9999, SLOPE).astype(np.int16)
    tifffile.imwrite("in.tif", marked, extratags=[(42113, "s", 0, "-9999", True)])
    assert run(f"{source} --max-gap 4 -o {target}") == 0
    assert_allclose(read_stored(target).with_voids(), np.where(WIDE, np.nan, SLOPE), atol=1)


def test_traces_that_are_left_stay_dead():
    whole = np.sin((T[:32] + T[:30, None]) / 4)
    write_traces("in.sgy", whole, dead=[5, *range(14, 22)])
    assert run("in.sgy --max-gap 3 -o out.sgy") == 0
    assert np.flatnonzero(read_stored("out.sgy").lost).tolist() == list(range(14, 22))


def test_a_format_with_no_mark_keeps_the_input_and_says_so(capsys):
    write_wav("in.wav", np.rint(9000 * WAVE).astype(int))
    assert run("in.wav --gap 0.05 0.07 --max-gap 20 -o out.wav") == 0
    assert "has no mark for them" in capsys.readouterr().err
    assert Path("out.wav").read_bytes() == Path("in.wav").read_bytes()


def test_sigma_auto_denoises_and_tells_the_level(capsys):
    noise = 0.1 * np.random.default_rng(0).standard_normal(len(T))
    np.save("in.npy", WAVE + noise)
    assert run("in.npy --sigma auto -o out.npy --json") == 0
    out, err = capsys.readouterr()
    sigma = json.loads(out)["sigma"]
    assert sigma == pytest.approx(np.linalg.norm(noise), rel=0.4)
    assert f"Chose sigma {sigma:.6g}" in err
    assert rms(np.load("out.npy") - WAVE) < 0.7 * rms(noise)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--clipped full", "give LOW and HIGH"),
        ("--clipped 1", "takes LOW and HIGH"),
        ("--clipped 1 -1", "LOW must be below HIGH"),
        ("--clipped 5 6", "no sample lies between"),
        ("--clipped -1 1 --basis dct", "--basis cannot go with --clipped"),
        ("--clipped -1 1 --measured fourier", "--clipped cannot go with --measured fourier"),
        ("--sigma auto --basis dct", "--basis cannot go with --sigma auto"),
        ("--sigma some", "auto or a number"),
    ],
)
def test_a_mistake_is_one_line(flags, cause, capsys):
    np.save("in.npy", WAVE)
    assert run(f"in.npy {flags} -o out.npy") == 2
    [told] = capsys.readouterr().err.splitlines()
    assert cause in told


@pytest.mark.parametrize("flags", ["", "--psf psf.npy"])
def test_a_resumed_solve_keeps_the_model_though_new_data_would_choose_another(flags, capsys):
    rng = np.random.default_rng(0)
    damage = np.where(rng.random(400) < 0.1, np.nan, 0.02 * rng.standard_normal(400))
    np.save("waves.npy", WAVE[:400] + damage)
    np.save("steps.npy", np.repeat(rng.uniform(-1, 1, 10), 40) + damage)
    np.save("psf.npy", [0.25, 0.5, 0.25])

    def model(line):
        assert run(f"{line} {flags} -o out.npy --json") == 0
        return json.loads(capsys.readouterr().out)["model"].partition(";")[0]

    first = model("waves.npy --save kept.npz")
    assert model("steps.npy") != first == model("steps.npy --resume kept.npz")
