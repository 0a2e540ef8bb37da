"""Files in and out, for the command line. Not a public interface."""

from linbreg.files.formats import (
    check_fit,
    format_of,
    main_file,
    output_suffixes,
    read_array,
    read_stored,
    split_spec,
    write_array,
)
from linbreg.files.mps import read_mps
from linbreg.files.output import FIGURE_SUFFIXES, check_output, output_in, write_figure

__all__ = [
    "FIGURE_SUFFIXES",
    "check_fit",
    "check_output",
    "format_of",
    "main_file",
    "output_in",
    "output_suffixes",
    "read_array",
    "read_mps",
    "read_stored",
    "split_spec",
    "write_array",
    "write_figure",
]
