"""The README's examples and commands do what it says. `make lowest` runs this file too.

That environment has only the required dependencies, so nothing here may need an extra.
"""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import pywt.data
import scipy.io.wavfile
import tifffile
from PIL import Image
from scipy.ndimage import uniform_filter

from linbreg.cli import main

ROOT = Path(__file__).parent.parent
README = (ROOT / "README.md").read_text("utf-8")
COMMANDS = re.findall(r"(?:^|`)linbreg (\w+ [^`#\n]*-o [\w.]+)", README, re.MULTILINE)
FIRST_SCREEN = 24  # lines

# Each of these writes the files that a command names. It returns the truth, a function that reads
# the answer, and the largest error to accept.


def photo(rng):
    truth = pywt.data.camera()[100:148, 200:248]
    known = rng.random(truth.shape) < 0.8
    Image.fromarray(truth * known).save("photo.jpg", quality=100)
    Image.fromarray(known).save("known.png")
    return truth, lambda: np.array(Image.open("whole.png")), truth.std()


def survey(rng):
    size = rng.integers(1, 9, 60)
    truth = pd.DataFrame({"rooms": size, "area": 25 * size, "kind": np.where(size > 4, "A", "B")})
    truth.mask(np.eye(60, 3, dtype=bool)).to_csv("survey.csv", index=False)

    def numbers(table):
        return table.assign(kind=100 * (table.kind == "A")).to_numpy(float)

    return numbers(truth), lambda: numbers(pd.read_csv("filled.csv")), 5


def recording(rng):
    truth = (9000 * np.sin(np.arange(2000) / 3)).astype(np.int16)
    damaged = truth.copy()
    damaged[1000:1020] = 0
    scipy.io.wavfile.write("take.wav", 2000, damaged)
    return truth, lambda: scipy.io.wavfile.read("whole.wav")[1], 100


def loud(rng):
    truth = 40000 * np.sin(np.arange(1000) / 7)
    scipy.io.wavfile.write("loud.wav", 2000, truth.clip(-32768, 32767).astype(np.int16))
    return truth * 32767 / 40000, lambda: scipy.io.wavfile.read("whole.wav")[1], 1000


def shaken(rng):
    truth = np.pad(np.full((10, 12), 200, np.uint8), 8)
    Image.fromarray(uniform_filter(truth, (1, 5))).save("shaken.png")
    Image.fromarray(np.full((1, 5), 255, np.uint8)).save("psf.png")
    return truth, lambda: np.array(Image.open("sharp.png")), 20


def scan(rng):
    offsets = np.arange(-12, 12)
    bell = np.exp(-(offsets**2) / 18)  # Every view of a Gaussian is a Gaussian.
    np.save("sinogram.npy", np.outer(np.sqrt(18 * np.pi) * bell, np.ones(12)))
    np.savetxt("degrees.txt", np.arange(0, 180, 15))
    return np.outer(bell, bell), lambda: tifffile.imread("slice.tif"), 0.1


def log(rng):
    truth = 20 + np.sin(np.arange(200) / 5)
    table = pd.DataFrame({"heat": truth}, pd.date_range("2024-01-01", periods=200, name="day"))
    table.iloc[50] = np.nan
    table.drop(table.index[120]).to_csv("log.csv")
    return np.delete(truth, 120), lambda: pd.read_csv("whole.csv").heat.to_numpy(), 0.01


def equations(rng):
    A, truth = rng.standard_normal((60, 100)), 3.0 * (np.arange(100) == 7)
    np.savetxt("A.csv", A, delimiter=",")
    np.savetxt("b.csv", A @ truth + 0.05 * rng.standard_normal(60))
    return truth, lambda: np.loadtxt("x.csv"), 0.1


INPUTS = {
    "photo.jpg": photo,
    "survey.csv": survey,
    "take.wav": recording,
    "loud.wav": loud,
    "shaken.png": shaken,
    "sinogram.npy": scan,
    "log.csv": log,
    "A.csv": equations,
}


@pytest.mark.parametrize("name", INPUTS)
def test_a_command_gives_the_right_answer(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (command,) = (words for words in map(shlex.split, COMMANDS) if name in words)
    truth, answer, error = INPUTS[name](np.random.default_rng(0))
    assert main(command) == 0
    np.testing.assert_allclose(answer().astype(float), truth, rtol=0, atol=error)


def test_no_command_is_left_out():
    assert {command.split()[1] for command in COMMANDS} == set(INPUTS)


def test_the_example_gives_the_right_answers():
    (example,) = re.findall(r"^```python\n(.*?)^```", README, re.DOTALL | re.MULTILINE)
    names = {}
    exec(compile(example, "README.md", "exec"), names)
    np.testing.assert_allclose(names["found"].x, names["wave"], atol=0.02)
    assert names["fit"].filled[0, 2] == pytest.approx(1.5 * names["table"][0, 1], abs=0.1)
    assert names["result"].converged
    np.testing.assert_allclose(names["result"].x[[7, 42]], [1.5, -2.0], atol=0.1)


@pytest.mark.parametrize("target", ["demo", "test"])
def test_the_first_screen_gives_a_target_that_sets_itself_up(target):
    assert any(line.startswith(f"make {target} ") for line in README.splitlines()[:FIRST_SCREEN])
    assert f"\n{target}: $(VENV)/" in (ROOT / "Makefile").read_text("utf-8")
