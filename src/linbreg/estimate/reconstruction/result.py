"""What `reconstruct` returns."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from linbreg.core.result import Figures, Status, pack_figures, unpack_figures
from linbreg.estimate.reconstruction.saved_plan import pack_plan, unpack_plan
from linbreg.linalg.arrays import Array, Unknown
from linbreg.storage.archive import write_archive

_SAVED = ("x", "image", "holdout_rmse", "baseline_rmse", "model")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reconstruction:
    """The signal that `reconstruct` rebuilt, and how wrong it is expected to be.

    Attributes
    ----------
    x : array
        The signal, in the shape of the data. From Fourier samples it is the image, and with
        several coils it holds the image of each.
    image : array or None
        With several coils, their images combined in one.
    holdout_rmse : float
        The root-mean-square error to expect on the missing samples, in the data's units. It is
        measured on known samples that were hidden in gaps of the same shape, and is NaN if too
        little is known to hide any.
    baseline_rmse : float
        The same error for the best plain interpolation. The model helps as far as `holdout_rmse`
        is below this.
    model : str
        The model that was chosen, in words.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> damaged = np.sin(np.arange(200) / 2)
    >>> damaged[90:100] = np.nan
    >>> found = linbreg.reconstruct(damaged)
    >>> print(found.x.shape, found.holdout_rmse < found.baseline_rmse)
    (200,) True
    """

    x: Unknown
    image: Array | None = None
    holdout_rmse: float
    baseline_rmse: float
    model: str
    _figures: Figures  # of all its solves as one
    _by_channel: Array | None = None  # holdout_rmse and baseline_rmse, in a row for each
    _plan: Any = None  # the chooser's, for a warm start.
    _task: str = ""  # what that plan was chosen for, in words
    _held: Sequence[Any] = ()  # what Dask keeps for a lazy x: futures, if there is a cluster

    @property
    def status(self) -> Status:
        """How the solves ended. "optimal" says that they met `tol`, and not that x is right."""
        return self._figures.status

    @property
    def gap(self) -> float:
        """The largest relative duality gap of the solves, as `Result` defines it."""
        return self._figures.gap or 0.0

    @property
    def converged(self) -> bool:
        """Whether the status is optimal."""
        return self._figures.converged

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the signal and its figures to one file, which `linbreg.load` reads back.

        Parameters
        ----------
        path : str or path-like
            The file gets exactly this name, and replaces any that has it. The usual ending is .npz.

        Raises
        ------
        OSError
            If the file cannot be written.
        ValueError
            If x is a Dask array, and the client that held it has closed.

        Examples
        --------
        >>> import linbreg
        >>> linbreg.reconstruct([1, 2, float("nan"), 4, 5]).save("signal.npz")
        """
        content = {name: getattr(self, name) for name in _SAVED}
        if hasattr(self.x, "compute"):
            if any(getattr(each, "status", None) == "cancelled" for each in self._held):
                raise ValueError(
                    f"cannot save {path}: the estimates were on the workers of a Dask client that "
                    "has closed or restarted. Call save, or x.compute(), while the client is open"
                )
            content["x"] = self.x.compute()
        # Earlier releases look for an x and a y here.
        solves = pack_figures(self._figures) | {"x": np.empty(0), "y": np.empty(0)}
        content |= {"solves": solves, "plan": pack_plan(self._plan), "task": self._task}
        write_archive(Path(path), "reconstruction", content)

    def __repr__(self) -> str:
        return (
            f"Reconstruction(shape={self.x.shape}, holdout_rmse={self.holdout_rmse:.4g}, "
            f"baseline_rmse={self.baseline_rmse:.4g}, status='{self.status}', model={self.model!r})"
        )


def unpack_reconstruction(content: dict[str, Any]) -> Reconstruction:
    figures = unpack_figures(content["solves"])
    plan, task = unpack_plan(content.get("plan")), content.get("task", "")
    return Reconstruction(
        _figures=figures, _plan=plan, _task=task, **{name: content[name] for name in _SAVED}
    )
