"""A text file, however it was packed, encoded and ended."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from linbreg.files.refusals import damaged
from linbreg.storage.memory import require_room

_GZIP = b"\x1f\x8b"
_PIECE = 1 << 20  # bytes unpacked at once, or searched for words that tell the code page
_START = 4096  # bytes, whose zeros tell UTF-16 with no mark
# UTF-32 comes first, since one of its marks begins with one of UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [*(f"cp{n}" for n in range(1250, 1258)), "cp932", "cp949", "cp950", "gb18030"]


@dataclass(frozen=True)
class Encoding:
    """How to get a file's own bytes back from its text."""

    name: str = "utf-8"
    mark: bytes = b""
    guessed: bool = False

    def __str__(self) -> str:
        if self.guessed:
            return f"{self.name} (a guess; see --encoding)"
        return self.name + " with a byte-order mark" * bool(self.mark)


def read_bytes(path: Path) -> bytes:
    """The content, unpacked if it is gzipped. Refuses what would not fit in memory."""
    require_room(path.stat().st_size, "the file")
    data = path.read_bytes()
    if not data.startswith(_GZIP):
        return data
    try:
        # The size that a gzip declares wraps at 4 GiB and covers one member, so count instead.
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            while stream.read(_PIECE):
                require_room(2 * stream.tell(), "unpacking just the start of it")
        return gzip.decompress(data)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise damaged(error) from error


def read_text(path: Path, encoding: str | None = None) -> tuple[str, Encoding]:
    """The whole text, with its own line ends. A byte-order mark overrules `encoding`."""
    data = read_bytes(path)
    found = _marked(data) or (_named(encoding) if encoding else _unmarked(data))
    data = data.removeprefix(found.mark)
    try:
        text = data.decode(found.name)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(found.name, "replace").count("\n") + 1
        raise ValueError(
            f"line {line} is not in {found.name}: the file is damaged, or needs another --encoding"
        ) from error
    if "\0" in text:
        raise ValueError("it is not text, or needs another --encoding")
    return text, found


def _marked(data: bytes) -> Encoding | None:
    return next((Encoding(name, m) for m, name in _MARKS.items() if data.startswith(m)), None)


def _named(encoding: str) -> Encoding:
    try:
        "".encode(encoding)
        name = codecs.lookup(encoding).name
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not a known encoding; try cp1252") from None
    # These three would add a mark that the file does not have.
    plain = {"utf-8-sig": "utf-8", "utf-16": "utf-16-le", "utf-32": "utf-32-le"}
    return Encoding(plain.get(name, name))


def _unmarked(data: bytes) -> Encoding:
    even, odd = data[0:_START:2].count(0), data[1:_START:2].count(0)
    if max(even, odd) > 4 * min(even, odd) + min(len(data), _START) / 8:
        return Encoding("utf-16-be" if even > odd else "utf-16-le")
    if b"\0" in data:
        raise ValueError("it is not text, or needs another --encoding")
    if data.isascii() or _round_trips(data, "utf-8"):
        return Encoding()
    # Digits and separators are the same in all code pages, so a wrong guess changes no number.
    guesses = ["cp1252", "latin-1"]
    if re.search(rb"[\x80-\xff]{4}", data):  # Western words have no such run of accents.
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[A-Za-z]*[\x80-\xff][@-\xff]*", data[:_PIECE]))
        guesses[:0] = [match.encoding for match in from_bytes(words, cp_isolation=_CODE_PAGES)]
    return Encoding(next(name for name in guesses if _round_trips(data, name)), guessed=True)


def _round_trips(data: bytes, name: str) -> bool:
    try:
        return data.decode(name).encode(name) == data
    except UnicodeError:
        return False


def read_lines(path: Path) -> Iterator[str]:
    """Yield each line. Bytes that are not UTF-8 come as surrogates: see `is_decoded`."""
    data = read_bytes(path)
    found = _marked(data) or Encoding()
    stream = io.BytesIO(data)
    stream.seek(len(found.mark))
    try:
        for line in io.TextIOWrapper(stream, found.name, errors="surrogateescape"):
            if "\0" in line:
                raise ValueError("it is not text, or is UTF-16 with no byte-order mark")
            yield line.rstrip()
    except UnicodeError as error:
        raise damaged(error) from error


def is_decoded(line: str) -> bool:
    """Whether every byte of a line from `read_lines` had a meaning."""
    return line.isascii() or not any("\udc80" <= letter <= "\udcff" for letter in line)
