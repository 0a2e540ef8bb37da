"""The compiled LB and ALB make the iterates of the recurrences in `core/methods/`."""

import logging

import numpy as np
import pytest

import linbreg
from linbreg.solvers.sparse.fixed_step import FixedStep

pytestmark = pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
METHODS = ["lb", "alb", "alb-restart"]
RNG = np.random.default_rng(0)
A = RNG.standard_normal((162, 421))
SPARSE, CROWDED = (A[:, :count] @ RNG.standard_normal(count) for count in (12, 150))


@pytest.fixture
def both(monkeypatch, caplog):
    """Solve by the compiled stage and by the definition, and check that they agree."""

    def solve(matrix, b, watch=False, **options):
        runs = []
        for compiled in True, False:
            seen = []
            caplog.clear()
            with monkeypatch.context() as patch, caplog.at_level(logging.DEBUG, "linbreg"):
                if not compiled:
                    patch.setattr(FixedStep, "applies", lambda self: False)
                callback = seen.append if watch else None
                result = linbreg.basis_pursuit(matrix, b, callback=callback, **options)
            assert (FixedStep.name in caplog.text) == compiled
            runs.append((result, seen))
        (fast, fast_seen), (plain, plain_seen) = runs
        assert (fast.status, fast.iterations) == (plain.status, plain.iterations)
        for ours, theirs in zip([fast, *fast_seen], [plain, *plain_seen], strict=True):
            assert np.linalg.norm(ours.x - theirs.x) <= 1e-8 * np.linalg.norm(theirs.x)
            assert np.linalg.norm(ours.y - theirs.y) <= 1e-8 * np.linalg.norm(theirs.y)
        for name in "objective", "residual", "gap", "products":
            np.testing.assert_allclose(fast.history[name], plain.history[name], 1e-7, 1e-9)
        return fast

    return solve


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("mu", [5.0, None])
@pytest.mark.parametrize("b", [SPARSE, CROWDED], ids=["sparse", "beyond the cache"])
@pytest.mark.parametrize("watch", [False, True])
def test_the_iterates_are_those_of_the_definition(both, method, mu, b, watch):
    assert both(A, b, watch, method=method, mu=mu, max_iter=301).iterations > 20


@pytest.mark.parametrize("method", METHODS)
def test_a_warm_start_goes_on_alike_in_either_order_of_storage(both, method):
    first = both(A, SPARSE, method=method, mu=5.0, max_iter=37)
    both(np.asfortranarray(A), SPARSE, method=method, mu=5.0, max_iter=50, warm_start=first)


def test_a_step_that_is_too_long_diverges_alike(both):
    assert both(A, SPARSE, method="lb", mu=5.0, tau=1.0).status == "diverged"


def test_no_time_ends_the_run_at_its_first_point(both):
    assert both(A, SPARSE, method="alb", mu=5.0, time_limit=0).status == "time_limit"


@pytest.mark.parametrize("mu", [5.0, None])
def test_a_tolerance_near_rounding_is_reached(mu):
    result = linbreg.basis_pursuit(A, SPARSE, method="alb-restart", mu=mu, tol=1e-13)
    assert result.converged
    assert np.linalg.norm(A @ result.x - SPARSE) <= 1e-13 * np.linalg.norm(SPARSE)
