"""The tables and curves of the compressed-sensing experiment."""

from collections.abc import Mapping

from matplotlib.figure import Figure

from linbreg.paper import layout
from linbreg.paper.sensing import FULL, MAX_ITER, MU, PUBLISHED, TOL, Case, Size

Runs = Mapping[Case, layout.Draws]


def tables(runs: Runs, size: Size) -> str:
    """Return the iteration and error tables as plain text, 80 columns wide at most."""
    lines = [
        f"Compressed sensing: n = {size.n}, m = {size.m}, {size.nonzeros} nonzeros; "
        f"{size.draws} draws of each kind.",
        f"LB and ALB: mu = {MU:g}, tau = 2/(mu |A|^2), until the residual is below {TOL:.0e}.",
        f"auto: no parameters, until both residual and gap are below {TOL:.0e}.",
        f"paper: the one draw that Huang, Ma and Goldfarb published, at n = {FULL.n}.",
    ]
    if size.n != FULL.n:
        lines.append("These problems are not the paper's size, so expect other counts.")
    blocks = [
        layout.Block((f"{case.matrix},", f" {case.signal}", ""), PUBLISHED[case], draws)
        for case, draws in runs.items()
    ]
    lines += layout.tables(blocks, corner="A, x*", error="|x - x*|/|x*|", limit=MAX_ITER)
    return "\n".join(lines)


def curves(runs: Runs, size: Size) -> Figure:
    """Draw residual and error against iteration for the first draw of each case."""
    panels = {f"{case.matrix} A, {case.signal} x*": draws for case, draws in runs.items()}
    figure = layout.curves(panels, residual="‖Ax − b‖/‖b‖", error="‖x − x*‖/‖x*‖", tol=TOL)
    figure.suptitle(f"Compressed sensing: n = {size.n}, m = {size.m}, {size.nonzeros} nonzeros")
    return figure
