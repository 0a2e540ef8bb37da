"""`reconstruct` from Fourier samples, against images and coils that are made here."""

import numpy as np
import pytest
import pywt
import scipy.fft

import linbreg
from linbreg.estimate.reconstruction.priors.frames import Reweighting
from linbreg.operators.bases import Basis
from linbreg.operators.coils import CoilFrame, Spectra


def transform(x, first=0):
    axes = tuple(range(first, x.ndim))
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(x, axes), axes=axes, norm="ortho"), axes)


def gaussian(shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j]


def points(shape):
    return np.stack(np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij"), -1)


def discs(shape):
    rng, at = np.random.default_rng(1), points(shape)
    image = 1.0 * (np.linalg.norm(at, axis=-1) < 0.85)
    for centre in rng.uniform(-0.4, 0.4, (5, len(shape))):
        image += rng.uniform(-0.5, 0.5) * (np.linalg.norm(at - centre, axis=-1) < 0.25)
    return image


def coil_images(shape, coils=6):
    at, places = points(shape), np.random.default_rng(2).normal(size=(coils, len(shape)))
    places *= 1.2 / np.linalg.norm(places, axis=1, keepdims=True)
    maps = [np.exp(-((at - p) ** 2).sum(-1) / 1.5 + 1j * (at @ p + p[0])) for p in places]
    return discs(shape) * np.array(maps)


def scan(shape, coils=6, noise=0.003):
    return transform(coil_images(shape, coils), 1) + noise * gaussian((coils, *shape))


def lines(n, step, centre=14, shift=0):
    return (np.arange(n) % step == 0) | (np.abs(np.arange(n) - n // 2 - shift + 0.5) < centre / 2)


def denser_at_centre(shape, width=0.35):
    chance = 1 / (1 + (np.linalg.norm(points(shape), axis=-1) / width) ** 2)
    return np.random.default_rng(3).random(shape) < 1.3 * chance


def rms(a):
    return np.sqrt(np.mean(np.abs(a) ** 2))


def one_coil(kspace, mask, **options):
    """The result, and its error beside that of zero filling."""
    found = linbreg.reconstruct(kspace * mask, mask, measured="fourier", **options)
    return found, rms((transform(found.x) - kspace)[~mask]) / rms(kspace[~mask])


def many_coils(kspace, mask, **options):
    found = linbreg.reconstruct(kspace * mask, measured="fourier", channel_axis=0, **options)
    missing = np.broadcast_to(~mask, kspace.shape)
    return found, rms((transform(found.x, 1) - kspace)[missing]) / rms(kspace[missing])


@pytest.mark.parametrize("grid", [(3,), (6, 7), (4, 5, 2)])
def test_the_frame_is_tight_and_the_samples_are_orthonormal(grid):
    maps = np.moveaxis(np.linalg.qr(gaussian((*grid, 3, 2)))[0], (-1, -2), (0, 1))
    known = np.broadcast_to(np.arange(grid[0]) != 1, (3, *grid[::-1])).transpose(
        0, *range(len(grid), 0, -1)
    )
    L, A = CoilFrame(maps, 3), Spectra(known, Basis(known.shape))
    x, y = gaussian((1, L.shape[1])), gaussian((1, A.shape[0]))
    assert np.allclose(L.adjoint(L.forward(x)), x)
    assert np.allclose(A.forward(A.adjoint(y)), y)
    for operator in (L, A):
        y = gaussian((1, operator.shape[0]), 1)
        assert np.isclose(np.vdot(y, operator.forward(x)), np.vdot(operator.adjoint(y), x))


@pytest.mark.parametrize("synthesis", [lambda c: c, lambda c: scipy.fft.idct(c, norm="ortho")])
def test_a_sparse_signal_comes_back_exact(synthesis):
    coefficients = np.zeros(200, complex)
    coefficients[[3, 21, 77, 111, 151]] = gaussian((5,))
    found, error = one_coil(
        transform(synthesis(coefficients)), np.random.default_rng(0).random(200) < 0.6
    )
    assert error < 1e-3
    assert "exactly sparse" in found.model


def test_a_piecewise_constant_image_comes_back_from_few_samples():
    found, error = one_coil(transform(discs((48, 49))), denser_at_centre((48, 49), 0.3))
    assert error < 0.01
    assert found.converged
    assert found.image is None


@pytest.mark.parametrize("offset", [0, 1e7])
def test_a_photo_beats_total_variation_and_knows_its_error(offset):
    photo = pywt.data.camera().reshape(64, 8, 64, 8).mean((1, 3))
    kspace, mask = transform(photo + offset), denser_at_centre(photo.shape)
    found, error = one_coil(kspace, mask)
    plain = linbreg.recover(transform(photo) * mask, measured="fourier", basis="tv", tol=1e-2)
    assert rms(found.x - offset - photo) < 0.8 * rms(plain.x - photo)
    assert 1 / 1.5 < found.holdout_rmse / (error * rms(kspace[~mask])) < 1.5
    assert found.baseline_rmse == pytest.approx(rms(kspace[~mask]), rel=0.25)
    assert found.model.startswith("a real image")


@pytest.mark.parametrize("shape", [(8, 10), (9, 7)])
def test_half_of_the_transform_determines_a_real_image(shape):
    image = gaussian(shape).real
    half = np.where(np.arange(shape[1]) <= shape[1] // 2, transform(image), np.nan)
    assert np.allclose(linbreg.reconstruct(half, measured="fourier").x, image)


def test_it_admits_that_noise_cannot_be_predicted():
    found, error = one_coil(gaussian((40, 40)), np.random.default_rng(1).random((40, 40)) < 0.5)
    assert error < 1.02
    assert "cannot beat the baseline" in found.model


PATTERNS = {
    "lines": ((48, 45), 6, lines(45, 3)),
    "points": ((47, 48), 6, denser_at_centre((47, 48))),
    "partial Fourier": ((48, 48), 6, lines(48, 2) & (np.arange(48) > 11)),
    "off centre": ((48, 48), 6, lines(48, 3, shift=4)),
    "many coils": ((40, 40), 20, lines(40, 3)),
    "volume": ((16, 20, 21), 4, lines(21, 2, 8)),
}


@pytest.mark.parametrize(("shape", "coils", "mask"), PATTERNS.values(), ids=PATTERNS)
def test_coils_are_solved_together(shape, coils, mask):
    kspace = scan(shape, coils, noise=0.006)
    found, error = many_coils(kspace, mask)
    assert error < 0.3
    assert found.converged
    assert 1 / 1.5 < found.holdout_rmse / (error * rms(kspace[..., ~mask])) < 1.5
    assert np.allclose(transform(found.x, 1)[..., mask], kspace[..., mask], rtol=0, atol=1e-12)
    assert np.allclose(found.image, np.linalg.norm(found.x, axis=0))


def test_a_folded_image_gets_a_second_set_of_maps():
    wide = coil_images((48, 72), 8)
    folded = wide[..., 12:60] + np.pad(wide[..., 60:], [(0, 0), (0, 0), (0, 36)])
    folded[..., 36:] += wide[..., :12]
    found, error = many_coils(transform(folded, 1), lines(48, 2, 20))
    assert error < 0.15
    assert found.model.startswith("two sets")


def test_the_layout_of_a_scanner_file_is_kept():
    data = (scan((40, 41)) * lines(41, 2)).astype(np.complex64)
    plain = linbreg.reconstruct(data, measured="fourier", channel_axis=0)
    padded = np.moveaxis(np.pad(data, [(0, 0), (8, 8), (0, 0)]), 0, -1)[None]
    found = linbreg.reconstruct(padded, measured="fourier", channel_axis=3)
    assert (found.x.shape, found.image.shape) == (padded.shape, (1, 56, 41))
    assert (found.x.dtype, found.image.dtype) == (np.complex64, np.float32)
    filled = transform(np.moveaxis(found.x[0], -1, 0), 1)
    assert np.allclose(filled[:, 8:-8], transform(plain.x, 1), atol=1e-4)
    assert np.abs(filled[:, :8]).max() < 1e-4


def test_fully_sampled_coils_change_only_with_sigma():
    kspace, clean = scan((40, 40), noise=0.05), coil_images((40, 40))
    options = {"measured": "fourier", "channel_axis": 0}
    found = linbreg.reconstruct(kspace, **options)
    assert np.allclose(transform(found.x, 1), kspace)
    sigma = 0.05 * np.sqrt(2 * kspace.size)
    denoised = linbreg.reconstruct(kspace, sigma=sigma, **options)
    assert np.linalg.norm(denoised.x - found.x) < 1.01 * sigma
    assert rms(denoised.x - clean) < 0.5 * rms(found.x - clean)
    assert denoised.holdout_rmse == 0


def test_too_small_a_centre_is_named():
    with pytest.raises(ValueError, match=r"centre of k-space is too small.*24 × 3 samples"):
        many_coils(scan((32, 32)), lines(32, 4, centre=2) | (np.arange(32) == 17))


def test_a_time_limit_leaves_zero_filling():
    with pytest.warns(Warning, match="cut short"):
        found, error = many_coils(scan((32, 32)), lines(32, 2), time_limit=1e-9)
    assert (found.status, error) == ("time_limit", pytest.approx(1))


@pytest.mark.parametrize("step", ["__init__", "advanced", "finished"])
def test_ctrl_c_returns_the_best_so_far(monkeypatch, step):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(Reweighting, step, interrupt)
    found, error = many_coils(scan((32, 32)), lines(32, 2))
    assert found.status == "stopped"
    assert error < (0.3 if step == "finished" else 1.001)
