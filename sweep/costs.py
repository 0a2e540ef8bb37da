"""Objectives, each as a number for the judge and as an expression for the referee."""

from dataclasses import dataclass
from typing import Protocol

import cvxpy as cp
import numpy as np


class Cost(Protocol):
    def value(self, x: np.ndarray) -> float: ...

    def expression(self, x: cp.Expression) -> cp.Expression: ...


@dataclass
class LinearCost:
    c: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(self.c @ x)

    def expression(self, x: cp.Expression) -> cp.Expression:
        return self.c @ x


@dataclass
class SumOfNorms:
    """The sum of the lengths of the columns of `layers @ x`. One layer gives an ℓ1 norm."""

    layers: np.ndarray

    def value(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(self.layers @ x, axis=0).sum())

    def expression(self, x: cp.Expression) -> cp.Expression:
        depth, count, n = self.layers.shape
        terms = self.layers.reshape(-1, n) @ x
        if terms.is_complex():
            terms, depth = cp.hstack([cp.real(terms), cp.imag(terms)]), 2 * depth
        if depth == 1:
            return cp.norm1(terms)
        return cp.sum(cp.norm(cp.reshape(terms, (depth, count), order="C"), 2, axis=0))


@dataclass
class NuclearNorm:
    shape: tuple[int, int]

    def value(self, x: np.ndarray) -> float:
        return float(np.linalg.norm(x.reshape(self.shape), "nuc"))

    def expression(self, x: cp.Expression) -> cp.Expression:
        return cp.normNuc(cp.reshape(x, self.shape, order="C"))


@dataclass
class LowRankPlusSparse:
    """The nuclear norm of the first unknowns, as a matrix, plus a weighted ℓ1 norm of the rest."""

    shape: tuple[int, int]
    weight: float

    def value(self, x: np.ndarray) -> float:
        n = self.shape[0] * self.shape[1]
        return NuclearNorm(self.shape).value(x[:n]) + self.weight * float(np.abs(x[n:]).sum())

    def expression(self, x: cp.Expression) -> cp.Expression:
        n = self.shape[0] * self.shape[1]
        return NuclearNorm(self.shape).expression(x[:n]) + self.weight * cp.sum(cp.abs(x[n:]))


def group_norm(weights: np.ndarray, labels: np.ndarray | None = None) -> SumOfNorms:
    """The sum over groups of ‖w∘x‖₂. Without labels each unknown is a group."""
    if labels is None:
        return SumOfNorms(np.diag(weights)[None])
    groups = [np.flatnonzero(labels == label) for label in np.unique(labels)]
    layers = np.zeros((max(map(len, groups)), len(groups), len(weights)))
    for column, members in enumerate(groups):
        layers[np.arange(len(members)), column, members] = weights[members]
    return SumOfNorms(layers)
