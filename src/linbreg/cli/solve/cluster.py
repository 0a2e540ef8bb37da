"""``--scheduler``: hand a solve to a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from linbreg.cli.shared.report import note
from linbreg.files.stored import Matrix
from linbreg.storage.extras import require

if TYPE_CHECKING:
    import dask.array
    from distributed import Client


_SHARE_UP_TO = 1 << 28  # bytes of an A of which every worker may get a copy
_BLOCK_BYTES = 1 << 27  # Larger blocks mean fewer tasks, but more memory on each worker.
_CONNECT_SECONDS = 10  # patience with a slow scheduler, against a wait for a wrong address


@contextmanager
def on_cluster(
    address: str | None, A: Matrix, b: np.ndarray
) -> Iterator[tuple[Matrix | dask.array.Array, np.ndarray | dask.array.Array]]:
    """Yields A and b in the forms that put the work on the workers; as they are with no address."""
    if address is None:
        yield A, b
        return
    distributed = require("distributed", "--scheduler", "dask")
    import dask.array

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except OSError as error:
        raise ValueError(f"no Dask scheduler answers at {address}") from error
    with client:
        workers = sum(client.nthreads().values())
        if not workers:
            raise ValueError(f"the scheduler at {address} has no workers")
        if (
            b.ndim == 2
            and b.shape[1] > 1
            and (not isinstance(A, np.ndarray) or A.nbytes <= _SHARE_UP_TO)
        ):
            note(f"Spreading the {b.shape[1]} columns of b over the workers")
            yield A, dask.array.from_array(b, (-1, -(-b.shape[1] // max(2, workers))))
        elif isinstance(A, np.ndarray):
            rows = max(1, min(-(-len(A) // workers), _BLOCK_BYTES // A[0].nbytes))
            note(f"Keeping A on the workers, in blocks of {rows} rows")
            yield (
                dask.array.from_array(
                    _source(client, A), (rows, -1), name=False, meta=np.asarray(A[:0, :0])
                ),
                b,
            )
        else:
            raise ValueError("a sparse A with one b is solved faster here: leave out --scheduler")


def _source(client: Client, A: np.ndarray) -> np.ndarray | _Mapped:
    """Workers read a mapped file themselves, so that it never passes through this process."""
    if not isinstance(A, np.memmap) or A.filename is None:
        return A
    path = Path(A.filename).resolve()
    if not all(client.run(os.path.isfile, str(path)).values()):
        raise ValueError(f"the workers cannot see {path}: put it on a file system that they share")
    return _Mapped(path)


class _Mapped:
    """A .npy file that other processes can slice, each through its own mapping."""

    def __init__(self, path: Path) -> None:
        array = np.load(path, mmap_mode="r")
        self.path, self.shape, self.dtype, self.ndim = path, array.shape, array.dtype, array.ndim

    def __getitem__(self, index: tuple[slice, ...]) -> np.ndarray:
        return np.array(np.load(self.path, mmap_mode="r")[index])
