"""What an iteration costs when A is a Dask array on two worker processes."""

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

import linbreg
from benchmarks.settings import Settings
from benchmarks.table import Table

ROWS, QUICK_ROWS = (200, 2000, 6000), (100, 400)
BLOCK_BYTES, TERABYTE, WORKER_BYTES = 2**27, 1e12, 32e9


def run(settings: Settings) -> Table:
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    costs = []
    with LocalCluster(n_workers=2, **local) as cluster, Client(cluster):
        for m in QUICK_ROWS if settings.quick else ROWS:
            rows = min(m // 2, BLOCK_BYTES // (32 * m))
            A = da.random.default_rng(0).standard_normal((m, 4 * m), chunks=(rows, -1)).persist()
            costs.append((A.nbytes, A.npartitions, iteration(A), iteration(A.compute())))
        many = da.random.default_rng(0).standard_normal((200, 800), chunks=(4, -1)).persist()
        per_block = (iteration(many) - costs[0][2]) / (many.npartitions - costs[0][1])
    return Table(
        "Dask",
        "The median time of one L-BFGS iteration (two products, in double precision), with A "
        "in this process or on two one-core worker processes of the same machine. "
        + conclusions(costs, per_block),
        [
            {
                "A": f"{size / 2**20:,.0f} MiB in {blocks} blocks",
                "Local ms": f"{1e3 * here:.1f}",
                "Dask ms": f"{1e3 * there:.1f}",
            }
            for size, blocks, there, here in costs
        ],
    )


def iteration(A: object) -> float:
    b = np.random.default_rng(1).standard_normal(np.shape(A)[0])
    result = linbreg.basis_pursuit(A, b, method="lbfgs", callback=lambda it: it.iteration == 12)
    return float(np.median(np.diff(result.history["seconds"])))


def conclusions(costs: list[tuple[int, int, float, float]], per_block: float) -> str:
    fixed, (size, _, there, here) = costs[0][2], costs[-1]
    local_rate, core_rate = size / here, size / max(there - fixed, here) / 2
    workers, blocks = int(np.ceil(TERABYTE / WORKER_BYTES)), TERABYTE / 2**30
    reading = TERABYTE / (8 * workers * core_rate)
    return (
        f"So Dask adds {1e3 * fixed:.0f} ms an iteration and {1e3 * per_block:.1f} ms a block, and "
        f"this machine alone gets through {local_rate / 2**30:.1f} GiB of A a second. A cluster "
        f"of any size loses below {fixed * local_rate / 2**20:.0f} MiB, and on one machine it "
        "pays only when A does not fit in memory. By extrapolation, a 1 TB matrix would need "
        f"{workers} workers that each hold 32 GB of it, in blocks of 1 GiB. With 8 cores each, an "
        f"iteration would take about {reading:.1f} s of arithmetic and "
        f"{fixed + blocks * per_block:.1f} s of scheduling, and a solve is worth 50 to 150 of them."
    )
