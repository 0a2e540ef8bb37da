"""Images under one prior: rounds of solves, each of which sets the weights of the next."""

import numpy as np

from linbreg.core.options import Settings
from linbreg.core.problem import Answer, Problem
from linbreg.core.result import Result
from linbreg.estimate.kspace.priors import Prior
from linbreg.linalg.arrays import Array, double, single
from linbreg.operators.coils import Spectra, centred_fft
from linbreg.regularizers.analysis import Composite
from linbreg.solvers.analysis.elastic import solve_elastic, take_steps

_STEPS = 12  # of one round
_FIRST_CURVE = 0.1  # the first round's share of the prior's ε
_FIRST_THRESHOLD, _THRESHOLD = 10.0, 5.0  # of the steps, in the typical size of a coefficient


class KspaceFit:
    """`noise` is that of one known sample. `x` is on the padded grid, and `q` goes with it."""

    def __init__(self, prior: Prior, kspace: Array, known: Array, noise: float) -> None:
        self.prior, self.noise, self.rounds = prior, noise, 0
        self.x = np.zeros((1, prior.L.shape[1]), np.complex64)
        self.q, self.weights = np.zeros((1, prior.L.shape[0]), np.complex64), np.ones(1, np.float32)
        self.measure(kspace, known)

    def measure(self, kspace: Array, known: Array) -> None:
        """Go on with these known samples."""
        kspace = double(kspace * known)
        if (mixing := self.prior.mixing) is not None:
            kspace = np.tensordot(mixing[: self.prior.padding.shape[0]], kspace, 1)
            known = np.broadcast_to(known.any(axis=0), kspace.shape)
        self.A = Spectra(known, self.prior.padding)
        self.b = self.A.measured(kspace)
        self.x = self.x + self.A.adjoint_times(single(self.b) - self.A.times(self.x))

    @property
    def kspace(self) -> Array:
        kspace, mixing = centred_fft(self.prior.padding.synthesise(self.x)), self.prior.mixing
        if mixing is None:
            return kspace
        return np.tensordot(np.linalg.inv(mixing)[:, : len(kspace)], kspace, 1)

    def advance(self) -> None:
        self.x, self.q = take_steps(*self._posed(), _STEPS)
        self.rounds += 1

    def finish(self, settings: Settings) -> Result:
        """The last solve, certified."""
        result = solve_elastic(*self._posed(), settings)
        self.x = self.prior.padding.analyse(result.x)[None]
        return result

    def _posed(self) -> tuple[Problem, float]:
        prior, later = self.prior, self.rounds > 0
        weights, typical = prior.weights(prior.L.times(self.x), local=later)
        parts = self.q.view(np.float32) if len(weights) > self.q.size else self.q
        self.q, self.weights = (parts * (weights / self.weights)).view(np.complex64), weights
        curve = prior.rule.curve * (1.0 if later else _FIRST_CURVE) / typical
        J = Composite(prior.L, prior.J(weights, curve), None)
        warm = self.x, np.hstack([np.zeros(self.b.shape, np.complex64), self.q])
        sigma = np.full((1, 1), self.noise * np.sqrt(self.b.size))
        problem = Problem(J, self.A, self.b, sigma, self._present, warm=warm, always_feasible=True)
        return problem, (_THRESHOLD if later else _FIRST_THRESHOLD) * typical

    def _present(self, x: Array, multipliers: Array) -> Answer:
        return Answer(self.prior.padding.synthesise(x), multipliers[0, : self.b.size])
