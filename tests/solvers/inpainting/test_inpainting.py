"""The compiled windows against NumPy's FFT, and their ADMM against CVXPY."""

import cvxpy as cp
import numpy as np
import pytest

from linbreg.core.options import Settings
from linbreg.operators.windows import Window
from linbreg.solvers.inpainting.admm import Inpainting


def taper(size, hop):
    return np.sin(np.pi * (np.arange(size) + 0.5) / size) * np.sqrt(2 * hop / size)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("sizes", [(256,), (4, 32), (32, 8), (4, 4, 16)], ids=str)
def test_each_window_has_the_spectrum_of_its_tapered_samples(sizes, is_complex):
    rng, shape = np.random.default_rng(0), (1, *(2 * size + 3 for size in sizes))
    x = rng.standard_normal(shape) * (np.exp(1j * rng.random(shape)) if is_complex else 1)
    windows = tuple(Window(size, size // 2) for size in sizes)
    solver = Inpainting(x, np.zeros(shape, bool), None, windows, np.eye(1))
    patch = x[0][tuple(map(slice, sizes))]
    for axis, size in enumerate(sizes):
        patch = np.moveaxis(np.moveaxis(patch, axis, -1) * taper(size, size // 2), -1, axis)
    spectrum = np.abs(np.fft.fftn(patch, norm="ortho"))
    found = solver.sizes()[np.ravel_multi_index([1] * len(sizes), solver.layout.near.shape), 0]
    # A coefficient may stand for its mirror image too, or be one of two halves.
    assert np.linalg.norm(found) == pytest.approx(np.linalg.norm(spectrum), rel=1e-5)
    apart = np.abs(found[:, None, None] - spectrum.ravel()[:, None] * [1, 2**0.5, 0.5**0.5])
    assert apart.min(axis=(1, 2)).max() < 1e-5


def test_only_the_windows_over_a_gap_are_used():
    known = np.ones((1, 512, 512), bool)
    known[0, 100, 100] = False
    solver = Inpainting(np.zeros(known.shape), known, None, (Window(16, 8),) * 2, np.eye(1))
    assert solver.layout.touched.sum() == 4


@pytest.mark.parametrize(("noise", "least"), [(0.0, None), (0.05, None), (0.0, 0.5)])
def test_the_gap_brackets_the_optimum(noise, least):
    rng, n, curve = np.random.default_rng(1), 48, 0.5
    signal = np.sin(np.arange(n) / 2) + 0.1 * rng.standard_normal(n)
    known = (rng.random(n) < 0.6) & (np.arange(n) % 4 > 0)
    ends = None if least is None else (np.full((1, n), least), np.full((1, n), np.inf))
    solver = Inpainting((signal * known)[None], known[None], ends, (Window(16, 8),), np.eye(1))
    solver = solver.reweighted(np.ones(1, np.float32), curve, 0.1, noise)
    figures = solver.solve(Settings(tol=1e-3))

    x = cp.Variable(n + 16)
    F = np.fft.rfft(np.diag(taper(16, 8)), axis=0, norm="ortho")
    F[1:-1] *= np.sqrt(2)
    parts = [x[start : start + 16] for start in range(0, n + 1, 8)]
    sizes = cp.hstack([cp.norm(cp.vstack([F.real @ p, F.imag @ p]), axis=0) for p in parts])
    inside = x[8:-8]
    fits = [cp.norm(inside[known] - signal[known]) <= noise * np.sqrt(known.sum())]
    fits += [] if least is None else [inside[~known] >= least]
    cost = cp.sum(sizes) + curve / 2 * cp.sum(cp.square(cp.pos(sizes)))
    best = cp.Problem(cp.Minimize(cost), fits).solve()
    assert figures.converged
    assert figures.objective * (1 - figures.gap - 1e-5) <= best <= figures.objective * (1 + 1e-5)
