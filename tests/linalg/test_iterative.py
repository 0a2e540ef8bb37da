"""The shared iterations, against direct solutions."""

from itertools import islice

import numpy as np
import pytest

from linbreg.linalg.iterative import FISTA, conjugate_gradients


@pytest.fixture(params=[0, 1j], ids=["real", "complex"])
def system(request):
    """M, a batch of right-hand sides of which one is zero, and their solutions."""
    rng = np.random.default_rng(0)
    B = rng.standard_normal((30, 8)) + request.param * rng.standard_normal((30, 8))
    M, rhs = B.conj().T @ B, B[:3] * [[1], [0], [1e6]]
    return M, rhs, np.linalg.solve(M, rhs.T).T


def test_conjugate_gradients_solve_each_row_in_as_many_steps_as_unknowns(system):
    M, rhs, expected = system
    *_, (x, _) = islice(conjugate_gradients(lambda d: d @ M.T, rhs), len(M) + 1)
    np.testing.assert_allclose(x, expected, rtol=1e-8)


def test_an_exact_preconditioner_takes_one_step_from_any_start(system):
    M, rhs, expected = system
    start, inverse = np.ones_like(rhs), np.linalg.inv(M)
    first, second = islice(
        conjugate_gradients(lambda d: d @ M.T, rhs, lambda r: r @ inverse.T, start), 2
    )
    np.testing.assert_allclose(first[1], rhs - M.sum(axis=1))
    np.testing.assert_allclose(second[0], expected, atol=1e-8)


def test_conjugate_gradients_end_where_the_matrix_sees_nothing():
    assert len(list(conjugate_gradients(np.zeros_like, np.ones((2, 3))))) == 1


def test_fista_solves_in_few_steps_what_plain_steps_cannot():
    curvature = np.geomspace(1e-4, 1, 20)[None]  # Plain steps would leave 74% of the first error.
    fista = FISTA(np.zeros_like(curvature))
    for _ in range(3000):
        descent = curvature * (1 - fista.ahead)
        fista.advance(fista.ahead + descent, descent)
    np.testing.assert_allclose(fista.x, 1, atol=1e-8)
