"""Ways of measuring that `linbreg.reconstruct` takes as ``measured=``, besides a matrix."""

from numpy.typing import ArrayLike

from linbreg.checks import numeric, require_finite, require_in_range
from linbreg.linalg.arrays import double

__all__ = ["Blur", "Projections"]


class Blur:
    """The data are x convolved with a point spread function.

    x has the shape of the data. Nothing is assumed beyond its edges, so light that came from
    outside the frame causes no ringing.

    Parameters
    ----------
    psf : array of 1 to 3 dimensions
        The image of a single point, with its centre at ``size // 2`` along each axis, as for
        ``scipy.ndimage.convolve``. It has the axes of the data, without that of the channels.
        It is used as it is, so it should sum to 1 if the blur keeps the brightness.

    Raises
    ------
    ValueError
        If `psf` is empty, all zero or not finite, or has more than three axes.

    Examples
    --------
    >>> import numpy as np
    >>> import linbreg
    >>> from scipy.ndimage import convolve
    >>> steps, psf = np.repeat([0.0, 2.0, 1.0, 3.0], 50), np.ones(9) / 9
    >>> found = linbreg.reconstruct(convolve(steps, psf), measured=linbreg.measurements.Blur(psf))
    >>> np.allclose(found.x, steps, atol=0.05)
    True
    """

    def __init__(self, psf: ArrayLike) -> None:
        self.psf = double(numeric(psf, "psf")).copy()
        if not 1 <= self.psf.ndim <= 3 or not self.psf.size:
            raise ValueError(
                f"psf must be a 1-D to 3-D array that is not empty, not {self.psf.shape}"
            )
        require_finite(self.psf, "psf")
        if not self.psf.any():
            raise ValueError("psf is all zero, so the data would say nothing of x")
        require_in_range(abs(self.psf).max(), "psf")

    def __repr__(self) -> str:
        return f"Blur(psf of shape {self.psf.shape})"


class Projections:
    """The data are a sinogram: the sums of x along parallel rays, as in a CT scan.

    The sinogram has a row for each detector and a column for each angle, as scikit-image's
    ``radon(x, angles)`` makes it. x is what ``iradon`` would return: a square with a side for each
    detector, and zero outside its inscribed circle. A third axis of either counts slices.

    Parameters
    ----------
    angles : 1-D array
        The angle of each view, in degrees.

    Raises
    ------
    ValueError
        If `angles` is empty, or is not a list of real and finite numbers.

    Examples
    --------
    A disc looks the same from every side.

    >>> import numpy as np
    >>> import linbreg
    >>> chords = 2 * np.sqrt(np.maximum(10**2 - np.arange(-16, 16) ** 2, 0))
    >>> scan = linbreg.measurements.Projections(np.arange(0, 180, 15))
    >>> disc = linbreg.reconstruct(np.tile(chords[:, None], 12), measured=scan).x
    >>> print(disc.shape, disc[12:20, 12:20].mean().round(1))
    (32, 32) 1.0
    """

    def __init__(self, angles: ArrayLike) -> None:
        self.angles = double(numeric(angles, "angles")).copy()
        if self.angles.ndim != 1 or not self.angles.size:
            raise ValueError(
                f"angles must be a 1-D array that is not empty, not {self.angles.shape}"
            )
        if self.angles.dtype.kind == "c":
            raise ValueError("angles must be real")
        require_finite(self.angles, "angles")

    def __repr__(self) -> str:
        return f"Projections({len(self.angles)} angles)"
