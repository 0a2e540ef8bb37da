"""Dense Gaussian problems, beside four convex solvers and a greedy one."""

from functools import partial
from statistics import median

from benchmarks import problems, recovery
from benchmarks.peers import dense_peers, greedy_peer
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import compared, timed

SIZES = [(800, 2000, 160), (800, 2000, 240), (2400, 6000, 480)]
QUICK_SIZES = [(160, 400, 24), (480, 1200, 72)]
SMALL = (80, 200, 12)  # It shows the fixed cost of a solve.


def run(settings: Settings) -> Table:
    table = Table("Dense basis pursuit", recovery.note(settings))
    convex = dense_peers(settings.accuracy)
    peers = [*convex, greedy_peer(settings.accuracy)]
    for peer in peers:
        peer.solve(problems.gaussian(*SMALL, seed=0), **peer.ladders[0][0])

    times, passes = [], []
    for m, n, nonzeros in [*(QUICK_SIZES if settings.quick else SIZES), SMALL]:
        make = partial(problems.gaussian, m, n, nonzeros)
        trials = recovery.race(make, peers, settings.draws, settings.accuracy)
        label = f"{m} × {n}, {nonzeros} nonzeros"
        rows = compared(trials, dict.fromkeys(trials, settings.accuracy))
        table.rows += [{"Problem": label} | row for row in rows]
        names = [peer.name for peer in convex]
        ratio = median(recovery.against_the_fastest(trials, names, settings.accuracy))
        table.headlines.append(Headline(f"Clean {label}", "the fastest convex peer", ratio))
        if (m, n, nonzeros) == SMALL:
            continue
        times.append(median(trial.seconds for trial in trials["linbreg"]))
        passes.append(f"{times[-1] / one_pass(make(0)):.0f}")
    table.note += (
        f" From the top, linbreg takes as long as {', '.join(passes)} bare products with A in "
        "double precision. The largest matrix is nine times the first, and takes "
        f"{times[-1] / times[0]:.1f} times as long."
    )
    return table


def one_pass(problem: problems.Problem) -> float:
    return timed(lambda: [problem.A @ problem.x for _ in range(20)])[0] / 20
