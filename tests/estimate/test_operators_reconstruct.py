"""`reconstruct` from a blur, a sinogram or any operator."""

import numpy as np
import pytest
import scipy.fft
import scipy.ndimage
import scipy.optimize
import scipy.sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import linbreg
from linbreg.core.options import Settings
from linbreg.estimate.job import Job
from linbreg.estimate.reconstruction.measurements.linear import Linear, Matrix
from linbreg.estimate.reconstruction.measurements.projections import Radon
from linbreg.estimate.reconstruction.priors.base import Fit
from linbreg.estimate.reconstruction.priors.total_variation import TotalVariation
from linbreg.measurements import Blur, Projections
from linbreg.operators.convert import as_operator

ANGLES = np.arange(12) * 15.0


def error(x, truth):
    assert x.shape == truth.shape
    return np.linalg.norm(x - truth) / np.linalg.norm(truth)


def blocks(side=32):
    image = np.zeros((side, side))
    image[8:20, 9:22], image[14:25, 12:17] = 1.0, 2.0
    return image


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def compressed():
    """A piecewise-constant x, a matrix and its noisy data."""
    x, A = np.repeat([1.0, 3.0, 0.0, 2.0], 32), gaussian(64, 128)
    return x, A, A @ x + 0.1 * gaussian(64, seed=1)


@pytest.mark.parametrize("side", [31, 32])
def test_the_projector_is_that_of_scikit_image(side):
    transform = pytest.importorskip("skimage.transform")
    angles = np.array([0, 17.3, 45, 90, 133, 200, -20])
    rays = Radon(angles, side)
    x, y = rays.visible(gaussian(1, side, side)), gaussian(1, side, 7)
    np.testing.assert_allclose(rays.forward(x)[0], transform.radon(x[0], angles), atol=1e-10)
    assert np.vdot(rays.forward(x), y) == pytest.approx(np.vdot(x, rays.adjoint(y)))


def test_slices_of_a_sinogram_with_a_dead_detector():
    transform = pytest.importorskip("skimage.transform")
    volume = np.stack([blocks(33), -blocks(33).T], axis=-1)
    data = np.stack([transform.radon(volume[..., k], ANGLES) for k in range(2)], axis=-1)
    data[14] = np.nan
    found = linbreg.reconstruct(data, measured=Projections(ANGLES))
    assert error(found.x, volume) < 0.03
    assert found.converged
    assert "held-out measurements" in found.model


def test_a_complex_sinogram_with_a_lost_view():
    transform = pytest.importorskip("skimage.transform")
    data = (1 + 2j) * transform.radon(blocks(), ANGLES)
    data[:, 3] = np.nan
    found = linbreg.reconstruct(data, measured=Projections(ANGLES))
    assert error(found.x, (1 + 2j) * blocks()) < 0.03


def test_a_measured_tooth_from_twenty_views(shared_data):
    transform = pytest.importorskip("skimage.transform")
    saved = np.load(shared_data / "tooth_ct.npz")
    sinogram, angles = saved["sinogram"], saved["angles"]
    found = linbreg.reconstruct(sinogram[:, :172:9], measured=Projections(angles[:172:9]))
    assert error(found.x, transform.iradon(sinogram, angles)) < 0.107


@pytest.mark.parametrize("shape", [(5,), (4, 5), (1, 2, 3)])
def test_a_lopsided_blur_with_light_from_beyond_the_edges(shape):
    psf = np.random.default_rng(0).random(shape)
    scene = np.kron(
        gaussian(*[3] * len(shape)), np.ones([{1: 40, 2: 12, 3: 4}[len(shape)]] * len(shape))
    )
    inside = (slice(2, -2),) * len(shape)
    data = scipy.ndimage.convolve(scene, psf)[inside]
    data.flat[::37] = np.nan
    found = linbreg.reconstruct(data, measured=Blur(psf))
    assert error(found.x, scene[inside]) < (0.03 if len(shape) < 3 else 0.05)  # 8³ is tiny.
    assert found.converged


def test_channels_keep_their_place_precision_and_bounds():
    photo, psf = np.stack([blocks(), blocks().T, 2 - blocks()], axis=-1), np.ones((3, 3)) / 9
    data = scipy.ndimage.convolve(photo, psf[..., None]) + 0.02 * gaussian(32, 32, 3)
    found = linbreg.reconstruct(
        data.astype(np.float32), measured=Blur(psf), channel_axis=-1, bounds=(0, 2)
    )
    assert found.x.dtype == np.float32
    assert error(found.x, photo) < 0.3 * error(data, photo)
    assert 0 <= found.x.min() < found.x.max() <= 2
    assert found.holdout_rmse == pytest.approx(0.02, rel=0.5)


@pytest.mark.parametrize("kind", ["samples", "DCT"])
@pytest.mark.parametrize("phase", [0, 1j])
def test_sparsity_wins_where_x_is_no_picture(kind, phase):
    x = np.zeros(200) * phase
    x[[3, 50, 51, 90, 140, 177]] = gaussian(6) + phase * gaussian(6, seed=1)
    x = scipy.fft.idct(x) if kind == "DCT" else x
    A = gaussian(70, 200, seed=2) + phase * gaussian(70, 200, seed=3)
    found = linbreg.reconstruct(A @ x, measured=A)
    assert error(found.x, x) < 1e-3
    assert kind in found.model
    assert found.converged


