"""Print each required dependency, pinned to the lowest version that pyproject.toml allows."""

import re
import sys
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text("utf-8"))
for requirement in project["project"]["dependencies"]:
    pinned, count = re.subn(r"^([^;]*?)>=", r"\1==", requirement)
    if not count:
        sys.exit(f"pyproject.toml gives {requirement} no lower bound: add one with >=")
    print(pinned)
