"""Reads SEG-Y, revisions 0 to 2, in either byte order."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats import segy_text
from daemon.formats.headers import BINARY, CORRELATED_BY_CODE, TRACE, ByteOrder, scaled
from daemon.formats.positions import span
from daemon.formats.record import Record
from daemon.formats.segy_text import TEXT_BYTES
from daemon.lazy import Array, Lazy, Rows

_TEXT_HEADER = span(1, 3200)
_BINARY_HEADER = span(3201, 3600)
_FORMAT_CODE = span(3225, 3226)
_HEAD_BYTES = TEXT_BYTES + BINARY.itemsize

IBM_FLOAT = 1
IEEE_FLOAT = 5
_LAST_FORMAT_CODE = 16
# NumPy's type for the samples of each format code.
_SAMPLE_TYPES = {
    IBM_FLOAT: "u4",  # which `from_ibm` then converts
    2: "i4",
    3: "i2",
    IEEE_FLOAT: "f4",
    6: "f8",
    8: "i1",
    9: "i8",
    10: "u4",
    11: "u2",
    16: "u1",
}
_IBM_BIAS = 64
_IBM_FRACTION_BITS = 24

SCALAR_FACTORS = (1, 10, 100, 1000, 10000)
_UNTIL_END_STANZA = -1  # in place of the number of extended text headers
_MOST_TEXT_BYTES = 1000 * TEXT_BYTES  # through which that stanza is looked for

# The binary header's fields that stay true when the record is written in another layout.
_SHARED_FIELDS = (
    "job",
    "line",
    "reel",
    "fold",
    "sorting",
    "sweeps_summed",
    "sweep_start_hz",
    "sweep_end_hz",
    "sweep_length_ms",
    "sweep_type",
    "sweep_channel",
    "taper_start_ms",
    "taper_end_ms",
    "taper_type",
    "gain_recovered",
    "amplitude_recovery",
    "units",
    "impulse_polarity",
    "vibratory_polarity",
)


@dataclass(frozen=True)
class _SegyHeader:
    """The file's binary header, and what follows from it."""

    binary: Any  # one `headers.BINARY`
    trace_header_type: np.dtype[Any]
    sample_type: np.dtype[Any]
    first_trace_at: int


def recognises(data: Array) -> bool:
    return _byte_order(data) is not None


def decode(data: Array, salvage: bool = False) -> Record:
    header = _file_header(data)
    table = _trace_table(data, header, salvage)
    trace_headers = _trace_headers(table, header)
    first = trace_headers[0]
    binary = header.binary
    return Record(
        traces=_samples(table, header),
        headers=trace_headers,
        interval_s=_interval_us(binary, first) / 1e6,
        delay_s=float(scaled(first["delay_ms"], time_scalar(first))) / 1e3,
        correlated=CORRELATED_BY_CODE.get(int(binary["correlated"])),
        shared={name: int(binary[name]) for name in _SHARED_FIELDS},
        declared=max(0, int(binary["data_traces"])) + max(0, int(binary["auxiliary_traces"])),
        notes=segy_text.decode(data[_TEXT_HEADER].tobytes()),
    )


def _byte_order(data: Array) -> ByteOrder | None:
    """The one in which the format code is a small number."""
    if len(data) < _HEAD_BYTES:
        return None
    if b"\0\0\0" not in data[_BINARY_HEADER].tobytes():  # no text has such a run, even in UTF-16
        return None
    code = data[_FORMAT_CODE].tobytes()
    if 1 <= int.from_bytes(code, "big") <= _LAST_FORMAT_CODE:
        return ">"
    if 1 <= int.from_bytes(code, "little") <= _LAST_FORMAT_CODE:
        return "<"
    return None


def _file_header(data: Array) -> _SegyHeader:
    order = _byte_order(data)
    assert order
    binary = data[_BINARY_HEADER].view(BINARY.newbyteorder(order))[0]
    code = int(binary["format"])
    if code not in _SAMPLE_TYPES:
        raise BadInput(f"SEG-Y sample format {code} is not supported")
    if binary["revision"] == 2 and binary["extra_trace_headers"]:
        raise BadInput("SEG-Y with extra trace headers is not supported")
    return _SegyHeader(
        binary=binary,
        trace_header_type=TRACE.newbyteorder(order),
        sample_type=np.dtype(order + _SAMPLE_TYPES[code]),
        first_trace_at=_end_of_extended_texts(data, binary),
    )


