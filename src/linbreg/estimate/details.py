"""Internal: what the command, the plots and the estimators may know of a result.

The public attributes of results are few, since all of them must keep working. Code outside
`estimate` asks `details` for the rest, and reads no private field.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar, overload

from linbreg.core.result import Figures
from linbreg.estimate.reconstruction.result import Reconstruction
from linbreg.estimate.tables.fit.model import TableModel
from linbreg.estimate.tables.forms import Form
from linbreg.estimate.tables.result import Imputation
from linbreg.estimate.tables.steps import Steps
from linbreg.inputs.entries import Entries
from linbreg.linalg.arrays import Array

Outcome = TypeVar("Outcome", Reconstruction, Imputation)


class SignalDetails(NamedTuple):
    """The private fields of a `Reconstruction`, which describes them."""

    figures: Figures
    by_channel: Array | None


class TableDetails(NamedTuple):
    """The private fields and methods of an `Imputation`, which describes them."""

    known: Entries
    model: TableModel
    form: Form
    errors: Array
    steps: Steps | None
    ordered: bool
    labels: tuple[list[str], list[str]] | None
    cells: Callable[[Array, Array], Array]
    entries: Callable[[Array, Array], Array]


@overload
def details(result: Reconstruction) -> SignalDetails: ...
@overload
def details(result: Imputation) -> TableDetails: ...
def details(result: Reconstruction | Imputation) -> SignalDetails | TableDetails:
    kind = SignalDetails if isinstance(result, Reconstruction) else TableDetails
    return kind(*(getattr(result, f"_{name}") for name in kind._fields))


def with_details(result: Outcome, **changes: Any) -> Outcome:
    """A copy in which some of the fields that `details` gives are replaced."""
    return replace(result, **{f"_{name}": value for name, value in changes.items()})
