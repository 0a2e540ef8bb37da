"""Replace a file in one step, so that a failed write leaves the old one intact."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import BinaryIO

from linbreg.runtime.interrupts import cleaning_up


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is wholly written."""
    target = behind_links(path)
    # Beside the target, since a rename is atomic only within one file system.
    draft = target.with_name(f".linbreg-{uuid.uuid4().hex}.tmp")
    try:
        with cleaning_up(partial(draft.unlink, missing_ok=True)):
            with draft.open("xb") as stream:
                if target.exists():
                    shutil.copymode(target, draft)
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            draft.replace(target)
    except OSError as error:
        # The user knows the path, not the draft.
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error


def behind_links(path: Path) -> Path:
    return Path(os.path.realpath(path))
