"""Reads SEG-2, the engineering seismographs' format. Samples come out as one shot's millivolts."""

import math
import re
import struct
from dataclasses import dataclass

import numpy as np

from daemon.errors import BadInput, CutShort, counted
from daemon.formats import delays, makers, seg2_keywords, seg2_trace_notes
from daemon.formats.headers import blank
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record, line_fields
from daemon.formats.seg2_keywords import Keywords
from daemon.lazy import Array, Lazy

_BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}  # by the file's first two bytes
_FIXED_BYTES = 32  # with which the file's header and each trace's begin
# After the mark and the revision: the bytes kept for pointers, the traces, and what ends a string with its length.
_FILE_FIELDS = "4xHHB2s"
_TRACE_FIELDS = "HH4xIB"  # the mark, the header's bytes, and after the data's bytes: the samples, their code
_TRACE_MARK = 0x4422
_POINTER_BYTES = 4
_MOST_KEYWORD_BYTES = 65536

_PACKED = 3
# NumPy's type for the stored words of each sample code.
_WORD_TYPES = {1: "i2", 2: "i4", _PACKED: "i2", 4: "f4", 5: "f8"}
_SAMPLES_A_PACK = 4
_WORDS_A_PACK = 5


@dataclass(frozen=True)
class _Seg2Header:
    """What the file says before its first trace."""

    order: str
    terminator: bytes  # of a string
    pointers: list[int]  # where each trace starts
    keywords: Keywords


@dataclass(frozen=True)
class _Trace:
    """One trace's header, with a view of its samples as they are stored."""

    words: Array
    samples: int
    sample_code: int
    keywords: Keywords
    end: int  # in the file, of its samples

    @property
    def interval_s(self) -> float:
        return self.keywords.number("SAMPLE_INTERVAL")

    @property
    def delay_s(self) -> float:
        return self.keywords.number("DELAY")

    @property
    def shots(self) -> float:
        """How many the seismograph has summed."""
        return max(1, self.keywords.number("STACK"))


def recognises(data: Array) -> bool:
    return data[:2].tobytes() in _BYTE_ORDERS


def decode(data: Array, options: ReadOptions) -> list[Record]:
    header = _file_header(data)
    traces, warnings = _traces(data, header, options.salvage)
    _check_timing(traces)
    keywords = [trace.keywords for trace in traces]
    line = seg2_keywords.line(keywords[0])
    trace_notes, unread = seg2_trace_notes.notes_and_warnings(keywords)
    record = Record(
        traces=_samples(traces),
        headers=blank(len(traces)),
        interval_s=traces[0].interval_s,
        shared=seg2_keywords.shared_fields(header.keywords) | line_fields(line),
        notes=(*seg2_keywords.notes(header.keywords, keywords), *trace_notes),
        line=line,
        receiver_pegs=seg2_keywords.receiver_pegs(keywords),
        warnings=(*warnings, *unread, *seg2_keywords.doubts(header.keywords, keywords)),
        format="SEG-2",
    )
    record = record.with_headers(**seg2_keywords.trace_fields(header.keywords, keywords))
    if any(trace.shots > 1 for trace in traces):
        record = record.noting("THE SAMPLES ARE DIVIDED BY THE FILE'S STACK COUNT")
    return [_with_delays(record, header, traces)]


def _with_delays(record: Record, header: _Seg2Header, traces: list[_Trace]) -> Record:
    delays_s = np.array([trace.delay_s for trace in traces])
    summit = makers.SUMMIT_X_ONE_DELAY
    instrument = header.keywords.values.get("INSTRUMENT", "")
    if re.search(str(summit.seg2_instrument), instrument, re.IGNORECASE) and (delays_s > 0).any():
        return delays.given(record.noting(summit.note), -np.abs(delays_s))
    return delays.given(record, delays_s)


def _file_header(data: Array) -> _Seg2Header:
    order = _BYTE_ORDERS[data[:2].tobytes()]
    fixed = _part(data, 0, _FIXED_BYTES, "the file header")
    pointer_bytes, count, terminator_bytes, terminator = struct.unpack_from(order + _FILE_FIELDS, fixed)
    if not 0 < _POINTER_BYTES * count <= pointer_bytes:
        raise BadInput(f"the SEG-2 header is damaged: it lists {count} traces in {pointer_bytes} bytes")
    terminator = terminator[:terminator_bytes]
    listed = _part(data, _FIXED_BYTES, _POINTER_BYTES * count, "the list of traces")
    pointers = np.frombuffer(listed, order + "u4").tolist()
    strings = data[_FIXED_BYTES + pointer_bytes : min(pointers)][:_MOST_KEYWORD_BYTES]
    return _Seg2Header(order, terminator, pointers, Keywords.of(strings.tobytes(), order, terminator))


