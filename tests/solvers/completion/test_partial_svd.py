"""With μ given, the filtered partial SVD makes the iterates that a full SVD makes."""

import numpy as np
import pytest

import linbreg
from linbreg.solvers.completion.nuclear_norm import PartialSVD

STEPS = 40


@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
@pytest.mark.parametrize("may_be_dense", [True, False])
@pytest.mark.parametrize(("phase", "scale"), [(0, 1.0), (1j, 1.0), (0, 1e25)])
def test_alb_makes_the_iterates_of_a_full_svd(monkeypatch, may_be_dense, phase, scale):
    rng = np.random.default_rng(0)
    left = rng.standard_normal((170, 4)) + phase * rng.standard_normal((170, 4))
    whole = scale * left @ rng.standard_normal((4, 150))
    known, mu = rng.random(whole.shape) < 0.2, 750 * scale

    y = last = known * whole / mu
    for k in range(STEPS):
        u, s, vh = np.linalg.svd(y, full_matrices=False)
        x = mu * (u * np.maximum(s - 1, 0)) @ vh
        following = y - known * (x - whole) / mu
        y, last = following + k / (k + 3) * (following - last), following

    start = PartialSVD.__init__
    monkeypatch.setattr(
        PartialSVD,
        "__init__",
        lambda self, pattern, exact, _: start(self, pattern, exact, may_be_dense),
    )
    gappy = np.where(known, whole, np.nan)
    result = linbreg.complete(gappy, method="alb", mu=mu, tau=1 / mu, max_iter=STEPS)
    assert np.linalg.norm(result.x.toarray() - x) <= 1e-9 * np.linalg.norm(x)
