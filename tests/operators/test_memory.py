"""Extra memory: at most one copy of a dense A, and O(m + n) for an operator."""

import tracemalloc

import numpy as np
import pytest
import scipy.fft
import scipy.sparse
from instances import planted, sparse_vector
from scipy.sparse.linalg import LinearOperator

from linbreg import basis_pursuit, recover

VECTORS = 60  # work vectors, and the pairs that L-BFGS remembers


def peak_bytes(solve):
    solve()  # imports and compilation are not the solve's memory
    tracemalloc.start()
    try:
        assert solve().converged
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("dtype", "order"), [(float, "C"), (float, "F"), (complex, "C"), (np.float32, "C")]
)
def test_a_dense_matrix_is_copied_at_most_once(dtype, order):
    A, b, _ = planted(400, 1000, 80, dtype)
    A = np.asarray(A, order=order)
    vectors = VECTORS * sum(A.shape) * A.itemsize
    assert peak_bytes(lambda: basis_pursuit(A, b)) <= A.nbytes + vectors


def test_a_large_support_needs_no_second_copy():
    A, b, _ = planted(400, 1000, 120)
    vectors = VECTORS * sum(A.shape) * A.itemsize
    assert peak_bytes(lambda: basis_pursuit(A, b, tol=1e-6)) <= A.nbytes + vectors


def test_newton_steps_need_what_the_manual_says():
    A, b, _ = planted(400, 1000, 400)  # far past the recovery limit
    squares = 4 * len(A) ** 2 * A.itemsize
    assert peak_bytes(lambda: basis_pursuit(A, b, tol=1e-6)) <= 2 * A.nbytes + squares


def test_a_sparse_matrix_is_not_made_dense():
    rng = np.random.default_rng(0)
    m, n = 3000, 9000
    A = scipy.sparse.random_array((m, n), density=0.004, rng=rng, format="csr")
    A.data = rng.standard_normal(A.nnz)
    b = A @ sparse_vector(rng, n, 60)
    stored = A.data.nbytes + A.indices.nbytes
    assert peak_bytes(lambda: basis_pursuit(A, b)) <= 4 * stored + VECTORS * (m + n) * 8


@pytest.mark.parametrize("n", [2**12, 2**15])
def test_an_operator_needs_a_fixed_number_of_vectors(n):
    rng = np.random.default_rng(0)
    m = n // 4
    rows = rng.choice(n, m, replace=False)

    def forward(x):
        return scipy.fft.dct(x.ravel(), norm="ortho")[rows]

    def adjoint(y):
        full = np.zeros(n)
        full[rows] = y.ravel()
        return scipy.fft.idct(full, norm="ortho")

    A = LinearOperator((m, n), matvec=forward, rmatvec=adjoint, dtype=float)
    b = forward(sparse_vector(rng, n, m // 10))
    assert peak_bytes(lambda: basis_pursuit(A, b)) <= VECTORS * (m + n) * 8


def test_recover_forms_no_matrix():
    rng = np.random.default_rng(0)
    image = scipy.fft.idctn(sparse_vector(rng, 128**2, 200).reshape(128, 128), norm="ortho")
    mask = rng.random(image.shape) < 0.3
    assert peak_bytes(lambda: recover(image, mask)) <= VECTORS * (mask.sum() + mask.size) * 8
