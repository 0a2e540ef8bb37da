"""`linbreg.spgl1` answers as the installed spgl1 does."""

import inspect

import numpy as np
import pytest
import scipy.sparse
import spgl1 as theirs
from instances import planted
from scipy.sparse.linalg import aslinearoperator

from linbreg import spgl1 as ours

A, b, x = planted(50, 128, 6)
B = A @ np.outer(x, [1.0, -2.0, 0.5])
C, c, _ = planted(50, 128, 5, complex)
WEIGHTS = np.linspace(0.8, 1.3, 128)
NONNEGATIVE = {
    "project": theirs.norm_l1nn_project,
    "primal_norm": theirs.norm_l1nn_primal,
    "dual_norm": theirs.norm_l1nn_dual,
}
CALLS = {
    "bp": ("spg_bp", (A, b), {}),
    "sparse": ("spg_bp", (scipy.sparse.csr_matrix(A), b), {}),
    "bpdn": ("spg_bpdn", (aslinearoperator(A), b, 0.1 * np.linalg.norm(b)), {}),
    "weights": ("spg_bpdn", (A, b, 0.1 * np.linalg.norm(b)), {"weights": WEIGHTS}),
    "complex": ("spg_bpdn", (C, c, 0.1 * np.linalg.norm(c)), {"iscomplex": True}),
    "nonnegative": ("spg_bpdn", (A, A @ abs(x), 0.5), NONNEGATIVE),
    "mmv": ("spg_mmv", (A, B, 0.1 * np.linalg.norm(B)), {}),
    "all noise": ("spg_bpdn", (A, b, 2 * np.linalg.norm(b)), {}),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning:spgl1")
@pytest.mark.parametrize(("name", "arguments", "options"), CALLS.values(), ids=CALLS)
def test_shapes_signs_and_values_agree(name, arguments, options):
    options = options | {"opt_tol": 1e-7, "iter_lim": 3000}
    *mine, my_info = getattr(ours, name)(*arguments, **options)
    *other, info = getattr(theirs, name)(*arguments, **options)
    for a, wanted in zip(mine, other, strict=True):
        assert a.shape == wanted.shape
        np.testing.assert_allclose(a, wanted, atol=2e-3 * max(1, abs(wanted).max()))
    assert my_info.keys() == info.keys()
    assert my_info["stat"] == info["stat"] or {my_info["stat"], info["stat"]} == {1, 2}
    for key in ("tau", "rnorm", "gnorm"):
        assert my_info[key] == pytest.approx(info[key], rel=1e-2, abs=2e-3)
    assert len(my_info["xnorm1"]) == len(my_info["rnorm2"]) == my_info["niters"]


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        (planted(50, 128, 40)[:2], {"iter_lim": 2}),
        (planted(50, 128, 40)[:2], {"max_matvec": 8}),
        ((np.ones((2, 2)), np.array([1.0, 2.0])), {}),
    ],
)
def test_endings_have_the_same_codes(arguments, options):
    mine, other = (module.spg_bp(*arguments, **options)[3] for module in (ours, theirs))
    assert mine["stat"] == other["stat"]


def test_every_option_of_spgl1_is_accepted():
    parameters = list(inspect.signature(theirs.spgl1).parameters.values())[5:]
    defaults = {parameter.name: parameter.default for parameter in parameters}
    np.testing.assert_allclose(ours.spg_bp(A, b, **defaults)[0], x, atol=1e-6)


def test_what_would_be_wrong_is_refused():
    with pytest.raises(TypeError, match="opt_toll"):
        ours.spg_bp(A, b, opt_toll=1e-3)
    with pytest.raises(ValueError, match="solve"):
        ours.spg_bp(A, b, project=lambda x, weights, tau: x)
