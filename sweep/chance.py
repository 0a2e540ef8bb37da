"""Random choices, matrices and units."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator

T = TypeVar("T")
Shape = int | tuple[int, ...]


def chance(rng: Generator, probability: float) -> bool:
    return rng.random() < probability


def pick(rng: Generator, choices: Sequence[T]) -> T:
    return choices[rng.integers(len(choices))]


def normal(rng: Generator, shape: Shape, is_complex: bool = False) -> np.ndarray:
    real = rng.standard_normal(shape)
    return (real + 1j * rng.standard_normal(shape)) / np.sqrt(2) if is_complex else real


def matrix(rng: Generator, m: int, n: int, is_complex: bool = False) -> np.ndarray:
    """Dense or about half empty, with rows of length 1 and no tiny entry."""
    A = np.sign(normal(rng, (m, n), is_complex)) * rng.uniform(0.2, 2, (m, n))
    kept = rng.random((m, n)) < pick(rng, (0.4, 1.0))
    kept[np.arange(m), rng.integers(n, size=m)] = True
    return A * kept / np.linalg.norm(A * kept, axis=1, keepdims=True)


def noise(rng: Generator, like: np.ndarray, least: float, most: float) -> np.ndarray:
    """Noise whose norm is from `least` to `most` times that of `like`."""
    values = normal(rng, like.shape, np.iscomplexobj(like))
    level = np.exp(rng.uniform(np.log(least), np.log(most)))
    return values * level * np.linalg.norm(like) / np.linalg.norm(values)


def units(rng: Generator, shape: Shape | None = None) -> np.ndarray:
    """Spread over twelve orders of magnitude."""
    return 10 ** rng.uniform(-6, 6, shape)


def huge(rng: Generator, shape: Shape | None = None) -> np.ndarray:
    """Far beyond any well-scaled solution."""
    return 10 ** rng.uniform(6, 18, shape)


def offset(rng: Generator) -> float:
    """Large, but leaving ten digits of the signal in a float64."""
    return pick(rng, (-1, 1)) * 10 ** rng.uniform(2, 6)
