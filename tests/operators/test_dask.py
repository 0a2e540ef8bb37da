"""A matrix that stays on two worker processes, or in a file."""

import os
import signal
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream
from instances import planted, sparse_vector
from scipy.sparse.linalg import LinearOperator

from linbreg import basis_pursuit
from linbreg.cli import main

pytestmark = pytest.mark.xdist_group("dask")


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    local["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}  # for its health page
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster) as client:
        yield client


def peak_bytes(solve):
    tracemalloc.start()
    try:
        return solve(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("dtype", "sigma"), [(float, 0.0), (complex, 0.3)])
def test_the_answer_equals_the_local_one(client, dtype, sigma):
    A, b, _ = planted(60, 150, 6, dtype)
    there = basis_pursuit(da.from_array(A, (30, 80)), b, sigma=sigma, tol=1e-6)
    np.testing.assert_allclose(there.x, basis_pursuit(A, b, sigma=sigma, tol=1e-6).x, atol=1e-4)


def test_the_client_never_holds_the_matrix(client):
    A = da.random.default_rng(0).standard_normal((2000, 8000), chunks=(1000, 8000)).persist()
    x = sparse_vector(np.random.default_rng(0), 8000, 30)
    b = (A @ x).compute()
    result, peak = peak_bytes(lambda: basis_pursuit(A, b))
    assert result.converged and peak < A.nbytes / 8
    np.testing.assert_allclose(result.x, x, atol=1e-3)


def test_a_bad_entry_is_named(client):
    A = np.ones((4, 6))
    A[3, 4] = np.nan
    with pytest.raises(ValueError, match=r"A\[3, 4\]"):
        basis_pursuit(da.from_array(A, 2), np.ones(4))


def test_columns_spread_over_the_workers(client):
    A = planted(40, 100, 4)[0]
    X = np.column_stack([sparse_vector(np.random.default_rng(k), 100, 4) for k in range(12)])
    with get_task_stream(client) as stream:
        result = basis_pursuit(A, da.from_array(A @ X, (-1, 2)), sigma=np.zeros(12), tol=1e-6)
    np.testing.assert_allclose(result.x, X, atol=1e-5)
    assert result.converged and result.objective == pytest.approx(abs(X).sum())
    assert len({task["worker"] for task in stream.data if "Task" in str(task["key"])}) == 2


@pytest.mark.parametrize("columns", [(), (3,)])
def test_the_command_takes_a_scheduler(client, tmp_path, columns):
    A, b, x = planted(60, 150, 6)
    paths = [str(tmp_path / name) for name in ("A.npy", "b.npy", "x.npy")]
    np.save(paths[0], A)
    np.save(paths[1], np.multiply.outer(b, np.ones(columns)))
    address = client.scheduler.address
    assert main(["solve", *paths[:2], "-o", paths[2], "--scheduler", address]) == 0
    np.testing.assert_allclose(np.load(paths[2]), np.multiply.outer(x, np.ones(columns)), atol=1e-3)


def test_a_solve_survives_the_loss_of_a_worker(client):
    A = da.random.default_rng(0).standard_normal((80, 200), chunks=(20, 200))
    x = sparse_vector(np.random.default_rng(0), 200, 6)
    before = client.run(os.getpid)

    def kill_one(iterate):
        if iterate.iteration == 2:
            holder = next(worker for worker, keys in client.has_what().items() if keys)
            os.kill(before[holder], signal.SIGTERM if os.name == "nt" else signal.SIGKILL)

    result = basis_pursuit(A, (A @ x).compute(), callback=kill_one)
    np.testing.assert_allclose(result.x, x, atol=1e-3)
    assert result.converged and set(before.values()) - set(client.run(os.getpid).values())


def test_spread_columns_survive_the_loss_of_every_copy_of_a(client, tmp_path):
    A = planted(40, 100, 4)[0]
    X = np.column_stack([sparse_vector(np.random.default_rng(k), 100, 4) for k in range(4)])
    client.wait_for_workers(2)
    workers = set(client.run(os.getpid).values())

    def forward(x):
        if os.getpid() in workers:  # Only their replacements live to solve anything.
            (tmp_path / "lost").touch()
            os._exit(1)
        return A @ x

    operator = LinearOperator(A.shape, forward, lambda y: A.T @ y, dtype=float)
    result = basis_pursuit(operator, da.from_array(A @ X, (-1, 1)))
    assert result.converged and (tmp_path / "lost").exists()
    np.testing.assert_allclose(result.x, X, atol=1e-3)


@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int8])
def test_a_mapped_file_is_not_copied(tmp_path, dtype):
    rng = np.random.default_rng(0)
    np.save(tmp_path / "A.npy", rng.choice([-1, 1], (1000, 5000)).astype(dtype))
    A, x = np.load(tmp_path / "A.npy", mmap_mode="r"), sparse_vector(rng, 5000, 20)
    b = A @ x
    result, peak = peak_bytes(lambda: basis_pursuit(A, b))
    assert result.converged and peak < A.size  # an eighth of a copy in double precision
    np.testing.assert_allclose(result.x, x, atol=1e-3)
