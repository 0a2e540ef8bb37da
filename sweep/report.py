"""What a run found."""

import textwrap
from collections import Counter

import numpy as np

from sweep.drawing import draw
from sweep.families import FAMILIES
from sweep.judge import Outcome
from sweep.running import Record

PROBLEMS_PER_LIMIT = 1000


def holds(records: list[Record]) -> bool:
    """No false status, no exception, and at most 1 in 1000 default solves without a claim."""
    counts = Counter(record.outcome for record in records)
    judged = len(records) - counts[Outcome.NAMED_LIMIT]
    wrong = judged - counts[Outcome.RIGHT] - counts[Outcome.LIMIT]
    return not wrong and counts[Outcome.LIMIT] * PROBLEMS_PER_LIMIT <= judged


def report(records: list[Record]) -> str:
    """A table by family, then the numbers of the problems that failed."""
    rows = [["family", "problems", *Outcome, "referee failures", "mean ms"]]
    for family in FAMILIES:
        if own := [record for record in records if record.family == family]:
            rows.append(_row(family, own))
    rows.append(_row("all", records))
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in rows]
    for outcome in Outcome:
        failed = " ".join(str(record.number) for record in records if record.outcome == outcome)
        if failed and outcome not in (Outcome.RIGHT, Outcome.NAMED_LIMIT):
            lines += ["", textwrap.fill(f"{outcome}: {failed}", 100, subsequent_indent="  ")]
    return "\n".join([*lines, "", "passed" if holds(records) else "FAILED"])


def details(record: Record) -> str:
    """One problem: the call, how it was disguised, and how it was judged."""
    case = draw(record.number)
    with np.printoptions(precision=3, linewidth=100, threshold=200):
        lines = [f"problem {record.number} of {record.family}: {case.function.__name__} with"]
        lines += [textwrap.indent(repr(value), "  ") for value in case.args]
        lines += [textwrap.indent(f"{key}={value!r}", "  ") for key, value in case.kwargs.items()]
    lines.append(f"made with: {', '.join(case.notes) or 'no disguise'}")
    for model, verdict in zip(case.models, case.verdicts, strict=True):
        value = f", {model.cost.value(verdict.x):.9g}" if verdict.status == "optimal" else ""
        lines.append(f"referee, on the well-scaled problem: {verdict.status}{value}")
    return "\n".join([*lines, f"{record.outcome}: {record.reason}"])


def _row(name: str, records: list[Record]) -> list[str]:
    counts = Counter(record.outcome for record in records)
    redrawn = sum(record.referee_failures for record in records)
    mean = round(1000 * sum(record.seconds for record in records) / len(records))
    return [name, *map(str, [len(records), *(counts[each] for each in Outcome), redrawn, mean])]
