"""PyLops operators work as A unchanged."""

import numpy as np
import pylops
import pytest
from pylops.signalprocessing import DCT, FFT, FFT2D

from linbreg import basis_pursuit

GRID = (16, 24)
KEPT = np.sort(np.random.default_rng(0).choice(24, 14, replace=False))


def restricted(transform, dtype):
    return pylops.Restriction(GRID, KEPT, axis=1, dtype=dtype) @ transform.H


OPERATORS = {
    "real": restricted(DCT(GRID), float),
    "complex": restricted(FFT2D(GRID), complex),
    "declared real": restricted(FFT2D(GRID), complex),
    "real FFT": restricted(FFT(GRID, axis=1, real=True, dtype=float), float),
}
OPERATORS["declared real"].dtype = np.dtype(float)


@pytest.mark.parametrize("flat", [True, False])
@pytest.mark.parametrize("name", OPERATORS)
def test_a_sparse_model_is_recovered_in_the_shape_of_the_data(name, flat):
    A = OPERATORS[name]
    x = np.zeros(A.dims, float if name == "real" else complex)
    x[2, 3], x[9, 5], x[12, 1] = 1, -2, 0.5 if name == "real" else 0.5j
    b = A.matvec(x.ravel())
    result = basis_pursuit(A, b if flat else b.reshape(A.dimsd), tol=1e-7)
    assert result.x.shape == ((A.shape[1],) if flat else A.dims)
    np.testing.assert_allclose(result.x.reshape(A.dims), x, atol=1e-5)
    bound = np.vdot(b, result.y).real / max(1, abs(A.rmatvec(result.y.ravel())).max())
    assert bound == pytest.approx(3.5, rel=1e-6)
