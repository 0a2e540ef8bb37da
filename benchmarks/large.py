"""A partial DCT of a million unknowns, and a large sparse matrix."""

from functools import partial
from statistics import median

from benchmarks import problems, recovery
from benchmarks.peers import solve_celer, solve_spgl1
from benchmarks.settings import Settings
from benchmarks.table import Headline, Table
from benchmarks.timing import Peer, compared

DRAWS = 2  # at most: spgl1 takes most of a minute on each


def run(settings: Settings) -> Table:
    table = Table("Large problems", recovery.note(settings))
    accuracy, shrink = settings.accuracy, 64 if settings.quick else 1
    ladder = [{"tol": factor * accuracy, "iter_lim": 1000} for factor in (300, 30, 3)]
    spgl1 = Peer("spgl1", solve_spgl1, [ladder])
    rungs = [(accuracy / 30, 1e-5 * accuracy), (accuracy / 300, 1e-7 * accuracy)]
    ladders = [
        [{"penalty": p, "n_alphas": steps, "tol": tol, "max_epochs": 1000} for p, tol in rungs]
        for steps in (7, 4)
    ]
    cases = [
        ("Partial DCT", problems.partial_dct, 2**17, 2**20, [spgl1]),
        (
            "Sparse",
            problems.sparse_matrix,
            20_000,
            100_000,
            [spgl1, Peer("celer", solve_celer, ladders)],
        ),
    ]
    for kind, family, m, n, peers in cases:
        m, n = m // shrink, n // shrink
        make = partial(family, m, n, m // 10)
        trials = recovery.race(make, peers, min(DRAWS, settings.draws), accuracy)
        label = f"{kind} {m:,} × {n:,}"
        rows = compared(trials, dict.fromkeys(trials, accuracy))
        table.rows += [{"Problem": label} | row for row in rows]
        names = [peer.name for peer in peers]
        ratio = median(recovery.against_the_fastest(trials, names, accuracy))
        table.headlines.append(
            Headline(f"Clean {label[0].lower()}{label[1:]}", " or ".join(names), ratio)
        )
        small = recovery.ours(family(m // 8, n // 8, m // 80, 0)).seconds
        growth = trials["linbreg"][0].seconds / small
        table.note += f" {kind}: {growth:.0f} times as long as at an eighth of the size."
    table.note += " x has m/10 nonzeros; the sparse matrix has 20 entries a column on average."
    return table
