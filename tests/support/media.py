"""WAV, SEG-Y, SU and BART files, put together byte by byte from their specifications."""

import struct
from pathlib import Path

import numpy as np

_GUID_END = bytes.fromhex("00001000800000aa00389b71")


def chunk(name, body, order="<"):
    return name + struct.pack(order + "I", len(body)) + body + b"\0" * (len(body) % 2)


def write_wav(name, samples, bits=16, used=None, rate=8000, order="<", tag=None):
    """Signed integers or floats, a column a channel. With `used`, the file is extensible."""
    samples = np.asarray(samples).reshape(len(samples), -1)
    floats, width, channels = samples.dtype.kind == "f", bits // 8, samples.shape[1]
    if floats:
        data = samples.astype(f"{order}f{width}").tobytes()
    else:
        ending, zero = "little" if order == "<" else "big", 128 * (bits == 8)
        data = b"".join(
            (int(v) + zero).to_bytes(width, ending, signed=bits > 8) for v in samples.flat
        )
    tag, frame = tag or (3 if floats else 1), channels * width
    fmt = struct.pack(
        order + "HHIIHH", 0xFFFE if used else tag, channels, rate, rate * frame, frame, bits
    )
    if used:
        fmt += struct.pack(order + "HHII", 22, used, 3, tag) + _GUID_END
    parts = [(b"fmt ", fmt), (b"JUNK", b"odd"), (b"data", data), (b"LIST", b"INFOIART\2\0\0\0A\0")]
    body = b"WAVE" + b"".join(chunk(*part, order) for part in parts)
    Path(name).write_bytes(chunk(b"RIFF" if order == "<" else b"RIFX", body, order))


def ibm(values):
    """Sign, a power of 16 from 64, and 24 bits of fraction."""
    power = np.ceil(np.frexp(values)[1] / 4).astype(int)
    fraction = (np.abs(values) / 16.0**power * 2**24).astype(np.int64)
    return ((values < 0) << 31 | (power + 64) << 24 | fraction) * (values != 0)


def write_traces(name, traces, code=5, order=">", dead=(), lines=None):
    """SU if the name says so. `lines` has each trace's inline and crossline."""
    count, length = traces.shape
    content = bytearray()
    if not name.endswith(".su"):
        content += "C 1 A TEST".ljust(3200).encode("cp500") + bytes(400)
        struct.pack_into(order + "hhhhh", content, 3216, 4000, 0, length, 0, code)
    kind = order + {1: "u4", 2: "i4", 3: "i2", 5: "f4", 8: "i1"}[code]
    rng = np.random.default_rng(0)
    for k in range(count):
        head = bytearray(rng.bytes(100) + bytes(100) + rng.bytes(40))
        struct.pack_into(order + "h", head, 28, 2 if k in dead else 1)
        struct.pack_into(order + "HH", head, 114, length, 4000)
        struct.pack_into(order + "ii", head, 188, *((0, 0) if lines is None else lines[k]))
        content += head + (ibm(traces[k]) if code == 1 else traces[k]).astype(kind).tobytes()
    Path(name).write_bytes(content)


def write_cfl(stem, array):
    sizes = " ".join(map(str, (*array.shape, 1, 1)))
    Path(f"{stem}.hdr").write_text(f"# Dimensions\n{sizes} \n# Creator\nA test\n")
    Path(f"{stem}.cfl").write_bytes(array.astype("<c8").tobytes("F"))


def read_cfl(stem):
    shape = [int(n) for n in Path(f"{stem}.hdr").read_text().splitlines()[1].split()]
    return np.fromfile(f"{stem}.cfl", "<c8").reshape(shape[:4], order="F")
