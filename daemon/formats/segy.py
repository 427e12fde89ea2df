"""Reads SEG-Y, revisions 0 to 2.1, in either byte order."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from daemon.errors import BadInput, CutShort, counted
from daemon.formats import delays, samples, segy_text
from daemon.formats.headers import BINARY, CORRELATED_BY_CODE, TRACE, ByteOrder
from daemon.formats.options import ReadOptions, SampleFormat
from daemon.formats.positions import span
from daemon.formats.record import Record
from daemon.formats.segy_text import TEXT_BYTES
from daemon.lazy import Array, Lazy, Rows

# A tape's label may come first. It gives its revision as in "SY2.0".
_LABEL_BYTES = 128
_LABEL_LETTERS = span(5, 6)
_LABEL_DOT = span(8, 8)

_TEXT_HEADER = span(1, 3200)
_BINARY_HEADER = span(3201, 3600)
_FORMAT_CODE = span(3225, 3226)
_HEAD_BYTES = TEXT_BYTES + BINARY.itemsize

IEEE_FLOAT = 5
_LAST_FORMAT_CODE = 16
# The format codes, in three kinds. Four-byte samples are those that a header may misname.
_FOUR_BYTES: dict[int, SampleFormat] = {1: "ibm", 2: "int32", IEEE_FLOAT: "ieee"}
_THREE_BYTES_ARE_SIGNED = {7: True, 15: False}
_NUMPY_TYPES = {3: "i2", 6: "f8", 8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 16: "u1"}

_UNTIL_END_STANZA = -1  # in place of the number of extended text headers
_MOST_TEXT_BYTES = 1000 * TEXT_BYTES  # through which that stanza is looked for, and that are read
_MOST_EXTRA_HEADERS = 100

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
    order: ByteOrder

    @property
    def format_code(self) -> int:
        return int(self.binary["format"])

    @property
    def is_revision_2(self) -> bool:
        return bool(self.binary["revision"] == 2)

    @property
    def sample_bytes(self) -> int:
        if self.format_code in _FOUR_BYTES:
            return 4
        if self.format_code in _THREE_BYTES_ARE_SIGNED:
            return 3
        if self.format_code in _NUMPY_TYPES:
            return np.dtype(_NUMPY_TYPES[self.format_code]).itemsize
        raise BadInput(f"SEG-Y sample format {self.format_code} is not supported")

    @property
    def extra_headers(self) -> int:
        """On each trace. Revision 2.0 counts them in four bytes, of which 2.1 gave two to the survey's type."""
        if not self.is_revision_2:
            return 0
        count = int(self.binary["extra_trace_headers"])
        if not (count or self.binary["minor_revision"]) and self.order == ">":
            count = int(self.binary["survey_type"])
        return count if 0 <= count <= _MOST_EXTRA_HEADERS else 0

    @property
    def trailer_bytes(self) -> int:
        return TEXT_BYTES * max(0, int(self.binary["trailers"])) if self.is_revision_2 else 0


def recognises(data: Array) -> bool:
    return _byte_order(_without_label(data)) is not None


def decode(data: Array, options: ReadOptions) -> list[Record]:
    data = _without_label(data)
    order = _byte_order(data)
    assert order
    header = _SegyHeader(data[_BINARY_HEADER].view(BINARY.newbyteorder(order))[0], order)
    binary = header.binary
    end_of_texts = _end_of_extended_texts(data, binary)
    body = _body(data, header, end_of_texts)
    table, warnings = _trace_table(body, header, options.salvage)
    trace_headers = table[:, : TRACE.itemsize].view(TRACE.newbyteorder(order))[:, 0]
    stored = table[:, TRACE.itemsize * (1 + header.extra_headers) :]
    record = Record(
        traces=_samples(stored, header, options.sample_format),
        headers=trace_headers,
        interval_s=_interval_us(header, trace_headers[0]) / 1e6,
        correlated=_correlated(binary, trace_headers[0]),
        shared={name: int(binary[name]) for name in _SHARED_FIELDS},
        declared=max(0, int(binary["data_traces"])) + max(0, int(binary["auxiliary_traces"])),
        notes=_notes(data, end_of_texts, options.sample_format),
        line=str(binary["line"] or ""),
        warnings=tuple(warnings),
    )
    if header.format_code in _FOUR_BYTES and not options.sample_format:
        record = record.warning(*samples.doubts(stored, order, _FOUR_BYTES[header.format_code]))
    record = record.warning(*_unread_parts(header, end_of_texts), *_other_intervals(record))
    return [delays.from_headers(record)]


def _without_label(data: Array) -> Array:
    is_labelled = data[_LABEL_LETTERS].tobytes() == b"SY" and data[_LABEL_DOT].tobytes() == b"."
    if is_labelled and _byte_order(data[_LABEL_BYTES:]):
        return data[_LABEL_BYTES:]
    return data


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


