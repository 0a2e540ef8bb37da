"""`recover` with total variation, and with bounds in any basis."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.fft
from combinations import assert_fits, assert_inside, fits, minimum, within
from instances import METHODS, gaussian
from referees import relative_error
from transforms import centred_fft, centred_ifft

import linbreg
from linbreg.cli import main

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
MEASURE = {"samples": np.asarray, "fourier": centred_fft}


def as_matrix(function, shape):
    units = np.eye(np.prod(shape)).reshape(-1, *shape)
    return np.array([function(unit).ravel() for unit in units]).T


def variation(x, shape):
    """Isotropic, with forward differences and none across the edge."""
    steps = [
        as_matrix(lambda u, k=k: np.diff(u, axis=k, append=u.take([-1], k)), shape) @ x
        for k in range(len(shape))
    ]
    return cp.sum(cp.norm(cp.vstack(steps), axis=0))


def blocks(shape, measured, seed=0, dtype=float):
    """Rough steps between 0 and 1, their measurements, and a mask that keeps about half."""
    rng = np.random.default_rng(seed)
    signal = np.clip((np.indices(shape).sum(0) // 3) % 2 + 0.2 * gaussian(rng, shape), 0, 1)
    signal = signal + 1j * signal[::-1] if dtype is complex else signal
    mask = rng.permutation(signal.size).reshape(shape) < signal.size / 2
    mask[tuple(n // 2 for n in shape)] = True
    return MEASURE[measured](signal), mask


def assert_minimises(result, cost, data, mask, measured, sigma=0.0, bounds=None, tol=1e-4):
    is_complex = np.iscomplexobj(data) and bounds is None
    assert result.status == "optimal", result.message
    assert result.x.shape == result.y.shape == data.shape
    assert np.iscomplexobj(result.x) == is_complex
    assert_fits(MEASURE[measured](result.x)[mask], data[mask], sigma, tol)
    assert_inside(result.x, bounds)
    x = cp.Variable(data.size, complex=is_complex)
    misfit = as_matrix(MEASURE[measured], data.shape)[mask.ravel()] @ x - data[mask]
    best = minimum(cost(x, data.shape), [fits(misfit, sigma), *within(x, bounds)])
    achieved = cost(cp.Constant(result.x.ravel()), data.shape).value
    assert result.objective == pytest.approx(achieved, rel=10 * tol, abs=1e-7)
    # A misfit within tol may buy a lower objective, at the price that y sets.
    bought = tol * np.linalg.norm(data[mask]) * np.linalg.norm(result.y)
    assert best * (1 - 10 * tol) - bought - 1e-7 <= achieved <= best * (1 + 10 * tol) + 1e-7


@pytest.mark.parametrize("shape", [(24,), (6, 7), (3, 4, 4)], ids=str)
@pytest.mark.parametrize("measured", MEASURE)
@pytest.mark.parametrize(
    ("sigma", "bounds"), [(0.0, None), (0.4, None), (0.0, (0, 1)), (0.9, (0.1, 0.9))], ids=str
)
def test_total_variation_agrees_with_cvxpy(shape, measured, sigma, bounds):
    data, mask = blocks(shape, measured)
    extras = {"measured": measured, "sigma": sigma, "bounds": bounds, "tol": 1e-4}
    assert_minimises(
        linbreg.recover(data, mask, basis="tv", **extras), variation, data, mask, **extras
    )


def test_complex_samples():
    data, mask = blocks((5, 6), "samples", dtype=complex)
    result = linbreg.recover(data, mask, basis="tv", tol=1e-4)
    assert_minimises(result, variation, data, mask, "samples")


@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    data, mask = blocks((4, 5), "samples")
    result = linbreg.recover(data, mask, basis="tv", method=method, max_iter=3000)
    assert_minimises(result, variation, data, mask, "samples", tol=1e-3)


def test_fourier_samples_without_the_mean():
    data, mask = blocks((6, 7), "fourier")
    mask[3, 3] = False
    result = linbreg.recover(data, mask, measured="fourier", basis="tv", tol=1e-4)
    assert_minimises(result, variation, data, mask, "fourier")


@pytest.mark.parametrize("shape", [(9,), (1, 9), (4, 5)], ids=str)
def test_a_constant_has_no_variation(shape):
    data = np.full(shape, 3.0)
    data.flat[::2] = np.nan
    np.testing.assert_allclose(linbreg.recover(data, basis="tv").x, 3.0, rtol=1e-2)


@pytest.mark.parametrize("bounds", [None, (0, 1)], ids=str)
def test_a_phantom_comes_back_exactly(bounds):
    v, u = np.mgrid[-1:1:48j, -1:1:48j]
    phantom = 1.0 * (np.hypot(u / 0.7, v / 0.9) < 1) - 0.6 * (np.hypot(u - 0.2, v / 2) < 0.2)
    phantom -= 0.3 * ((abs(u + 0.3) < 0.12) & (abs(v) < 0.3))
    mask = (np.random.default_rng(0).random(u.shape) < 0.3) | (np.hypot(u, v) < 0.15)
    data = mask * centred_fft(phantom)
    assert relative_error(centred_ifft(data), phantom) > 0.1
    result = linbreg.recover(data, mask, measured="fourier", basis="tv", bounds=bounds, tol=1e-6)
    assert relative_error(result.x, phantom) < 1e-4


@pytest.mark.parametrize(
    ("basis", "transform"), [("dct", scipy.fft.dctn), ("fourier", scipy.fft.fftn)]
)
@pytest.mark.parametrize("measured", MEASURE)
@pytest.mark.parametrize(("sigma", "bounds"), [(0.0, (0, 1)), (0.9, (0.1, None))], ids=str)
def test_bounds_in_other_bases(basis, transform, measured, sigma, bounds):
    def cost(x, shape):
        return cp.norm1(as_matrix(lambda u: transform(u, norm="ortho"), shape) @ x)

    data, mask = blocks((5, 6), measured)
    extras = {"measured": measured, "sigma": sigma, "bounds": bounds, "tol": 1e-4}
    assert_minimises(linbreg.recover(data, mask, basis=basis, **extras), cost, data, mask, **extras)


@pytest.mark.parametrize(("basis", "shape"), [("db2", (9, 11)), ("bior2.2", (32,))], ids=str)
def test_bounds_with_wavelets(basis, shape):
    data, mask = blocks(shape, "samples")
    free, wide, tight = (
        linbreg.recover(data, mask, basis=basis, bounds=bounds, tol=1e-4)
        for bounds in (None, (-50, 50), (0, 1))
    )
    assert wide.objective == pytest.approx(free.objective, rel=2e-3)
    assert tight.objective >= free.objective * (1 - 2e-3)
    assert_inside(tight.x, (0, 1))
    assert_fits(tight.x[mask], data[mask], 0.0, 1e-4)


@pytest.mark.parametrize("basis", ["tv", "dct"])
@pytest.mark.parametrize("measured", MEASURE)
def test_bounds_that_the_data_break(basis, measured):
    data, mask = blocks((6, 7), measured)
    with pytest.warns(linbreg.ConvergenceWarning):
        result = linbreg.recover(data, mask, measured=measured, basis=basis, bounds=(0.7, 2))
    assert result.status == "infeasible"
    assert_inside(result.x, (0.7, 2))


def test_bounds_on_complex_samples_are_refused():
    with pytest.raises(ValueError, match=r"bounds.*complex"):
        linbreg.recover([1j, np.nan, 1], basis="tv", bounds=(0, 1))


@pytest.mark.parametrize("bounds", [(0.1, 0.9), (-np.inf, 0.9)], ids=str)
def test_command_takes_tv_and_bounds(bounds, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data, mask = blocks((6, 7), "fourier")
    np.save("in.npy", data * mask)
    flags = ["--measured", "fourier", "--basis", "tv", "--sigma", "0.9"]
    assert main(["recover", "in.npy", "-o", "out.npy", "--bounds", *map(str, bounds), *flags]) == 0
    x = np.load("out.npy")
    assert x.dtype == float
    assert_inside(x, bounds)
    assert_fits(centred_fft(x)[mask], data[mask], 0.9, 1e-3)


def test_command_refuses_reversed_bounds(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("in.npy", [1, np.nan, 0])
    assert main(["recover", "in.npy", "-o", "out.npy", "--bounds", "1", "0"]) == 2
    assert "bounds" in capsys.readouterr().err
    assert not (tmp_path / "out.npy").exists()
