"""``python -m linbreg`` is the ``linbreg`` command."""

import sys

from linbreg.cli import main

if __name__ == "__main__":
    sys.exit(main())