def _body(data: Array, header: _SegyHeader, end_of_texts: int) -> Array:
    """The traces' bytes. Revision 2 may say where they begin, and may have text after them."""
    start = end_of_texts
    if header.is_revision_2 and end_of_texts < header.binary["first_trace_at"] < len(data):
        start = int(header.binary["first_trace_at"])
    body = data[start : max(0, len(data) - header.trailer_bytes)]
    if len(body) < TRACE.itemsize:
        raise BadInput("the file ends before its first trace")
    return body


def _trace_table(body: Array, header: _SegyHeader, salvage: bool) -> tuple[Array, list[str]]:
    """A row of bytes for each whole trace, with its headers first. Also a warning, if some bytes are left over.

    The headers may disagree on a trace's length. The one that divides the file into whole traces is right.
    """
    first = body[: TRACE.itemsize].view(TRACE.newbyteorder(header.order))[0]
    counts = _stated_sample_counts(header, first)
    if not counts:
        raise BadInput("no header gives the number of samples in a trace")
    sizes = [TRACE.itemsize * (1 + header.extra_headers) + count * header.sample_bytes for count in counts]
    for size in sizes:
        if len(body) % size == 0:
            return body.reshape(-1, size), []
    likeliest = sizes[0]
    whole, rest = divmod(len(body), likeliest)
    cut = CutShort(f"trace {whole + 1} has {rest} of its {likeliest} bytes", whole)
    if not (salvage and whole):
        raise cut
    return body[: whole * likeliest].reshape(whole, likeliest), [cut.salvaged]


def _stated_sample_counts(header: _SegyHeader, first: Any) -> list[int]:
    """The most trustworthy comes first."""
    stated = [header.binary["samples"], first["samples"]]
    if header.is_revision_2:
        stated.insert(0, header.binary["long_samples"])
    return [int(count) for count in stated if count > 0]


def _samples(stored: Array, header: _SegyHeader, override: SampleFormat | None) -> Rows:
    code = header.format_code
    if override and header.sample_bytes != 4:
        raise BadInput(f"its samples have {counted(header.sample_bytes, 'byte')}, so they cannot be {override}")
    if override or code in _FOUR_BYTES:
        return samples.four_byte_traces(stored, header.order, override or _FOUR_BYTES[code])
    if code in _NUMPY_TYPES:
        return stored.view(header.order + _NUMPY_TYPES[code])

    def read(first: int, stop: int) -> Array:
        return samples.from_three_bytes(stored[first:stop], header.order, _THREE_BYTES_ARE_SIGNED[code])

    return Lazy((len(stored), stored.shape[1] // 3), read)


def _interval_us(header: _SegyHeader, first: Any) -> float:
    if header.is_revision_2:
        exact = float(header.binary["long_interval_us"])
        if math.isfinite(exact) and 1e-3 <= exact <= 1e9:
            return exact
    interval_us = header.binary["interval_us"] or first["interval_us"]
    if not interval_us:
        raise BadInput("no header gives the sample interval")
    return float(interval_us)


def _correlated(binary: Any, first: Any) -> bool | None:
    """Some files say so only in their trace headers."""
    stated = CORRELATED_BY_CODE.get(int(binary["correlated"]))
    if stated is None:
        return CORRELATED_BY_CODE.get(int(first["correlated"]))
    return stated


def _notes(data: Array, end_of_texts: int, override: SampleFormat | None) -> tuple[str, ...]:
    notes = list(segy_text.decode(data[_TEXT_HEADER].tobytes()))
    for start in range(_HEAD_BYTES, min(end_of_texts, _MOST_TEXT_BYTES), TEXT_BYTES):
        notes += segy_text.decode(data[start : start + TEXT_BYTES].tobytes())
    if override:
        notes.append(f"THE SAMPLES WERE READ AS {override.upper()}, WHATEVER THE HEADER SAID")
    return tuple(notes)


def _unread_parts(header: _SegyHeader, end_of_texts: int) -> list[str]:
    parts = []
    if header.extra_headers:
        parts.append(f"the {counted(header.extra_headers, 'extra header')} of each trace")
    if header.trailer_bytes:
        parts.append(f"the {header.trailer_bytes} bytes of text after its traces")
    if end_of_texts > _MOST_TEXT_BYTES:
        parts.append(f"its extended text headers after byte {_MOST_TEXT_BYTES}")
    return [f"not read: {part}" for part in parts]


def _other_intervals(record: Record) -> list[str]:
    """A trace's header may leave its interval out, or round it."""
    stated_us = record.column("interval_us")
    taken_us = record.interval_s * 1e6
    others = stated_us[(stated_us > 0) & (np.abs(stated_us - taken_us) >= 1)]
    if not len(others):
        return []
    return [f"its sample interval is taken as {taken_us:g} µs, but {counted(len(others), 'trace')} said {others[0]} µs"]