def _end_of_extended_texts(data: Array, binary: Any) -> int:
    count = int(binary["extended_texts"])
    if count == _UNTIL_END_STANZA:
        limit = min(len(data), _MOST_TEXT_BYTES)
        for end in range(_HEAD_BYTES + TEXT_BYTES, limit + 1, TEXT_BYTES):
            if segy_text.has_end_stanza(data[end - TEXT_BYTES : end].tobytes()):
                return end
    elif count > 0:
        end = _HEAD_BYTES + count * TEXT_BYTES
        if binary["revision"] or binary["minor_revision"]:
            return end
        # In revision 0 the count's bytes are free, so believe them only if text follows.
        following = data[_HEAD_BYTES : _HEAD_BYTES + TRACE.itemsize].tobytes()
        if end < len(data) and b"\0" not in following:
            return end
    return _HEAD_BYTES


def _trace_table(data: Array, header: _SegyHeader, salvage: bool) -> Array:
    """A row of bytes for each whole trace: its header, then its samples."""
    body = data[header.first_trace_at :]
    if len(body) < TRACE.itemsize:
        raise BadInput("the file ends before its first trace")
    trace_bytes = _trace_bytes(body, header, salvage)
    count = len(body) // trace_bytes
    return body[: count * trace_bytes].reshape(count, trace_bytes)


def _trace_bytes(body: Array, header: _SegyHeader, salvage: bool) -> int:
    """The headers may disagree on a trace's length. The one that divides the file into whole traces is right."""
    first = body[: TRACE.itemsize].view(header.trace_header_type)[0]
    counts = _stated_sample_counts(header.binary, first)
    if not counts:
        raise BadInput("no header gives the number of samples in a trace")
    sizes = [TRACE.itemsize + count * header.sample_type.itemsize for count in counts]
    for size in sizes:
        if len(body) % size == 0:
            return size
    likeliest = sizes[0]
    whole, rest = divmod(len(body), likeliest)
    if salvage and whole:
        return likeliest
    raise CutShort(f"trace {whole + 1} has {rest} of its {likeliest} bytes", whole)


def _stated_sample_counts(binary: Any, first: Any) -> list[int]:
    """The most trustworthy comes first."""
    stated = [binary["samples"], first["samples"]]
    if binary["revision"] == 2:
        stated.insert(0, binary["long_samples"])
    return [int(count) for count in stated if count > 0]


def _trace_headers(table: Array, header: _SegyHeader) -> Array:
    return table[:, : TRACE.itemsize].view(header.trace_header_type)[:, 0]


def _samples(table: Array, header: _SegyHeader) -> Rows:
    stored = table[:, TRACE.itemsize :].view(header.sample_type)
    if header.binary["format"] == IBM_FLOAT:
        return Lazy(stored.shape, lambda first, stop: from_ibm(stored[first:stop]))
    return stored


def _interval_us(binary: Any, first: Any) -> float:
    if binary["revision"] == 2:
        exact = float(binary["long_interval_us"])
        if math.isfinite(exact) and 1e-3 <= exact <= 1e9:
            return exact
    interval_us = binary["interval_us"] or first["interval_us"]
    if not interval_us:
        raise BadInput("no header gives the sample interval")
    return float(interval_us)


def is_scalar(value: Array) -> Array:
    """Revision 0 left the time scalar's bytes free, so they may hold anything."""
    return np.isin(np.abs(value), SCALAR_FACTORS)


def time_scalar(headers: Array) -> Array:
    """That of each trace header, or 0 where its bytes hold something else."""
    stored = headers["time_scalar"]
    return np.where(is_scalar(stored), stored, 0)


def from_ibm(words: Array) -> Array:
    """IBM hexadecimal floats, normalised or not: a sign bit, a power of 16 in seven bits, and a fraction."""
    words = words.astype(np.uint32)
    power_of_16 = ((words >> _IBM_FRACTION_BITS) & 0x7F).astype(np.int32)
    power_of_2 = 4 * power_of_16 - (4 * _IBM_BIAS + _IBM_FRACTION_BITS)
    fraction = (words & 0xFFFFFF).astype(np.float32)
    with np.errstate(over="ignore", under="ignore"):
        size = np.ldexp(fraction, power_of_2)
    is_negative = words >> 31
    return np.where(is_negative, -size, size)
