"""What holds for every small matrix with gaps, ties and zeros included."""

import numpy as np
import pytest
from hypothesis import Phase, assume, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from instances import stored
from referees import assert_completion_certified

from linbreg import complete, impute

pytestmark = pytest.mark.filterwarnings("ignore:Nothing is known")
# Each call of impute is many solves, too slow to shrink a failure with.
few = settings(max_examples=15, phases=[Phase.explicit, Phase.generate])


@st.composite
def matrices(draw):
    shape = draw(array_shapes(min_dims=2, max_dims=2, max_side=7))
    values = draw(arrays(float, shape, elements=st.integers(-9, 9), fill=st.nothing()))
    known = draw(arrays(bool, shape, fill=st.nothing()))
    assume(known.any())
    return np.where(known, values, np.nan)


@given(matrices(), st.sampled_from([0, 0.01, 0.5]), st.sampled_from([1, 1e-9, 1e9, 1j]))
def test_every_completion_is_certified(M, noise, unit):
    M = unit * M
    sigma = noise * np.linalg.norm(M[~np.isnan(M)])
    assert_completion_certified(complete(M, sigma=sigma), M, sigma)


@given(matrices(), st.randoms(use_true_random=False))
def test_the_least_norm_ignores_order_orientation_and_storage(M, random):
    shuffled = M[random.sample(range(len(M)), len(M))].T
    assert complete(stored(shuffled)).objective == pytest.approx(complete(M).objective, rel=1e-3)


@few
@given(matrices(), st.sampled_from([np.asarray, stored]))
def test_impute_keeps_known_cells_and_fills_wherever_a_column_has_some(M, form):
    known = ~np.isnan(M)
    filled = impute(form(M)).filled
    np.testing.assert_array_equal(filled[known], M[known])
    assert np.isfinite(filled[:, known.any(axis=0)]).all()


@few
@given(matrices(), st.integers(-40, 40))
@example(np.array([[1, np.nan, 0], [np.nan, np.nan, 0], [0, 0, 1]]), 20)
def test_impute_answers_in_the_tables_units(M, power):
    unit = 2.0**power  # Exact, so that rounding breaks no tie.
    plain, scaled = impute(M), impute(unit * M)
    np.testing.assert_allclose(scaled.filled / unit, plain.filled, atol=1e-6)
    np.testing.assert_allclose(scaled.holdout_rmse / unit, plain.holdout_rmse, atol=1e-6)
    np.testing.assert_allclose(scaled.baseline_rmse / unit, plain.baseline_rmse, atol=1e-6)
