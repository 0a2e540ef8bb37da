"""examples/video_background.py finds the background, of its own video and of a file."""

import runpy
from pathlib import Path

import numpy as np
import pytest

SCRIPT = str(Path(__file__).resolve().parents[3] / "examples" / "video_background.py")


@pytest.fixture
def run(tmp_path, monkeypatch):
    def run(*arguments):
        monkeypatch.setattr("sys.argv", [SCRIPT, *arguments])
        return runpy.run_path(SCRIPT, run_name="__main__")

    monkeypatch.chdir(tmp_path)
    return run


def test_its_own_video(run):
    names = run()
    assert names["result"].converged and Path("video_background.png").exists()
    assert np.mean(names["moving"] != names["ball"]) < 0.001
    assert np.abs(names["background"] - names["wall"]).mean() < 1


def test_a_file(run):
    wall = np.random.default_rng(0).integers(100, 200, (8, 20), np.uint8)
    video = np.tile(wall, (20, 1, 1))
    video[np.arange(20), 3, np.arange(20)] = 0
    np.savez("clip.npz", V=video)
    assert np.array_equal(run("clip.npz")["moving"], video == 0)