def _traces(data: Array, header: _Seg2Header, salvage: bool) -> tuple[list[_Trace], list[str]]:
    """Also a warning, if some are lost or something follows them."""
    traces: list[_Trace] = []
    for number, pointer in enumerate(header.pointers, 1):
        try:
            traces.append(_trace(data, pointer, header, f"trace {number}"))
        except CutShort:
            cut = CutShort(f"trace {number} of {len(header.pointers)} lies beyond its {len(data)} bytes", len(traces))
            if salvage and traces:
                return traces, [cut.salvaged]
            raise cut from None
    return traces, _unread_end(data[max(trace.end for trace in traces) :])


def _unread_end(rest: Array) -> list[str]:
    """A warning, unless what follows the last trace is only padding."""
    if not rest.any():
        return []
    warning = f"not read: its last {counted(len(rest), 'byte')}, after its traces"
    if recognises(rest):
        warning += ", where another SEG-2 file begins: give each a file of its own"
    return [warning]


def _trace(data: Array, start: int, file: _Seg2Header, what: str) -> _Trace:
    order = file.order
    fixed = _part(data, start, _FIXED_BYTES, what)
    mark, header_bytes, samples, code = struct.unpack_from(order + _TRACE_FIELDS, fixed)
    if mark != _TRACE_MARK or header_bytes < _FIXED_BYTES or not samples:
        raise BadInput(f"the header of {what} is damaged")
    if code not in _WORD_TYPES:
        raise BadInput(f"{what} has SEG-2 sample code {code}, which is not one of 1 to 5")
    word_type = np.dtype(order + _WORD_TYPES[code])
    stored = _part(data, start + header_bytes, _word_count(samples, code) * word_type.itemsize, what)
    strings = data[start + _FIXED_BYTES : start + header_bytes]
    keywords = Keywords.of(strings.tobytes(), order, file.terminator)
    return _Trace(np.frombuffer(stored, word_type), samples, code, keywords, end=start + header_bytes + len(stored))


def _word_count(samples: int, code: int) -> int:
    if code == _PACKED:
        return _WORDS_A_PACK * math.ceil(samples / _SAMPLES_A_PACK)
    return samples


def _part(data: Array, start: int, size: int, what: str) -> memoryview:
    if start + size > len(data):
        raise CutShort(f"{what} ends at byte {start + size} of {len(data)}", 0)
    return data[start : start + size].data


def _check_timing(traces: list[_Trace]) -> None:
    first = traces[0]
    for number, trace in enumerate(traces, 1):
        if trace.samples != first.samples or trace.interval_s != first.interval_s:
            raise BadInput(f"trace {number} differs from trace 1 in its length or sample interval")
    if not 1e-9 <= first.interval_s <= 1e3:
        raise BadInput("the file gives no usable SAMPLE_INTERVAL")


def _samples(traces: list[_Trace]) -> Lazy:
    def read(first: int, stop: int) -> Array:
        return np.stack([_millivolts(trace) for trace in traces[first:stop]])

    return Lazy((len(traces), traces[0].samples), read)


def _millivolts(trace: _Trace) -> Array:
    counts = trace.words
    if trace.sample_code == _PACKED:
        counts = _unpacked(trace.words)[: trace.samples]
    factor = trace.keywords.number("DESCALING_FACTOR") or 1
    with np.errstate(all="ignore"):
        return (counts.astype(np.float64) * factor / trace.shots).astype(np.float32)


def _unpacked(words: Array) -> Array:
    """20-bit samples: a word of four exponents, then four one's-complement mantissas."""
    packs = words.reshape(-1, _WORDS_A_PACK).astype(np.int64)
    exponents = (packs[:, :1] >> np.array([0, 4, 8, 12])) & 0xF
    twos_complement = packs[:, 1:]
    mantissas = np.where(twos_complement < 0, twos_complement + 1, twos_complement)
    return np.asarray(mantissas * 2**exponents).reshape(-1)
