"""Put the split problem together."""

from dataclasses import replace

import numpy as np

from linbreg.engine.certificate import Judge
from linbreg.engine.driver import Aids
from linbreg.engine.options import Settings
from linbreg.engine.problem import Problem
from linbreg.linalg.batch import Array, as_real, length
from linbreg.operators.bases import basis_named
from linbreg.operators.measurement import Measurement
from linbreg.problems.split.judge import SplitJudge
from linbreg.problems.split.priors import Coefficients, Prior, TotalVariation
from linbreg.problems.split.system import RealMeasurement, SplitObjective, SplitOperator
from linbreg.regularizers.box import Box
from linbreg.regularizers.weighted_l1 import WeightedL1


def split_problem(
    direct: Problem, basis: str, box: Box | None, settings: Settings
) -> tuple[Problem, Aids]:
    """`direct` has the signal itself as x, and lends its measurements, data and presentation."""
    assert isinstance(direct.A, Measurement)
    M, grid = RealMeasurement(direct.A), direct.A.grid
    b, sigma = as_real(direct.b), direct.sigma.item()
    prior: Prior = (
        TotalVariation(grid, 1 if direct.A.real else 2)
        if basis == "tv"
        else Coefficients(basis_named(basis, grid), grid)
    )
    A = SplitOperator(M, prior, noisy=sigma > 0)
    flat = _flattest(M, b)
    guess = flat + M.adjoint(b - M.forward(flat[None]))[0]
    J = SplitObjective(A, box, sigma, unit=float(np.std(guess)) or float(np.abs(guess).max()) or 1)
    # A flat signal has no variation to measure a gap against.
    J.gap_floor = 1e-6 * length(guess) or J.gap_floor

    def present(x: Array, y: Array) -> tuple[Array, Array]:
        s, data = A.parts(x)[0], A.sides(y)[0]
        return direct.present(s.view(M.kinds[0])[None], data.view(M.kinds[1])[None])

    padded = np.pad(b, ((0, 0), (0, prior.links)))
    problem = Problem(J, A, padded, np.zeros((1, 1)), present, direct.single)
    problem.core = Problem(WeightedL1(np.ones(M.shape[1]), box), M, b, direct.sigma, direct.present)
    y = np.zeros_like(padded)
    if direct.warm is not None:
        guess, y[:, : b.size] = as_real(direct.warm[0])[0], as_real(direct.warm[1])
    flat = flat if box is None else box.clip(flat)
    if basis == "tv" and length(M.forward(flat[None]) - b) <= sigma:
        guess, y = flat, 0 * y
    if settings.mu is None:
        problem.warm = J.inside(_lifted(A, guess if box is None else box.clip(guess), b)), y
    return problem, Aids(replace(SplitJudge(**vars(Judge.of(problem, settings))), thorough=False))


def _flattest(M: RealMeasurement, b: Array) -> Array:
    """The constant signal that fits b best."""
    channels = 2 if M.kinds[0] is complex else 1
    ones = np.tile(np.eye(channels), M.shape[1] // channels)
    seen = M.forward(ones)
    weight = np.sum(seen**2, axis=1)
    return (seen @ b[0] / np.where(weight > 1e-6, weight, np.inf)) @ ones


def _lifted(A: SplitOperator, s: Array, b: Array) -> Array:
    x = np.zeros((1, A.shape[1]))
    signal, z, e = A.parts(x)
    signal[:] = s
    z[:] = A.prior.exact(s, z, s)
    e[:] = (b - A.M.forward(s[None]))[0, : len(e)]
    return x
