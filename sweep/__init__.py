"""Seeded problems in awkward units, each judged on the well-scaled problem it was made from."""

from sweep.drawing import draw, numbers
from sweep.judge import Outcome, judge
from sweep.report import holds, report
from sweep.running import run

__all__ = ["Outcome", "draw", "holds", "judge", "numbers", "report", "run"]
