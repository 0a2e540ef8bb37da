"""The demo's claims, recomputed from its images."""

from functools import partial

import numpy as np
import pytest
from matplotlib.image import imread

import linbreg
from linbreg.cli import main
from linbreg.demo import photo


def spectrum(image):
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))


@pytest.fixture(scope="module")
def outcome():
    return photo.run(64)


def test_psnr_of_a_known_error():
    assert photo.psnr(np.full((4, 4), 0.6j), np.full((4, 4), 0.5)) == pytest.approx(20)


def test_both_images_rest_on_the_same_quarter_of_the_samples(outcome):
    assert outcome.mask.mean() == 0.25
    samples = spectrum(outcome.photo) * outcome.mask
    np.testing.assert_allclose(spectrum(outcome.zero_filled), samples, atol=1e-10)
    misfit = spectrum(outcome.result.x) * outcome.mask - samples
    assert np.linalg.norm(misfit) <= 1e-3 * np.linalg.norm(samples)


def test_recovery_is_optimal_and_beats_zero_filling(outcome):
    ours, zero_filled = (
        np.linalg.norm(np.abs(image) - outcome.photo)
        for image in (outcome.result.x, outcome.zero_filled)
    )
    assert outcome.result.converged
    assert 20 * np.log10(zero_filled / ours) > 2


def test_the_picture_shows_what_was_computed(outcome):
    panels = {axes.get_title(): axes for axes in photo.draw(outcome).axes}
    title = f"linbreg: PSNR {photo.psnr(outcome.result.x, outcome.photo):.1f} dB"
    np.testing.assert_array_equal(panels[title].images[0].get_array(), np.abs(outcome.result.x))
    curves = {line.get_label(): line for line in panels["Gap to the dual bound"].lines}
    for name, method in [("LB", "lb"), ("ALB", "alb"), ("default", "auto")]:
        np.testing.assert_array_equal(curves[name].get_ydata(), outcome.results[method].history.gap)


def test_the_command_writes_one_picture(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(photo, "run", partial(photo.run, 32))
    assert main(["demo"]) == 0
    (picture,) = (tmp_path / "linbreg-output").iterdir()
    assert picture.name == "demo.png" and imread(picture).std() > 0
    assert capsys.readouterr().out.count("PSNR") == 4


def test_ctrl_c_ends_the_whole_demo(tmp_path, monkeypatch):
    recover = linbreg.recover

    def stopped(*arguments, **options):
        return recover(*arguments, callback=lambda _: True, **options)

    monkeypatch.setattr(linbreg, "recover", stopped)
    assert main(["demo", "-o", str(tmp_path)]) == 130
    assert not any(tmp_path.iterdir())
