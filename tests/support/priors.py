"""Priors J(Lx) written out as matrices, with their certificate and CVXPY's optimum."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np
from instances import gaussian
from referees import double, relative_gap

from sweep.costs import SumOfNorms, group_norm
from sweep.families.signals import gradient
from sweep.model import Model
from sweep.referee import decide


@dataclass
class Norms:
    """The sum over groups of ‖w∘Lx‖₂. Without labels each row of L is a group."""

    L: np.ndarray
    weights: np.ndarray | float = 1.0
    labels: np.ndarray | None = None

    def __post_init__(self):
        self.weights = self.weights * np.ones(len(self.L))
        self.labels = np.arange(len(self.L)) if self.labels is None else self.labels
        cost = SumOfNorms(group_norm(self.weights, self.labels).layers @ self.L)
        self.value, self.expression = cost.value, cost.expression

    def dual_norm(self, q):
        free = self.weights == 0
        assert abs(q[free]).max(initial=0) <= 1e-9
        return np.sqrt(np.bincount(self.labels, abs(q / (self.weights + free)) ** 2).max())


@dataclass
class SingularValues:
    L: np.ndarray
    shape: tuple[int, int]

    def value(self, x):
        return np.linalg.norm((self.L @ x).reshape(self.shape), "nuc")

    def expression(self, x):
        return cp.normNuc(cp.reshape(self.L @ x, self.shape, order="C"))

    def dual_norm(self, q):
        return np.linalg.norm(q.reshape(self.shape), 2)


def variation(shape):
    axes, n, _ = (layers := gradient(shape)).shape
    return Norms(layers.reshape(-1, n), labels=np.tile(np.arange(n), axes))


def differences(n, order=1):
    return np.diff(np.eye(n), order, axis=0)


def measured_steps(m=14, n=24, dtype=float, seed=0, noise=0.0):
    """A, b and σ for a signal from 0 to 1 with a few jumps and a little roughness."""
    rng = np.random.default_rng(seed)
    x = rng.random(4)[np.sort(rng.integers(4, size=n))] * 0.9 + 0.1 * rng.random(n)
    A, errors = gaussian(rng, (m, n), dtype), noise * gaussian(rng, m, dtype)
    return A, A @ x + errors, 1.1 * float(np.linalg.norm(errors))


def optimum(prior, A, b, sigma=0.0, bounds=(-np.inf, np.inf)):
    verdict = decide(Model(prior, A, b, sigma, *bounds))
    assert verdict.status == "optimal"
    return prior.value(verdict.x)


def lower_bound(prior, A, b, y, q, sigma=0.0, bounds=(-np.inf, np.inf), slack=1e-8):
    """What y and q prove, after checking that they are dual feasible."""
    y, q = double(y), double(q)
    assert prior.dual_norm(q) <= 1 + slack
    t = A.conj().T @ y - prior.L.conj().T @ q
    t = t if np.iscomplexobj(A) or np.iscomplexobj(b) else t.real
    facing = np.where(t.real > 0, bounds[1], bounds[0])
    held = np.isfinite(facing)
    assert abs(t[~held]).max(initial=0) <= slack * np.linalg.norm(prior.L, 2)
    return np.vdot(b, y).real - sigma * np.linalg.norm(y) - t[held].real @ facing[held]


def assert_proved(x, y, q, prior, A, b, sigma=0.0, bounds=(-np.inf, np.inf), tol=1e-4, slack=1e-8):
    """x fits, y and q prove it, and CVXPY agrees. Returns the gap."""
    assert np.iscomplexobj(x) == (np.iscomplexobj(A) or np.iscomplexobj(b))
    assert np.all((bounds[0] <= x.real) & (x.real <= bounds[1]))
    assert np.linalg.norm(A @ x - b) - sigma <= tol * np.linalg.norm(b)
    value = prior.value(double(x))
    gap = relative_gap(value, lower_bound(prior, A, b, y, q, sigma, bounds, slack))
    assert gap <= tol
    assert relative_gap(value, optimum(prior, A, b, sigma, bounds)) <= 2 * tol
    return gap


def assert_solved(result, prior, *problem, **named):
    assert result.status == "optimal", result.message
    gap = assert_proved(result.x, result.y, result.q.ravel(), prior, *problem, **named)
    np.testing.assert_allclose(result.objective, prior.value(double(result.x)), rtol=1e-6)
    np.testing.assert_allclose(result.gap, gap, rtol=1e-2, atol=1e-6)
