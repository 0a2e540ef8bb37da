"""A solve leaves the rest of the process alone: its warning filters, and its limit on threads."""

import os
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator

import linbreg
from linbreg import spgl1
from linbreg.runtime.threads import Turns


def test_a_quiet_solve_on_one_thread_does_not_silence_another():
    inside, finished, filters = Event(), Event(), list(warnings.filters)

    def forward(x):
        inside.set()
        finished.wait(60)
        return np.repeat(x, 2)

    A = LinearOperator((2, 1), forward, lambda y: y.sum(keepdims=True), dtype=float)
    with ThreadPoolExecutor(1) as pool:
        quiet = pool.submit(spgl1.spg_bp, A, [1.0, 2.0], iter_lim=5)
        inside.wait(60)
        try:
            assert warnings.filters == filters
            with pytest.raises(linbreg.ConvergenceWarning):  # The test settings make it an error.
                linbreg.basis_pursuit([[1.0], [1.0]], [1, 2])
        finally:
            finished.set()
        assert quiet.result()[3]["stat"] in (3, 5)


@pytest.mark.filterwarnings("ignore::numpy.exceptions.ComplexWarning")
def test_an_adjoint_that_drops_imaginary_parts_has_a_real_range():
    kept = np.random.default_rng(0).permutation(64)[:40]

    def adjoint(y):
        signal = np.zeros(64)
        signal[kept] = y
        return np.fft.fft(signal, norm="ortho")

    A = LinearOperator(
        (40, 64), lambda x: np.fft.ifft(x, norm="ortho")[kept], adjoint, dtype=complex
    )
    result = linbreg.basis_pursuit(A, np.cos(2 * np.pi * 5 * kept / 64))
    assert result.converged and result.objective == pytest.approx(8, rel=1e-3)


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
@pytest.mark.parametrize(
    "limit",
    [
        "os.environ['OMP_NUM_THREADS'] = '1'",
        "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])",
    ],
)
def test_with_one_core_no_thread_starts(limit):
    program = f"""
import os
{limit}
import dask.array as da, numpy as np, linbreg, scipy.fft, scipy.linalg
before = len(os.listdir("/proc/self/task"))
image = np.random.default_rng(0).random((400, 400))
linbreg.recover(image, image > 0.1, callback=lambda now: True)
linbreg.basis_pursuit(da.from_array(image[:9, :20], 5), image[0, :9], callback=lambda now: True)
linbreg.basis_pursuit(image[:9, :20], da.from_array(image[:9, :2], (9, 1)))
print(len(os.listdir("/proc/self/task")) - before)
"""
    free = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    assert int(subprocess.check_output([sys.executable, "-c", program], env=free)) == 0


def test_threads_beyond_the_limit_take_turns(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    turns, running, most = Turns(), [], []

    def work(name):
        with turns:
            for _ in range(5):
                running.append(name)
                time.sleep(0.001)
                most.append(len(running))
                running.remove(name)
                turns.give_way()

    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, "rgb"))
    assert most == [1] * 15
