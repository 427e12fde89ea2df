"""The kinds of stored sample that NumPy does not know, and the signs that a header names the wrong kind."""

import numpy as np

from daemon.formats.headers import ByteOrder
from daemon.formats.options import SampleFormat
from daemon.lazy import Array, Lazy, Rows

_IBM_BIAS = 64
_IBM_FRACTION_BITS = 24

# A float beyond these is probably something else.
_SMALLEST_LIKELY = 1e-30
_LARGEST_LIKELY = 1e20

_TRACES_LOOKED_AT = 16
_SAMPLES_LOOKED_AT = 8192
_FEWEST_VALUES = 100  # different ones, to judge by


def from_ibm(words: Array) -> Array:
    """IBM hexadecimal floats, normalised or not: a sign bit, a power of 16 in seven bits, and a fraction."""
    words = words.astype(np.uint32)
    power_of_2 = 4 * _power_of_16(words) - (4 * _IBM_BIAS + _IBM_FRACTION_BITS)
    fraction = (words & 0xFFFFFF).astype(np.float32)
    with np.errstate(over="ignore", under="ignore"):
        size = np.ldexp(fraction, power_of_2)
    is_negative = words >> 31
    return np.where(is_negative, -size, size)


def from_three_bytes(stored: Array, order: ByteOrder, is_signed: bool = True) -> Array:
    """24-bit integers, from rows of bytes."""
    triples = stored.reshape(*stored.shape[:-1], -1, 3).astype(np.int32)
    if order == "<":
        triples = triples[..., ::-1]
    values = (triples[..., 0] << 16) | (triples[..., 1] << 8) | triples[..., 2]
    if is_signed:
        return np.where(values >= 1 << 23, values - (1 << 24), values)
    return values


def four_byte_traces(stored: Array, order: ByteOrder, kind: SampleFormat) -> Rows:
    """From a row of bytes for each trace."""
    if kind == "ieee":
        return stored.view(f"{order}f4")
    if kind == "int32":
        return stored.view(f"{order}i4")
    words = stored.view(f"{order}u4")
    return Lazy(words.shape, lambda first, stop: from_ibm(words[first:stop]))


def share_of_odd(floats: Array) -> float:
    """Of those that are neither zero nor of a size that any instrument gives."""
    with np.errstate(invalid="ignore"):
        sizes = np.abs(floats)
        huge_or_nan = ~(sizes < _LARGEST_LIKELY)
        tiny = (sizes < _SMALLEST_LIKELY) & (floats != 0)
    return int(np.count_nonzero(huge_or_nan | tiny)) / floats.size


def doubts(stored: Array, order: ByteOrder, stated: SampleFormat) -> list[str]:
    """A warning, if four-byte samples look like another kind than they are said to be."""
    step = max(1, len(stored) // _TRACES_LOOKED_AT)
    words = stored[::step].view(f"{order}u4")[:, :_SAMPLES_LOOKED_AT].astype(np.uint32).ravel()
    words = words[words << 1 != 0]  # a zero of either sign is the same in every kind
    likelier = _likelier_kind(words, stated) if len(np.unique(words)) >= _FEWEST_VALUES else None
    if not likelier:
        return []
    return [f"its samples are said to be {stated} but look like {likelier}: --sample-format {likelier} reads them so"]


def _likelier_kind(words: Array, stated: SampleFormat) -> SampleFormat | None:
    if stated == "int32":
        return None  # any word is an integer
    # A 24-bit digitiser's integer begins with a byte of zeros or of ones, as no float of a likely size does.
    if np.isin(words >> 24, (0x00, 0xFF)).mean() > 0.9:
        return "int32"
    if share_of_odd(words.view(np.float32)) > 0.01:
        return None
    if stated == "ibm" and _is_like_ieee(words):
        return "ieee"
    if stated == "ieee" and _is_like_ibm(words):
        return "ibm"
    return None


def _is_like_ieee(words: Array) -> bool:
    """An IBM fraction seldom begins with the digit 0, and a quarter begin with 8 or more. IEEE's bits have 8% and half.

    A signal of few sizes blurs those shares, but it is smoother when it is read rightly.
    """
    digits = _first_digit(words)
    if not 0.005 < np.mean(digits == 0) < 0.3:
        return False
    return bool(np.mean(digits >= 8) > 0.4) or _roughness(words.view(np.float32)) < _roughness(from_ibm(words))


def _is_like_ibm(words: Array) -> bool:
    """Over several powers of 16, IEEE floats would not all avoid the digit 0."""
    is_varied = len(np.unique(words)) > 5 * _FEWEST_VALUES and len(np.unique(_power_of_16(words))) >= 3
    return is_varied and bool(_first_digit(words).all())


def _roughness(signal: Array) -> float:
    with np.errstate(all="ignore"):
        values = signal.astype(float)
        return float(np.std(np.diff(values, 2)) / np.std(values))


def _power_of_16(words: Array) -> Array:
    return ((words >> _IBM_FRACTION_BITS) & 0x7F).astype(np.int32)


def _first_digit(words: Array) -> Array:
    """Of an IBM float's fraction, in hexadecimal."""
    return (words >> (_IBM_FRACTION_BITS - 4)) & 0xF
