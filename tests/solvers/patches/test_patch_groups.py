"""Groups of patches against plain NumPy, and as a prior on real signals."""

import numpy as np
import pytest
import pywt.data

import linbreg
from linbreg.estimate.reconstruction.priors import patches
from linbreg.solvers.patches.groups import Grouping, PatchGroups


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("shape", [(90,), (14, 17), (7, 8, 9)], ids=str)
def test_groups_hold_the_nearest_patches_and_are_wiener_filtered(shape, is_complex):
    rng, level = np.random.default_rng(0), 0.7
    x = rng.standard_normal(shape) * (np.exp(2j * rng.random(shape)) if is_complex else 1)
    groups = PatchGroups(np.ones(shape, bool), is_complex, Grouping(3, 2, 100, 8))
    groups.match(x[None])
    flat = np.r_[x.real.ravel(), x.imag.ravel()]
    every = np.ravel_multi_index(tuple(np.indices([n - 2 for n in shape])), shape).ravel()
    noise, uses = np.zeros((2, len(flat)))
    for members in groups.groups.swapaxes(1, 2).reshape(-1, 8).astype(int):
        places = members[:, None] + groups.offsets
        distances = np.linalg.norm(flat[every[:, None] + groups.offsets] - flat[places[0]], axis=1)
        assert set(members) == set(every[np.argsort(distances)[:8]])
        P = flat[places] - flat[places].mean(axis=0)
        C = P.T @ P / 8
        np.add.at(noise, places, level**2 * P @ np.linalg.inv(C + level**2 * np.eye(len(C))))
        np.add.at(uses, places, 1)
    real, imaginary = (flat - noise / np.maximum(uses, 1)).reshape(2, *shape)
    assert groups.denoised(x[None], level)[0] == pytest.approx(real + 1j * imaginary, abs=1e-3)


@pytest.mark.parametrize("truth", [pywt.data.camera()[64:192, 180:308], pywt.data.ecg()])
def test_they_lower_the_error_on_real_signals_and_are_named(truth, monkeypatch):
    masks = [np.random.default_rng(seed).random(truth.shape) < 0.5 for seed in range(3)]
    found = [linbreg.reconstruct(truth, known) for known in masks]
    monkeypatch.setattr(patches, "_MOST_CHANNELS", 0)
    without = [linbreg.reconstruct(truth, known) for known in masks]
    ours, theirs = (sum(np.linalg.norm(f.x - truth) for f in each) for each in (found, without))
    assert ours < 0.98 * theirs
    assert any("non-convex groups of similar patches" in each.model for each in found)
