"""Arrays inside MATLAB's structs and cells, named as MATLAB does: ``s.a``, ``s(2).a``, ``c{3}``."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from linbreg.files.stored import Matrix
from linbreg.files.words import shape_in_words

NUMERIC_CLASSES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}


class Variable(NamedTuple):
    name: str
    shape: Sequence[int]
    sparse: bool
    load: Callable[[], Matrix]

    @property
    def about(self) -> str:
        return shape_in_words(self.shape) + " sparse" * self.sparse


def is_within(name: str, outer: str) -> bool:
    """Whether `name` is `outer` or a part of it. Everything is within the empty name."""
    return not outer or (name.startswith(outer) and name[len(outer) :][:1] in ".({")


def may_lead_to(name: str, wanted: str) -> bool:
    return is_within(name, wanted) or is_within(wanted, name)
