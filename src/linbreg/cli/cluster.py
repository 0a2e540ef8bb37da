"""``--scheduler``: hand a solve to a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from linbreg.cli.report import note

_SHARE_UP_TO = 1 << 28  # bytes of an A of which every worker may get a copy


@contextmanager
def on_cluster(address: str | None, A: Any, b: Any) -> Iterator[tuple[Any, Any]]:
    """Yields A and b in the forms that put the work on the workers; as they are with no address."""
    if address is None:
        yield A, b
        return
    import numpy as np

    from linbreg.storage.extras import require

    distributed = require("distributed", "--scheduler", "dask")
    import dask.array

    try:
        client = distributed.Client(address, timeout=10)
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
            rows = max(1, min(-(-len(A) // workers), (1 << 27) // A[0].nbytes))
            note(f"Keeping A on the workers, in blocks of {rows} rows")
            yield (
                dask.array.from_array(
                    _source(client, A), (rows, -1), name=False, meta=np.asarray(A[:0, :0])
                ),
                b,
            )
        else:
            raise ValueError("a sparse A with one b is solved faster here: leave out --scheduler")


def _source(client: Any, A: Any) -> Any:
    """Workers read a mapped file themselves, so that it never passes through this process."""
    import os

    from linbreg.files.npy import Mapped

    if getattr(A, "filename", None) is None:
        return A
    path = Path(A.filename).resolve()
    if not all(client.run(os.path.isfile, str(path)).values()):
        raise ValueError(f"the workers cannot see {path}: put it on a file system that they share")
    return Mapped(path)
