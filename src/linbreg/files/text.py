"""The lines of a text file, however it was packed, encoded and ended."""

import codecs
import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

_GZIP = b"\x1f\x8b"
# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = {
    (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE): "utf-32",
    (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE): "utf-16",
}


def read_lines(path: Path) -> Iterator[str]:
    """Yield each line. Bytes that are not UTF-8 come as surrogates: see `is_decoded`."""
    with path.open("rb") as stored:
        stream = gzip.GzipFile(fileobj=stored) if stored.peek(2).startswith(_GZIP) else stored
        try:
            start = stream.peek(4)
            marked = (name for marks, name in _MARKS.items() if start.startswith(marks))
            encoding = next(marked, "utf-8-sig")
            with io.TextIOWrapper(stream, encoding, errors="surrogateescape") as lines:
                for line in lines:
                    if "\0" in line:
                        raise ValueError("it is not text, or is UTF-16 with no byte-order mark")
                    yield line.rstrip()
        except (EOFError, gzip.BadGzipFile, zlib.error, UnicodeError) as error:
            raise ValueError(f"the file is damaged or cut short ({error})") from error


def is_decoded(line: str) -> bool:
    """Whether every byte of a line from `read_lines` had a meaning."""
    return line.isascii() or not any("\udc80" <= letter <= "\udcff" for letter in line)
