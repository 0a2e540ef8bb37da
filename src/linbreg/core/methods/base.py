"""A method, with what the outer loop must know of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from linbreg.core.dual import Dual, Iterates, Point


class Pace(NamedTuple):
    """When the centre moves under a method, and what μ does then."""

    share: float  # the residual, as a share of the move, at which the centre moves
    most: float  # with noise, it must also be under this share of b
    quick: int  # μ grows after an inner problem of at most this many steps,
    growth: float  # by this factor,
    slow: int  # and halves after one of more than this many


# A fixed step is no faster for a smaller μ, so μ never shrinks for it.
FIXED_STEP = Pace(share=0.4, most=0.4, quick=1, growth=1.5, slow=10**9)
LINE_SEARCH = Pace(share=0.4, most=0.4, quick=1, growth=1.5, slow=10)


@dataclass(frozen=True)
class Method:
    """`steps` neither stops nor prints. It yields each iterate, starting with the one it was
    given, and is sent back the point to go on from: the same one, unless the centre moved.
    """

    steps: Callable[[Dual, Point], Iterates]
    pace: Pace | None  # None if it moves the centre itself, or has none
    as_printed: bool = False  # the paper's own: it keeps the user's unknowns and its last iterate
    second_order: bool = False  # it factorises A, and needs a J that is `HasProxJacobian`
    starts_at_zero: bool = False
