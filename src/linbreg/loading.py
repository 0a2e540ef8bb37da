"""Read back what `save` wrote."""

import os
from pathlib import Path

from linbreg.core.result import Result, unpack_result
from linbreg.estimate.reconstruction.result import Reconstruction, unpack_reconstruction
from linbreg.estimate.tables.result import Imputation
from linbreg.estimate.tables.saved import unpack_imputation
from linbreg.storage.archive import read_archive


def load(path: str | os.PathLike[str]) -> Result | Imputation | Reconstruction:
    """Read back a result that its ``save`` method or the flag ``--save`` wrote.

    Nothing is unpickled, so opening a file cannot run code.

    Parameters
    ----------
    path : str or path-like
        The file to read.

    Returns
    -------
    Result, Imputation or Reconstruction
        The kind that was saved. Pass it as `warm_start` to continue the work.

    Raises
    ------
    ValueError
        If the file is of another kind, is damaged or would not fit in memory.
    OSError
        If the file cannot be opened.

    Examples
    --------
    >>> import linbreg
    >>> linbreg.basis_pursuit([[1, 2]], [2]).save("solve.npz")
    >>> linbreg.load("solve.npz").x.round(3)
    array([0., 1.])
    """
    try:
        kind, content = read_archive(Path(path))
        if kind == "imputation":
            return Imputation(**unpack_imputation(content))
        if kind == "reconstruction":
            return unpack_reconstruction(content)
        return unpack_result(content)
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from error
    except (KeyError, TypeError, IndexError) as error:
        raise ValueError(f"cannot read {path}: it is damaged ({error!r})") from error
