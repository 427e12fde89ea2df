"""Reads miniSEED 2 and 3, through libmseed. Samples stay in counts, since the format holds no scale.

A "packet" here is what miniSEED calls a record: a short stretch of one stream, under a header of its own.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass
from datetime import UTC, datetime, timedelta
from typing import Any, Self

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats.field_files import natural
from daemon.formats.headers import SEISMIC, blank, time_fields
from daemon.formats.options import ReadOptions
from daemon.formats.positions import byte, span
from daemon.formats.record import Record
from daemon.formats.streams import Segment, StreamCut, is_same_interval
from daemon.lazy import Array, Lazy

_VERSION_3_MARK = b"MS\3"

# Version 2 has no mark, so it is told by these fields of its header.
_HEADER_BYTES = 48
_SEQUENCE_NUMBER = span(1, 6)
_QUALITY = byte(7)
_RESERVED = byte(8)
_HOUR = byte(25)

_TEXT_ENCODING = 0
_BLOCK_BYTES = 1 << 18
_MOST_SAMPLES_A_BYTE = 20  # a trace that is longer than this for the file's size is nearly all gaps


@dataclass
class _Block:
    """Consecutive packets of a file, and the time that they cover."""

    start: int
    end: int
    first_ns: int
    last_ns: int

    def extend(self, end: int, first_ns: int, last_ns: int) -> None:
        self.end = end
        self.first_ns = min(self.first_ns, first_ns)
        self.last_ns = max(self.last_ns, last_ns)


@dataclass(frozen=True)
class Index:
    """Where in a file the samples of each stretch of time lie, so that a cut reads only what it needs."""

    blocks: Array  # a row for each `_Block`, with its fields as the columns
    intervals_ns: dict[str, float]  # by stream
    end: int  # of the last whole packet

    @classmethod
    def of(cls, data: Array) -> Self:
        """It ends where the file is damaged, if any samples come before that."""
        blocks: list[_Block] = []
        intervals_ns = {}
        start = 0
        try:
            for end, packet in _packets(data, unpack=False):
                if _is_signal(packet):
                    interval_ns = 1e9 / packet.samprate
                    intervals_ns[_stream(packet)] = interval_ns
                    last_ns = packet.endtime + round(interval_ns)
                    if blocks and end - blocks[-1].start <= _BLOCK_BYTES:
                        blocks[-1].extend(end, packet.starttime, last_ns)
                    else:
                        blocks.append(_Block(start, end, packet.starttime, last_ns))
                start = end
        except BadInput:
            if not blocks:
                raise
        if not blocks:
            raise BadInput("this miniSEED holds no samples")
        return cls(np.array([astuple(block) for block in blocks], np.int64), intervals_ns, end=start)

    @property
    def span_ns(self) -> tuple[int, int]:
        """From the earliest sample to the end of the latest."""
        _, _, firsts_ns, lasts_ns = self.blocks.T
        return int(firsts_ns.min()), int(lasts_ns.max())

    def overlaps(self, first_ns: int, last_ns: int) -> Array:
        """The blocks that cover any of this time."""
        _, _, firsts_ns, lasts_ns = self.blocks.T
        return self.blocks[(firsts_ns < last_ns) & (lasts_ns > first_ns)]

    def segments(self, data: Array, first_ns: int, last_ns: int) -> Iterator[Segment]:
        """Those that cover any of this time."""
        for start, end, _, _ in self.overlaps(first_ns, last_ns):
            for segment in segments(data[start:end]):
                if segment.overlaps(first_ns, last_ns):
                    yield segment


def recognises(data: Array) -> bool:
    header = data[:_HEADER_BYTES].tobytes()
    if len(header) < _HEADER_BYTES:
        return False
    if header.startswith(_VERSION_3_MARK):
        return True
    is_numbered = not header[_SEQUENCE_NUMBER].strip(b"0123456789 \0")
    return is_numbered and header[_QUALITY] in b"DRQM" and header[_RESERVED] in b" \0" and header[_HOUR] < 24


def decode(data: Array, options: ReadOptions) -> list[Record]:
    """One trace a stream, over the time that any of them covers."""
    index = Index.of(data)
    streams = sorted(index.intervals_ns, key=natural)
    if index.end < len(data) and not options.salvage:
        raise CutShort(f"the record at byte {index.end} of {len(data)} is not whole", len(streams))
    window = _whole_window(index, index.intervals_ns[streams[0]], len(data))
    return [record_of(_samples(data, index, streams, window), streams, window)]


def _whole_window(index: Index, interval_ns: float, file_bytes: int) -> StreamCut:
    if not all(is_same_interval(other_ns, interval_ns) for other_ns in index.intervals_ns.values()):
        raise BadInput("its streams have different sample rates, so they do not make one record")
    first_ns, last_ns = index.span_ns
    samples = round((last_ns - first_ns) / interval_ns)
    if not 0 < samples <= _MOST_SAMPLES_A_BYTE * file_bytes:
        raise BadInput(f"its times span {(last_ns - first_ns) / 1e9:.0f} s, nearly all gaps: `harvest` cuts such data")
    return StreamCut(first_ns, samples, interval_ns)


def _samples(data: Array, index: Index, streams: list[str], window: StreamCut) -> Lazy:
    def read(first: int, stop: int) -> Array:
        wanted = streams[first:stop]
        found: dict[str, list[Segment]] = {stream: [] for stream in wanted}
        for segment in index.segments(data, *index.span_ns):
            if segment.stream in found:
                found[segment.stream].append(segment)
        traces, _ = window.cut(wanted, found)
        return traces

    return Lazy((len(streams), window.samples), read)


def record_of(traces: Any, streams: list[str], window: StreamCut) -> Record:
    """The record of traces that were cut from these streams."""
    start = time_of(window.start_ns)
    record = Record(
        traces=traces,
        headers=blank(len(streams)),
        interval_s=window.interval_ns / 1e9,
        notes=(f"FIRST SAMPLE {start:%Y-%m-%dT%H:%M:%S.%f}Z, IN COUNTS", f"CHANNELS: {streams[0]} TO {streams[-1]}"),
        format="miniSEED",
    )
    return record.with_headers(**time_fields(start), trace_id=SEISMIC, channel=np.arange(len(streams)) + 1)


def time_of(nanoseconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=nanoseconds // 1000)


def segments(data: Array | bytes) -> Iterator[Segment]:
    """One for each packet that holds samples."""
    for _, packet in _packets(data, unpack=True):
        if _is_signal(packet):
            yield Segment(_stream(packet), packet.starttime, 1e9 / packet.samprate, packet.np_datasamples.copy())


def _packets(data: Array | bytes, unpack: bool) -> Iterator[tuple[int, Any]]:
    """Each packet after the offset of its end. One is valid until the next is read."""
    import pymseed

    end = 0
    try:
        buffer = bytes(data) if unpack else memoryview(data)  # type: ignore[arg-type]
        for packet in pymseed.MS3Record.from_buffer(buffer, unpack_data=unpack):
            packet.sourceid.encode()  # here, where a name that is not text counts as damage
            end += packet.reclen
            yield end, packet
    except (pymseed.PymseedError, ValueError) as error:
        raise BadInput(f"the miniSEED record at byte {end} is damaged: {str(error)[:120]}") from None


def _stream(packet: Any) -> str:
    """`FDSN:NET_STA_LOC_C_H_A` is `NET.STA.LOC.CHA`."""
    parts = packet.sourceid.removeprefix("FDSN:").split("_")
    channel = "".join(parts[3:])
    return ".".join([*parts[:3], channel])


def _is_signal(packet: Any) -> bool:
    return bool(packet.samplecnt and 1e-6 < packet.samprate < 1e9 and packet.encoding != _TEXT_ENCODING)
