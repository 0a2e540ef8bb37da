"""Files in and out, for the command line. Not a public interface."""

from linbreg.files.arrays import (
    ARRAY_SUFFIXES,
    check_fit,
    format_of,
    output_suffixes,
    read_array,
    read_stored,
    split_spec,
    write_array,
)
from linbreg.files.figures import FIGURE_SUFFIXES, write_figure
from linbreg.files.mps import read_mps
from linbreg.files.named_values import NAMED_VALUE_SUFFIXES, write_named_values
from linbreg.files.output import check_output, output_in

__all__ = [
    "ARRAY_SUFFIXES",
    "FIGURE_SUFFIXES",
    "NAMED_VALUE_SUFFIXES",
    "check_fit",
    "check_output",
    "format_of",
    "output_in",
    "output_suffixes",
    "read_array",
    "read_mps",
    "read_stored",
    "split_spec",
    "write_array",
    "write_figure",
    "write_named_values",
]
