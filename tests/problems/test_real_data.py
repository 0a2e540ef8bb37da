"""Real measurements, each certified."""

import numpy as np
from referees import assert_certified, relative_error
from transforms import assert_recovery_certified

from linbreg import basis_pursuit, recover


def test_all_columns_of_an_nmr_spectrum_in_one_call(shared_data):
    with np.load(shared_data / "nmr_hsqc.npz") as file:
        A = np.exp(2j * np.pi * np.outer(file["idx"], np.arange(256)) / 256) / 16
        B = file["B"]
    result = basis_pursuit(A, B, tol=5e-4)
    assert result.x.shape == (256, 512)
    assert_certified(result, A, B, tol=5e-4)


def test_one_mri_coil(shared_data):
    kspace = np.load(shared_data / "mri_kspace.npy")[0]
    result = recover(kspace, measured="fourier", basis="db4")
    assert result.x.dtype == np.complex64
    assert_recovery_certified(result, kspace, kspace != 0, "fourier", "db4")


def test_a_seismic_gather_with_half_its_traces_removed(shared_data):
    gather = np.load(shared_data / "seismic_gather.npy")
    removed = np.random.default_rng(0).choice(60, 30, replace=False)
    data = gather.copy()
    data[removed] = np.nan
    result = recover(data)
    assert_recovery_certified(result, data, ~np.isnan(data), "samples", "dct")
    # Leaving the traces at zero would score 1.
    assert relative_error(result.x[removed], gather[removed]) < 0.5
