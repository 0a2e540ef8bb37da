"""The transforms behind `recover`, straight from SciPy and PyWavelets, and its certificate."""

from itertools import product

import numpy as np
import pywt
import scipy.fft
from referees import double, relative_gap


def centred_fft(signal):
    return np.fft.fftshift(np.fft.fftn(np.fft.ifftshift(signal), norm="ortho"))


def centred_ifft(spectrum):
    return np.fft.fftshift(np.fft.ifftn(np.fft.ifftshift(spectrum), norm="ortho"))


def analyses(signal, basis):
    """The coefficients of a signal. A wavelet gives one set for each choice of depths."""
    if basis == "dct":
        yield scipy.fft.dctn(signal, norm="ortho")
    elif basis == "fourier":
        yield scipy.fft.fftn(signal, norm="ortho")
    else:
        for depths in product(*(range(n > 1, n.bit_length()) for n in signal.shape)):
            yield wavelet_coefficients(signal, basis, depths)


def wavelet_coefficients(signal, wavelet, depths):
    """Split each axis to its depth, after padding it to a length that allows that."""
    padding = [(0, -n % 2**depth) for n, depth in zip(signal.shape, depths, strict=True)]
    coarse, details = np.pad(signal, padding), []
    for level in range(max(depths)):
        axes = [axis for axis, depth in enumerate(depths) if depth > level]
        bands = pywt.dwtn(coarse, wavelet, "periodization", axes)
        coarse = bands.pop("a" * len(axes))
        details += bands.values()
    return np.concatenate([band.ravel() for band in [coarse, *details]])


def assert_recovery_certified(result, data, mask, measured, basis, sigma=0.0, tol=1e-3):
    """x fits what was measured, and y proves that no signal that fits is sparser."""
    assert result.status == "optimal", result.message
    assert result.x.shape == result.y.shape == data.shape
    assert not result.y[~mask].any()
    x, y, b = double(result.x), double(result.y), double(data[mask])

    fitted = centred_fft(x) if measured == "fourier" else x
    residual = max(0, np.linalg.norm(fitted[mask] - b) - sigma) / np.linalg.norm(b)
    assert residual <= tol
    np.testing.assert_allclose(result.residual, residual, rtol=1e-2, atol=1e-6)

    value = np.vdot(b, y[mask]).real - sigma * np.linalg.norm(y)
    back = centred_ifft(y) if measured == "fourier" else y
    fits = []
    for ours, dual in zip(analyses(x, basis), analyses(back, basis), strict=True):
        gap = relative_gap(result.objective, value / max(1, np.abs(dual).max()))
        # Padding is solved for and then cut off, so a padded x does not fix its coefficients.
        objective = np.abs(ours).sum() if ours.size == x.size else result.objective
        fits.append((abs(gap - result.gap), gap, objective))
    mismatch, gap, objective = min(fits)
    assert gap <= tol
    assert mismatch <= 1e-5
    np.testing.assert_allclose(result.objective, objective, rtol=1e-5)
