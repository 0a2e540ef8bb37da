"""Which algorithms serve each default call, as the method page says."""

import logging

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator

import linbreg
from linbreg.regularizers import Linear, Nuclear, TotalVariation

BREGMAN = "linearized Bregman"
RNG = np.random.default_rng(0)
A, TALL = RNG.standard_normal((200, 600)), RNG.standard_normal((60, 150))
B, NOISE = A[:, :8].sum(axis=1), 0.01 * RNG.standard_normal(200)
LOW = RNG.standard_normal((120, 3)) @ RNG.standard_normal((3, 100))
GAPPY = np.where(RNG.random(LOW.shape) < 0.5, LOW, np.nan)
WAVE = np.where(RNG.random(200) < 0.6, np.sin(np.arange(200) / 9), np.nan)
PROGRAM = [-1, -2], [[1, 1], [0, 1]], [4, 3]

CALLS = {
    "clean": (lambda **o: linbreg.basis_pursuit(A, B, **o), BREGMAN),
    "small": (lambda **o: linbreg.basis_pursuit(TALL, TALL[:, 0], **o), "active set"),
    "noisy": (
        lambda **o: linbreg.basis_pursuit(A, B + NOISE, sigma=0.15, **o),
        "working-set coordinate descent",
    ),
    "operator": (lambda **o: linbreg.basis_pursuit(aslinearoperator(A), B, sigma=1, **o), BREGMAN),
    "basis": (lambda **o: linbreg.recover(WAVE, basis="dct", **o), BREGMAN),
    "tv": (lambda **o: linbreg.recover(WAVE, basis="tv", **o), "PDHG"),
    "analysis": (
        lambda **o: linbreg.solve(TotalVariation(150), TALL, TALL.sum(1) + 1, **o),
        "PDHG",
    ),
    "nuclear": (lambda **o: linbreg.solve(Nuclear((10, 15)), TALL, TALL[:, 0], **o), BREGMAN),
    "completion": (lambda **o: linbreg.complete(GAPPY, **o), BREGMAN),
    "noisy completion": (
        lambda **o: linbreg.complete(GAPPY, sigma=5, **o),
        "Burer–Monteiro L-BFGS",
    ),
    "robust": (lambda **o: linbreg.robust_pca(LOW, **o), "ADMM"),
    "program": (lambda **o: linbreg.linprog(*PROGRAM, **o), "HiGHS"),
    "noisy program": (
        lambda **o: linbreg.solve(Linear([1, 2]), [[1, 1]], [5], sigma=1, bounds=(0, 3), **o),
        BREGMAN,
    ),
}


def stages(caplog, call, **options):
    caplog.clear()
    with caplog.at_level(logging.DEBUG, "linbreg"):
        call(**options)
    return [record.args[0] for record in caplog.records if record.name == "linbreg"]


@pytest.mark.filterwarnings("ignore::linbreg.ConvergenceWarning")
@pytest.mark.parametrize("name", CALLS)
def test_the_default_opens_with_its_own_algorithm_and_alb_runs_alone(name, caplog):
    call, first = CALLS[name]
    alb = f"{BREGMAN} on cached Gram rows" if name == "clean" else BREGMAN
    assert stages(caplog, call, max_iter=3)[0] == first
    assert stages(caplog, call, max_iter=3, method="alb") == [alb]
