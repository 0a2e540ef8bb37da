"""python -m sweep: check that no status is false, and that few solves end at a limit."""

import argparse
import sys

from sweep import holds, numbers, report, run
from sweep.drawing import FIRST
from sweep.families import FAMILIES
from sweep.report import details


def positive(text: str) -> int:
    if int(text) < 1:
        raise ValueError(text)
    return int(text)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m sweep", description=__doc__)
    parser.add_argument("--count", type=positive, default=10_000, help="1 prints the details")
    parser.add_argument("--first", type=int, default=FIRST, help="the number to start from")
    parser.add_argument("--family", choices=FAMILIES, help="skip the numbers of other families")
    parser.add_argument("--jobs", type=positive, default=1, help="processes to use")
    given = parser.parse_args()
    if given.first < 0:
        parser.error("--first cannot be negative")

    records = run(numbers(given.count, given.first, given.family), given.jobs)
    print(details(records[0]) if given.count == 1 else report(records))
    return 0 if holds(records) else 1


if __name__ == "__main__":
    sys.exit(main())
