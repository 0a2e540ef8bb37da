"""The tables and curves of the matrix-completion experiment."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from linbreg.paper import layout
from linbreg.paper.completion import FULL, MAX_ITER, MU_PER_ROW, PUBLISHED, RANK, TOL, Case, Size

Runs = Mapping[Case, layout.Draws]


def tables(runs: Runs, size: Size) -> str:
    """Return the iteration and error tables as plain text, 80 columns wide at most."""
    lines = [
        f"Matrix completion: n x n, rank {RANK}; {size.draws} draws of each kind.",
        "FR: degrees of freedom per known entry. SR: the share of entries known.",
        f"LB and ALB: mu = {MU_PER_ROW}n, tau = 1/mu, until the residual is below {TOL:.0e}.",
        f"auto: no parameters, until both residual and gap are below {TOL:.0e}.",
        "  One of its iterations may include many least-squares sweeps.",
        "paper: the one draw that Huang, Ma and Goldfarb published.",
    ]
    if size.largest < FULL.largest:
        lines.append(f"Only the first rows of the paper's table, which ends at n = {FULL.largest}.")
    blocks = [layout.Block(_label(case), PUBLISHED[case], draws) for case, draws in runs.items()]
    lines += layout.tables(blocks, corner="M", error="|X - M|/|M|", limit=MAX_ITER)
    return "\n".join(lines)


def curves(runs: Runs) -> Figure:
    """Draw residual and error against iteration for the first draw of each case."""
    panels = {",".join(_label(case)): draws for case, draws in runs.items()}
    figure = layout.curves(panels, residual="on the known entries", error="‖X − M‖/‖M‖", tol=TOL)
    figure.suptitle(f"Matrix completion: rank {RANK}")
    return figure


def _label(case: Case) -> tuple[str, str, str]:
    return f"n = {case.n}", f" FR = {case.freedom}", f" SR = {case.known / case.n**2:.2f}"
