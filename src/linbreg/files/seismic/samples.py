"""The sample formats of SEG-Y, to numbers and back."""

import numpy as np

from linbreg.files.stored import in_sample_type

IBM, IEEE = 1, 5
# By format code, those that a double holds exactly. An IBM float is taken apart as an integer.
TYPES = {IBM: "u4", 2: "i4", 3: "i2", IEEE: "f4", 6: "f8", 8: "i1", 10: "u4", 11: "u2", 16: "u1"}
# An IBM float is a sign, 7 bits for a power of 16, and a fraction, which may begin with zeros.
_BIAS, _MOST_POWER, _FRACTION_BITS = 64, 63, 24
_MOST_FRACTION = (1 << _FRACTION_BITS) - 1


def in_words(code: int) -> str:
    return "IBM floats" if code == IBM else f"{np.dtype(TYPES[code])} samples"


def decode(words: np.ndarray, code: int) -> np.ndarray:
    """IBM floats become single precision, unless one lies beyond its range."""
    words = words.astype(TYPES[code])
    if code != IBM:
        return words
    power = (words >> _FRACTION_BITS & 0x7F).astype(np.int16) - _BIAS
    values = np.ldexp(words & _MOST_FRACTION, 4 * power - _FRACTION_BITS, dtype=float)
    np.negative(values, out=values, where=words >> 31 == 1)
    with np.errstate(over="ignore", under="ignore"):
        single = values.astype(np.float32)
    return single if np.array_equal(single, values) else values


def encode(values: np.ndarray, code: int) -> np.ndarray:
    """The nearest that the format holds."""
    if code != IBM:
        return in_sample_type(values, TYPES[code])
    sizes = np.abs(np.nan_to_num(values), dtype=float)
    power = np.clip((np.frexp(sizes)[1] + 3) // 4, -_BIAS, _MOST_POWER)
    fraction = np.rint(np.ldexp(sizes, _FRACTION_BITS - 4 * power)).clip(max=_MOST_FRACTION)
    words = (values < 0).astype(np.uint32) << 31 | fraction.astype(np.uint32)
    words |= (power + _BIAS).astype(np.uint32) << _FRACTION_BITS
    return np.where(fraction > 0, words, 0)
