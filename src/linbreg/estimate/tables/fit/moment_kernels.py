"""The compiled part of `moments.py`."""

import numpy as np

from linbreg.linalg.arrays import Array
from linbreg.linalg.compiler import kernel

_LANES = 32  # matrices that are worked on side by side, so that the innermost loops vectorise


@kernel
def invert(forms: Array, size: int, misfit: Array, log_det: Array) -> None:
    """Goodnight's sweep operator, on every pivot but the last."""
    length, last = forms.shape[1], size - 1
    a, line = np.empty((length, _LANES)), np.empty((size, _LANES))
    inverse, product = np.empty(_LANES), np.empty(_LANES)
    for first in range(0, len(forms), _LANES):
        count = min(_LANES, len(forms) - first)
        for n in range(count):
            product[n], log_det[first + n] = 1.0, 0.0
            for p in range(length):
                a[p, n] = forms[first + n, p]
        for k in range(last):
            for i in range(size):
                p = i * (i + 1) // 2 + k if i > k else k * (k + 1) // 2 + i
                for n in range(count):
                    line[i, n] = a[p, n]
            for n in range(count):
                pivot = max(line[k, n], 1e-12)  # Rounding must not turn it negative.
                inverse[n] = 1 / pivot
                product[n] *= pivot
            if k % 8 == 7 or k == last - 1:  # A logarithm for each pivot would be most of the work.
                for n in range(count):
                    log_det[first + n] += np.log(product[n])
                    product[n] = 1.0
            p = 0
            for i in range(size):
                for j in range(i + 1):
                    if i == k and j == k:
                        for n in range(count):
                            a[p, n] = -inverse[n]
                    elif i == k or j == k:
                        for n in range(count):
                            a[p, n] *= inverse[n]
                    else:
                        for n in range(count):
                            a[p, n] -= line[i, n] * line[j, n] * inverse[n]
                    p += 1
        mean = length - size
        for n in range(count):
            out, p = forms[first + n], 0
            for i in range(last):
                for j in range(i + 1):
                    out[p] = a[mean + i, n] * a[mean + j, n] - a[p, n]
                    p += 1
                out[mean + i] = a[mean + i, n]
            out[length - 1], misfit[first + n] = 1.0, a[length - 1, n]
