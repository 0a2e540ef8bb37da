"""The demo's claims, recomputed from its images."""

from functools import partial

import numpy as np
import pytest
from matplotlib.image import imread
from referees import assert_completion_certified

import linbreg
from linbreg.cli import main
from linbreg.demo import blur, gaps, photo, terrain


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


@pytest.fixture(scope="module")
def survey():
    return terrain.run(4)


def test_the_map_is_completed_from_the_known_heights_alone(survey):
    known = ~np.isnan(survey.gappy)
    assert known.mean() == pytest.approx(0.3, abs=0.02)
    assert np.array_equal(survey.gappy[known], survey.heights[known])
    assert_completion_certified(survey.result, survey.gappy - survey.gappy[known].mean(), tol=1e-3)


def test_filling_with_means():
    filled = terrain.fill_with_means(np.array([[1, 3], [5, np.nan]]))
    np.testing.assert_allclose(filled, [[1, 3], [5, 5 + 3 - 3]])


def test_the_map_shows_its_true_errors_and_completion_beats_means(survey):
    hidden = np.isnan(survey.gappy)
    errors = []
    for axes in terrain.draw(survey).axes[2:4]:
        errors.append(np.sqrt(np.mean((axes.images[0].get_array() - survey.heights)[hidden] ** 2)))
        assert f"RMSE {errors[-1]:.0f} m" in axes.get_title()
        assert f"RMSE {errors[-1]:.0f} m" in terrain.describe(survey)
    means, ours = errors
    assert ours < 0.8 * means


@pytest.fixture(scope="module")
def repaired():
    return gaps.run(64)


def test_interpolation_reproduces_a_plane_and_fills_the_corners():
    plane = np.add.outer(np.arange(5.0), 2 * np.arange(5.0))
    gappy = plane.copy()
    gappy[2, 2] = gappy[0, 0] = np.nan
    filled = gaps.interpolate(gappy, "linear")
    assert filled[2, 2] == pytest.approx(6) and filled[0, 0] in (1, 2)


def test_the_titles_give_the_true_errors_of_what_is_drawn(repaired):
    panels = gaps.draw(repaired).axes
    for case, row in zip(repaired.cases, (panels[1:3], panels[5:7], panels[8:]), strict=True):
        for axes in row:
            shown = axes.images[0].get_array() if axes.images else axes.lines[1].get_ydata()
            assert np.array_equal(shown[case.known], case.truth[case.known])
            error = f"{np.sqrt(np.mean((shown - case.truth)[~case.known] ** 2)):.1f}"
            assert axes.get_title().endswith(f"error {error}") and error in gaps.describe(repaired)


def test_the_shaken_photo_is_made_sharp_and_its_title_gives_the_true_error():
    outcome = blur.run(64)
    before, after, original = blur.draw(outcome).axes
    errors = [np.std(axes.images[0].get_array() - outcome.truth) for axes in (before, after)]
    assert errors[1] < 0.6 * errors[0] and original.get_title() == "Original"
    assert float(after.get_title().split()[-1]) == pytest.approx(errors[1], abs=0.2)


@pytest.fixture
def small_demo(monkeypatch, repaired):
    monkeypatch.setattr(gaps, "run", lambda progress: repaired)
    monkeypatch.setattr(photo, "run", partial(photo.run, 32))
    monkeypatch.setattr(terrain, "run", partial(terrain.run, 8))
    monkeypatch.setattr(blur, "run", partial(blur.run, 32))


def test_the_command_writes_four_pictures(small_demo, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["demo"]) == 0
    pictures = sorted((tmp_path / "linbreg-output").iterdir())
    assert [picture.name for picture in pictures] == [
        "completion.png",
        "deblurring.png",
        "demo.png",
        "reconstruct.png",
    ]
    assert all(imread(picture).std() > 0 for picture in pictures)
    out = capsys.readouterr().out
    assert (out.count("PSNR"), out.count("RMSE")) == (4, 2)


@pytest.mark.parametrize(("solver", "written"), [("recover", []), ("complete", ["demo.png"])])
def test_ctrl_c_ends_the_whole_demo(small_demo, tmp_path, monkeypatch, solver, written):
    monkeypatch.setattr(linbreg, solver, partial(getattr(linbreg, solver), callback=lambda _: True))
    assert main(["demo", "-o", str(tmp_path)]) == 130
    assert {picture.name for picture in tmp_path.iterdir()} == {"reconstruct.png", *written}


def test_ctrl_c_in_reconstruct_ends_the_demo(tmp_path, monkeypatch):
    monkeypatch.setattr(gaps, "run", partial(gaps.run, 32))
    stopped = partial(linbreg.reconstruct, callback=lambda _: True)
    monkeypatch.setattr(linbreg, "reconstruct", stopped)
    assert main(["demo", "-o", str(tmp_path)]) == 130 and not any(tmp_path.iterdir())
