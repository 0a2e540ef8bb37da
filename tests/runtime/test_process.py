"""linbreg inside a larger program: signals, threads, limits and NumPy's error settings."""

import multiprocessing
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_info, threadpool_limits

import linbreg
from linbreg.cli import main
from linbreg.core import driver
from linbreg.runtime.threads import one_blas_thread
from linbreg.sklearn import BasisPursuit, LowRankImputer

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def python(program, folder, **variables):
    """Returns only when no process holds the output open, so an orphan makes it time out."""
    command, env = [sys.executable, "-c", program], os.environ | variables
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True, timeout=120)


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(60, 2)) @ rng.normal(size=(2, 6)) + 0.05 * rng.normal(size=(60, 6))
    values[rng.random(values.shape) < 0.1] = np.nan
    values[3, 3] = 90
    return values


def press_ctrl_c(monkeypatch, solve=1):
    """Once, inside the engine's loop, which catches it."""
    accept, runs = driver._Run._accept_what_is_solved, []

    def pressing(run):
        runs.append(run)
        if len(runs) == solve:
            signal.raise_signal(signal.SIGINT)
        accept(run)

    monkeypatch.setattr(driver._Run, "_accept_what_is_solved", pressing)


def test_ctrl_c_ends_a_cross_validation(table, monkeypatch):
    press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        cross_val_score(make_pipeline(LowRankImputer(), BasisPursuit()), table, np.arange(60.0))
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("sigma", [0.1, "auto"])
def test_ctrl_c_leaves_a_regression_unfitted(sigma, monkeypatch):
    X, model = np.random.default_rng(0).normal(size=(20, 30)), BasisPursuit(sigma)
    press_ctrl_c(monkeypatch)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, X[:, 0])
    assert not hasattr(model, "coef_")


@pytest.mark.parametrize("solve", [1, 2])
def test_ctrl_c_ends_the_search_for_gross_errors(solve, table, tmp_path, monkeypatch):
    np.save(tmp_path / "in.npy", table)
    monkeypatch.chdir(tmp_path)
    press_ctrl_c(monkeypatch, solve)
    assert main(["complete", "in.npy", "--robust", "-o", "out.npy"]) == 130
    assert os.listdir() == ["in.npy"]


@on_linux
def test_a_cache_that_is_full_or_damaged_only_costs_a_compilation(tmp_path):
    (tmp_path / "kernels.py").write_text("def twice(x):\n    return 2 * x\n")
    program = """
import pathlib, resource
from kernels import twice
from linbreg.linalg.compiler import kernel

def hits():
    compiled = kernel(twice)
    assert compiled(21) == 42
    return sum(compiled.stats.cache_hits.values())

usual = resource.getrlimit(resource.RLIMIT_FSIZE)
resource.setrlimit(resource.RLIMIT_FSIZE, (2048, usual[1]))
assert (hits(), hits()) == (0, 0)
resource.setrlimit(resource.RLIMIT_FSIZE, usual)
assert (hits(), hits()) == (0, 1)
for pattern in ("*.nbi", "*.nbc"):
    for length in (0, 40):
        (path,) = pathlib.Path("cache").rglob(pattern)
        path.write_bytes(path.read_bytes()[:length])
        assert (hits(), hits()) == (0, 1)
"""
    done = python(program, tmp_path, NUMBA_CACHE_DIR="cache")
    assert done.returncode == 0, done.stderr


