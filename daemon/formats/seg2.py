"""Reads SEG-2, the engineering seismographs' format. Samples come out descaled, in millivolts."""

import math
import struct
from dataclasses import dataclass

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats import seg2_keywords
from daemon.formats.headers import blank
from daemon.formats.record import Record
from daemon.formats.seg2_keywords import Keywords
from daemon.lazy import Array, Lazy

_BYTE_ORDERS = {b"\x55\x3a": "<", b"\x3a\x55": ">"}  # by the file's first two bytes
_FIXED_BYTES = 32  # with which the file's header and each trace's begin
_FILE_FIELDS = "4xHH"  # after the mark and the revision: the bytes kept for pointers to traces, the number of traces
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
    pointers: list[int]  # where each trace starts
    keywords: Keywords


@dataclass(frozen=True)
class _Trace:
    """One trace's header, with a view of its samples as they are stored."""

    words: Array
    samples: int
    sample_code: int
    keywords: Keywords

    @property
    def interval_s(self) -> float:
        return self.keywords.number("SAMPLE_INTERVAL")

    @property
    def delay_s(self) -> float:
        return self.keywords.number("DELAY")


def recognises(data: Array) -> bool:
    return data[:2].tobytes() in _BYTE_ORDERS


def decode(data: Array, salvage: bool = False) -> Record:
    header = _file_header(data)
    traces = _traces(data, header, salvage)
    _check_timing(traces)
    record = Record(
        traces=_samples(traces),
        headers=blank(len(traces)),
        interval_s=traces[0].interval_s,
        delay_s=traces[0].delay_s,
        shared=seg2_keywords.shared_fields(header.keywords),
        notes=seg2_keywords.notes(header.keywords),
        format="SEG-2",
    )
    return record.with_headers(**seg2_keywords.trace_fields(header.keywords, [trace.keywords for trace in traces]))


def _file_header(data: Array) -> _Seg2Header:
    order = _BYTE_ORDERS[data[:2].tobytes()]
    fixed = _part(data, 0, _FIXED_BYTES, "the file header")
    pointer_bytes, count = struct.unpack_from(order + _FILE_FIELDS, fixed)
    if not 0 < _POINTER_BYTES * count <= pointer_bytes:
        raise BadInput(f"the SEG-2 header is damaged: it lists {count} traces in {pointer_bytes} bytes")
    listed = _part(data, _FIXED_BYTES, _POINTER_BYTES * count, "the list of traces")
    pointers = np.frombuffer(listed, order + "u4").tolist()
    strings = data[_FIXED_BYTES + pointer_bytes : min(pointers)][:_MOST_KEYWORD_BYTES]
    return _Seg2Header(order, pointers, Keywords.of(strings.tobytes(), order))


def _traces(data: Array, header: _Seg2Header, salvage: bool) -> list[_Trace]:
    traces: list[_Trace] = []
    for number, pointer in enumerate(header.pointers, 1):
        try:
            traces.append(_trace(data, pointer, header.order, f"trace {number}"))
        except CutShort:
            if salvage and traces:
                break
            where = f"trace {number} of {len(header.pointers)} lies beyond its {len(data)} bytes"
            raise CutShort(where, len(traces)) from None
    return traces


def _trace(data: Array, start: int, order: str, what: str) -> _Trace:
    fixed = _part(data, start, _FIXED_BYTES, what)
    mark, header_bytes, samples, code = struct.unpack_from(order + _TRACE_FIELDS, fixed)
    if mark != _TRACE_MARK or header_bytes < _FIXED_BYTES or not samples:
        raise BadInput(f"the header of {what} is damaged")
    if code not in _WORD_TYPES:
        raise BadInput(f"{what} has SEG-2 sample code {code}, which is not one of 1 to 5")
    word_type = np.dtype(order + _WORD_TYPES[code])
    stored = _part(data, start + header_bytes, _word_count(samples, code) * word_type.itemsize, what)
    strings = data[start + _FIXED_BYTES : start + header_bytes]
    return _Trace(np.frombuffer(stored, word_type), samples, code, Keywords.of(strings.tobytes(), order))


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
        if trace.samples != first.samples or trace.interval_s != first.interval_s or trace.delay_s != first.delay_s:
            raise BadInput(f"trace {number} differs from trace 1 in its length, sample interval or delay")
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
        return (counts.astype(np.float64) * factor).astype(np.float32)


def _unpacked(words: Array) -> Array:
    """20-bit samples: a word of four exponents, then four one's-complement mantissas."""
    packs = words.reshape(-1, _WORDS_A_PACK).astype(np.int64)
    exponents = (packs[:, :1] >> np.array([0, 4, 8, 12])) & 0xF
    twos_complement = packs[:, 1:]
    mantissas = np.where(twos_complement < 0, twos_complement + 1, twos_complement)
    return np.asarray(mantissas * 2**exponents).reshape(-1)
