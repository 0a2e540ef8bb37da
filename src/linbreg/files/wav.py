"""WAV audio. SciPy's module drops the other chunks and cannot write 24 bits, so this has its own.

A file is written as the bytes that were read, with only the samples that changed replaced.
"""

import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from linbreg.files.output import writing
from linbreg.files.refusals import damaged, require_dense, unsupported
from linbreg.files.stored import Header, Source, Stored, in_sample_type
from linbreg.storage.memory import require_room

_ORDERS = {b"RIFF": "<", b"RF64": "<", b"BW64": "<", b"RIFX": ">"}
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_CODECS = {2: "ADPCM", 6: "A-law", 7: "mu-law", 0x11: "ADPCM", 0x31: "GSM", 0x55: "MP3"}
_UNSTATED = 0xFFFFFFFF  # the size of a chunk that RF64 gives elsewhere
# A program that writes to a pipe cannot know the size, and puts one at or just under a limit.
_LIMITS, _UNDER_A_LIMIT = (2**31, 2**32, 2**63, 2**64), 2**16
_ZERO_OF_8_BITS = 128


@dataclass(frozen=True)
class Coding:
    """What the fmt chunk says."""

    rate: int
    channels: int
    order: str
    floats: bool
    width: int  # bytes of a sample
    bits: int  # that are in use
    padded: bool = False  # whether a sample has more bytes than the header's bits take
    low: bool = False  # whether those are the lowest, as in ALSA's S24_LE, and not the highest
    zero_padded: bool = False  # whether the bits above them are 0, and not copies of the sign

    def decode(self, raw: np.ndarray) -> np.ndarray:
        """From a row of bytes for each sample. Integers come signed, so that silence is 0."""
        if self.width == 1:
            return raw[:, 0].astype(np.int16) - _ZERO_OF_8_BITS
        if self.width == 3:
            wide = np.zeros((len(raw), 4), np.uint8)
            wide[:, 1:] = raw if self.order == "<" else raw[:, ::-1]
            values = wide.view("<i4")[:, 0] >> 8
        else:
            values = raw.view(f"{self.order}{'f' if self.floats else 'i'}{self.width}")[:, 0]
        spare = 8 * values.itemsize - self.bits
        return values << spare >> spare if self.low else values

    def aligned(self, raw: np.ndarray) -> "Coding":
        """For samples with spare bytes whose place the header does not state."""
        words, spare = self.decode(raw), 8 * self.width - self.bits
        if not (words % (1 << spare)).any():
            return self
        low = replace(self, low=True)
        if (low.decode(raw) == words).all():
            return low
        if (words >> self.bits).any():
            raise unsupported(f"{self.bits}-bit samples that fill {self.width} bytes")
        return replace(low, zero_padded=True)

    def encode(self, values: np.ndarray) -> np.ndarray:
        if self.floats:
            return in_sample_type(values, f"{self.order}f{self.width}")[:, None].view(np.uint8)
        step, top = 1 if self.low else 1 << (8 * self.width - self.bits), 1 << (self.bits - 1)
        whole = np.rint(values / step).clip(-top, top - 1) * step
        if self.zero_padded:
            whole %= 2 * top
        whole += _ZERO_OF_8_BITS * (self.width == 1)
        raw = whole.astype("<i4")[:, None].view(np.uint8)[:, : self.width]
        return raw if self.order == "<" else raw[:, ::-1]


@dataclass(frozen=True)
class Sound(Header):
    family = "wav"
    contents = ("sample rate",)
    coding: Coding
    content: bytes  # the whole file
    span: slice  # of its samples

    def raw(self, content: bytes | bytearray) -> np.ndarray:
        return np.frombuffer(content, np.uint8)[self.span].reshape(-1, self.coding.width)


def read(source: Source) -> Stored:
    length = source.path.stat().st_size
    with source.path.open("rb") as stream:
        coding, start, size = _find_samples(stream, length)
        frames, rest = divmod(size, coding.channels * coding.width)
        shape = (frames, coding.channels)[: 1 + (coding.channels > 1)]
        require_dense(shape, what="its audio")
        require_room(length, "the file")
        stream.seek(0)
        sound = Sound(coding, stream.read(), slice(start, start + size - rest))
    if coding.padded:
        sound = replace(sound, coding=coding.aligned(sound.raw(sound.content)))
    values = sound.coding.decode(sound.raw(sound.content)).reshape(shape)
    kind = f"{coding.bits}-bit{' float' * coding.floats}"
    how = f"WAV, {kind}, {frames / coding.rate:.6g} s at {coding.rate} Hz"
    return Stored(values, how, sound, channel_axis=1 if coding.channels > 1 else None)


def _find_samples(stream: BinaryIO, length: int) -> tuple[Coding, int, int]:
    """Their coding, and where they start and how far they go in bytes."""
    start = stream.read(12)
    if start[:4] not in _ORDERS or start[8:] != b"WAVE":
        raise ValueError("it is not a WAV file")
    order, coding, long_size = _ORDERS[start[:4]], None, 0
    [whole] = struct.unpack(order + "I", start[4:8])
    while len(head := stream.read(8)) == 8:
        (name, size), place = struct.unpack(order + "4sI", head), stream.tell()
        if name == b"data":
            size = long_size if size == _UNSTATED and long_size else size
            near_limit = any(0 <= limit - size <= _UNDER_A_LIMIT for limit in _LIMITS)
            if (near_limit and size > length - place) or (size == 0 and whole != length - 8):
                size = length - place
            if coding is None:
                raise damaged("no fmt chunk comes before its samples")
            if size > length - place:
                raise damaged(f"it has {length - place:,} of its {size:,} bytes of samples")
            return coding, place, size
        body = stream.read(min(size, 40))
        if name == b"fmt ":
            coding = _coding(body, order)
        elif name == b"ds64":
            long_size = int.from_bytes(body[8:16], "little")
        stream.seek(place + size + size % 2)
    raise damaged("it has no data chunk")


def _coding(body: bytes, order: str) -> Coding:
    if len(body) < 16:
        raise damaged("its fmt chunk is too short")
    tag, channels, rate, _, frame, bits = struct.unpack_from(order + "HHIIHH", body)
    used = bits
    if tag == _EXTENSIBLE and len(body) == 40:
        used, _, tag = struct.unpack_from(order + "HII", body, 18)
    if tag not in _WIDTHS:
        codec = _CODECS.get(tag, f"codec {tag}")
        raise ValueError(f"its samples are compressed ({codec}); save it as PCM or float WAV")
    least, width = (bits + 7) // 8, frame // max(channels, 1)
    padded = tag == _PCM and 1 < least < width
    if not (
        rate
        and channels
        and frame == channels * width
        and (padded or width == least)
        and used <= bits
    ):
        raise damaged(f"{channels} channels of {bits} bits at {rate} Hz in frames of {frame} bytes")
    if width not in _WIDTHS[tag]:
        raise ValueError(f"samples of {8 * width} bits are not read; save it with 16, 24 or 32")
    return Coding(rate, channels, order, tag == _FLOAT, width, used or bits, padded)


def check(path: Path, shape: tuple[int, ...], sound: Sound | None, itemsize: int) -> None:
    if sound is None:
        raise ValueError("only samples read from a WAV file have a sample rate; write .npy or .csv")


def write(path: Path, array: np.ndarray, sound: Sound) -> None:
    content, values = bytearray(sound.content), array.ravel()
    raw = sound.raw(content)
    changed = values != sound.coding.decode(raw)
    raw[changed] = sound.coding.encode(values[changed])
    with writing(path) as stream:
        stream.write(content)