def blas_threads():
    return [each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"]


@pytest.mark.parametrize("first_has_own_limit", [False, True])
def test_overlapping_calls_restore_the_threads_of_blas(first_has_own_limit):
    with ThreadPoolExecutor(1) as first, ThreadPoolExecutor(1) as second:
        limit = first.submit(threadpool_limits, 2, "blas").result()
        before = blas_threads()  # Some builds that peers load have only one.
        if first_has_own_limit:
            first.submit(limit.__enter__).result()
        try:
            for thread in (first, second):
                thread.submit(one_blas_thread.__enter__).result()
            first.submit(one_blas_thread.__exit__).result()
            during = blas_threads()
            second.submit(one_blas_thread.__exit__).result()
            assert during != before and blas_threads() == before
        finally:
            first.submit(limit.__exit__, None, None, None).result()


def test_saving_after_the_dask_client_has_closed_names_the_cause(tmp_path):
    import dask.array as da
    from distributed import Client

    data = da.from_array(np.array([1, 2, np.nan, 4, 5]))
    with Client(processes=False, n_workers=1, dashboard_address=None, protocol="inproc://"):
        found = linbreg.reconstruct(data)
        found.save(tmp_path / "early.npz")
    with pytest.raises(ValueError, match="Dask client that has closed"):
        found.save(tmp_path / "late.npz")
    assert linbreg.load(tmp_path / "early.npz").x[2] == pytest.approx(3, abs=0.1)


@on_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_termination_during_a_write_leaves_the_folder_as_it_was(name, tmp_path):
    (tmp_path / "out").write_text("old")
    program = f"""
import pathlib, signal
from linbreg.storage.atomic import replacing
signal.signal(signal.{name}, signal.SIG_DFL)
with replacing(pathlib.Path("out")) as stream, replacing(pathlib.Path("other")):
    stream.write(b"new")
    signal.raise_signal(signal.{name})
"""
    assert python(program, tmp_path).returncode == -getattr(signal, name)
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"out": "old"}


@on_linux
@pytest.mark.parametrize("name", ["SIGTERM", "SIGKILL"])
def test_a_reader_ends_with_its_parent(name, tmp_path):
    program = f"""
import os, signal, time
from linbreg.files.isolated import isolated

def read():
    os.kill(os.getppid(), signal.{name})
    time.sleep(20)
    print("orphan", flush=True)

isolated(read)
"""
    done = python(program, tmp_path)
    assert (done.returncode, done.stdout) == (-getattr(signal, name), "")


def test_a_command_reads_an_image_in_a_daemon_process(tmp_path):
    pixels = np.arange(64, dtype=np.uint8).reshape(8, 8)
    Image.fromarray(pixels).save(tmp_path / "in.png")
    arguments = ["recover", str(tmp_path / "in.png"), "-o", str(tmp_path / "out.png")]
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(main, [arguments]) == 0
    assert np.array_equal(Image.open(tmp_path / "out.png"), pixels)


@pytest.mark.parametrize(
    "call",
    [
        lambda table: linbreg.impute(table).filled,
        lambda table: linbreg.impute(table, discrete=True).stds,
        lambda table: LowRankImputer().fit_transform(table),
        lambda table: linbreg.reconstruct(table[:, 0]).x,
        lambda table: linbreg.recover(np.where(np.arange(60) % 9, table[:, 0], 1e-310)).x,
        lambda table: linbreg.complete(table[:8]).x.toarray(),
        lambda table: linbreg.basis_pursuit([[1, 1e-200, 2]], [1]).x,
    ],
)
def test_the_callers_errstate_changes_nothing(call, table):
    expected = call(table)
    with np.errstate(all="raise"):
        found = call(table)
        assert set(np.geterr().values()) == {"raise"}
    np.testing.assert_allclose(found, expected, atol=1e-6)


@on_linux
def test_a_volume_that_would_outgrow_the_address_space_is_refused(tmp_path):
    rng = np.random.default_rng(0)
    shape = (52, 52, 52)
    np.save(tmp_path / "in.npy", np.where(rng.random(shape) < 0.3, np.nan, rng.normal(size=shape)))
    program = """
import resource
resource.setrlimit(resource.RLIMIT_AS, (800_000 << 10,) * 2)
from linbreg.cli import main
exit(main(["recover", "in.npy", "-o", "out.npy"]))
"""
    done = python(program, tmp_path)
    assert done.returncode == 2 and "choosing a model would take" in done.stderr
