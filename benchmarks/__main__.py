"""Run benchmarks and print a Markdown table for each."""

import argparse
import os
import platform
from importlib import import_module
from importlib.metadata import version

from benchmarks.settings import Settings

# A topic is a module here with `run(settings) -> Table`. It is imported only when asked for,
# so that one topic does not need another's peers.
TOPICS = (
    "dense",
    "nmr",
    "memory",
    "completion",
    "completion_scale",
    "tables",
    "ratings",
    "reading",
    "lp",
    "bases",
    "cluster",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(TOPICS)} (all)")
    parser.add_argument(
        "--accuracy",
        type=float,
        default=Settings.accuracy,
        help="the relative error to reach on a planted signal (%(default)g)",
    )
    parser.add_argument(
        "--draws", type=int, default=Settings.draws, help="random problems a row (%(default)d)"
    )
    parser.add_argument("--quick", action="store_true", help="small sizes, to check that it runs")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in TOPICS]:
        parser.error(f"no benchmark named {unknown[0]!r}: choose from {', '.join(TOPICS)}")
    if arguments.draws < 1 or not 0 < arguments.accuracy < 1:
        parser.error("--draws must be at least 1, and --accuracy between 0 and 1")

    settings = Settings(arguments.accuracy, arguments.draws, arguments.quick)
    print(machine(), end="\n\n")
    for name in arguments.names or TOPICS:
        try:
            table = import_module(f"benchmarks.{name}").run(settings)
        except ModuleNotFoundError as error:
            parser.exit(2, f"{name} needs {error.name}: pip install -e '.[bench]'\n")
        print(table.markdown(), end="\n\n", flush=True)


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("linbreg", "numpy", "scipy"))
    return (
        f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, {packages}"
    )


if __name__ == "__main__":
    main()