@pytest.mark.parametrize("form", ["sparse", "operator", "pylops", "dask"])
def test_every_form_of_a_matrix_gives_the_same(form):
    _, A, b = compressed()
    if form == "dask":  # Each product takes milliseconds.
        A, b = A[:3, :4], b[:3]
    given = {
        "sparse": lambda: scipy.sparse.csr_array(A),
        "operator": lambda: aslinearoperator(A),
        "pylops": lambda: pytest.importorskip("pylops").MatrixMult(A),
        "dask": lambda: pytest.importorskip("dask.array").from_array(A),
    }[form]()
    found, dense = (linbreg.reconstruct(b, measured=each).x for each in (given, A))
    assert error(found, dense) < 1e-2


def test_a_pylops_operator_knows_its_shape():
    A = pytest.importorskip("pylops").Smoothing2D((3, 3), (32, 32))
    assert error(linbreg.reconstruct(A @ blocks(), measured=A).x, blocks()) < 0.01


def test_units_and_offsets_change_nothing():
    x, A, b = compressed()
    usual = linbreg.reconstruct(b, measured=A)
    other = linbreg.reconstruct(1e30 * (b + 1e6 * A.sum(axis=1)), measured=1e-20 * A)
    assert error(usual.x, x) < 0.02
    assert error(other.x / 1e50 - 1e6, usual.x) < 1e-3
    assert other.holdout_rmse / 1e30 == pytest.approx(usual.holdout_rmse, rel=0.02)


@pytest.mark.parametrize("box", [None, (np.array(-0.2), np.array(0.4))])
def test_the_gap_bounds_the_distance_from_the_optimum(box):
    A, b, prior = Matrix(as_operator(gaussian(8, 12)), (12,)), gaussian(1, 8), TotalVariation(0.05)
    data = Linear(A, 1.0, b, b == b, False, None, box=box)

    def objective(x):
        steps = np.sqrt(np.diff(x) ** 2 + 1e-14)
        misfit = A.A.matrix @ x / A.scale - b[0]
        return misfit @ misfit / 2 + 0.05 * np.sum(steps + prior.curve / 2 * steps**2)

    seen = []
    job = Job(Settings(tol=1e-8, callback=seen.append))
    fit = prior.estimate(data, Fit(prior, np.zeros((1, 12))), job)
    bounds = box and [box] * 12
    least = scipy.optimize.minimize(objective, np.zeros(12), method="SLSQP", bounds=bounds).fun
    assert fit.figures.converged
    assert objective(fit.x[0]) == pytest.approx(fit.figures.objective, rel=1e-5)
    assert all(now.objective * (1 - now.gap) <= least + 1e-9 for now in seen)


def test_the_options_act():
    x, A, b = compressed()
    seen = []
    first = linbreg.reconstruct(b, measured=A, tol=1e-5, callback=seen.append)
    assert 0 < first.gap <= 1e-5
    assert error(seen[-1].x, x) < 0.02
    assert linbreg.reconstruct(b, measured=A, tol=0, callback=lambda _: True).status == "stopped"
    with pytest.warns(linbreg.ConvergenceWarning):
        assert linbreg.reconstruct(b, measured=A, tol=0, max_iter=1).status == "iteration_limit"
    with pytest.warns(linbreg.ConvergenceWarning):
        assert linbreg.reconstruct(b, measured=A, time_limit=0).status == "time_limit"
    again = linbreg.reconstruct(b, measured=A, warm_start=first, seed=5, method="lbfgs")
    assert again.holdout_rmse == first.holdout_rmse
    assert error(again.x, x) < 0.03
    loose = linbreg.reconstruct(b, measured=A, sigma=20.0)
    assert 5 < np.linalg.norm(A @ loose.x - b) <= 25


def test_a_constant_needs_no_model():
    found = linbreg.reconstruct(np.full((9, 9), 6.0), measured=Blur(np.ones((1, 3))))
    np.testing.assert_allclose(found.x, 2)


@pytest.mark.parametrize(
    ("data", "measured", "shape", "cause"),
    [
        (np.ones((4, 4)), Blur(np.ones((5, 3))), None, "larger than the image"),
        (np.ones((4, 4, 3)), Blur(np.ones((3, 3))), None, "channel_axis"),
        (np.ones((8, 11)), Projections(ANGLES), None, "12 angles, but the sinogram has 11"),
        (np.ones((8, 12)), Projections(ANGLES), (9, 9), r"an x of \(8, 8\)"),
        (np.ones(3), np.ones((3, 6)), (2, 4), "8 values, but measured has 6 columns"),
        (np.ones(4), np.ones((3, 6)), None, "3 rows, but data has 4"),
        (np.ones(3), np.zeros((3, 6)), None, "all zero"),
        (np.ones(3), LinearOperator((3, 3), np.cumsum, np.cumsum, dtype=float), None, "adjoint"),
    ],
)
def test_a_mismatch_names_its_cause(data, measured, shape, cause):
    with pytest.raises(ValueError, match=cause):
        linbreg.reconstruct(data, measured=measured, shape=shape)
