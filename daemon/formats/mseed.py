"""Reads miniSEED 2 and 3, through libmseed. Samples stay in counts, since the format holds no scale."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats.field_files import natural
from daemon.formats.headers import SEISMIC, blank, time_fields
from daemon.formats.record import Record
from daemon.formats.streams import Segment, StreamCut
from daemon.lazy import Array, Lazy

_BLOCK_BYTES = 1 << 18


def recognises(data: Array) -> bool:
    head = data[:48].tobytes()
    return len(head) == 48 and (
        head[:3] == b"MS\3"
        or (not head[:6].strip(b"0123456789 \0") and head[6:7] in b"DRQM" and head[7:8] in b" \0" and head[24] < 24)
    )


def _records(data: Array | bytes, unpack: bool) -> Iterator[tuple[int, Any]]:
    """Each record with the offset of its end. One is valid until the next is read."""
    import pymseed

    end = 0
    try:
        for record in pymseed.MS3Record.from_buffer(bytes(data) if unpack else memoryview(data), unpack_data=unpack):  # type: ignore[arg-type]
            record.sourceid.encode()  # here, where a name that is not text counts as damage
            end += record.reclen
            yield end, record
    except (pymseed.PymseedError, ValueError) as error:
        raise BadInput(f"the miniSEED record at byte {end} is damaged: {str(error)[:120]}") from None


def _stream(record: Any) -> str:
    parts = record.sourceid.removeprefix("FDSN:").split("_")
    return ".".join([*parts[:3], "".join(parts[3:])])


def _is_signal(record: Any) -> bool:
    return bool(record.samplecnt and 1e-6 < record.samprate < 1e9 and record.encoding)  # encoding 0 is text


def segments(data: Array | bytes) -> Iterator[Segment]:
    for _, record in _records(data, True):
        if _is_signal(record):
            yield Segment(_stream(record), record.starttime, 1e9 / record.samprate, record.np_datasamples.copy())


@dataclass(frozen=True)
class Index:
    """Where in a file the samples of each stretch of time lie, so that a cut reads only what it needs."""

    blocks: Array  # first byte, end byte, first and last nanosecond
    intervals_ns: dict[str, float]  # by stream
    end: int  # of the last whole record

    @classmethod
    def of(cls, data: Array) -> "Index":
        blocks: list[list[int]] = []
        intervals, start = {}, 0
        try:
            for end, record in _records(data, False):
                if _is_signal(record):
                    intervals[_stream(record)] = 1e9 / record.samprate
                    first_ns, last_ns = record.starttime, record.endtime + round(1e9 / record.samprate)
                    if blocks and end - blocks[-1][0] <= _BLOCK_BYTES:
                        blocks[-1][1:] = end, min(blocks[-1][2], first_ns), max(blocks[-1][3], last_ns)
                    else:
                        blocks.append([start, end, first_ns, last_ns])
                start = end
        except BadInput:
            if not blocks:
                raise
        if not blocks:
            raise BadInput("this miniSEED holds no samples")
        return cls(np.array(blocks, np.int64), intervals, start)

    def overlaps(self, first_ns: int, last_ns: int) -> Array:
        return self.blocks[(self.blocks[:, 2] < last_ns) & (self.blocks[:, 3] > first_ns)]

    def segments(self, data: Array, first_ns: int, last_ns: int) -> Iterator[Segment]:
        for start, end, *_ in self.overlaps(first_ns, last_ns):
            yield from (
                each for each in segments(data[start:end]) if each.start_ns < last_ns and each.end_ns > first_ns
            )


def time_of(nanoseconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=nanoseconds // 1000)


def record_of(traces: Any, streams: list[str], window: StreamCut) -> Record:
    start = time_of(window.start_ns)
    return Record(
        traces=traces,
        headers=blank(len(streams)),
        interval_s=window.interval_ns / 1e9,
        notes=(f"FIRST SAMPLE {start:%Y-%m-%dT%H:%M:%S.%f}Z, IN COUNTS", f"CHANNELS: {streams[0]} TO {streams[-1]}"),
        format="miniSEED",
    ).with_headers(**time_fields(start), trace_id=SEISMIC, channel=np.arange(len(streams)) + 1)


def decode(data: Array, salvage: bool = False) -> Record:
    """One trace a stream, over the time that any of them covers."""
    index = Index.of(data)
    streams = sorted(index.intervals_ns, key=natural)
    if index.end < len(data) and not salvage:
        raise CutShort(f"the record at byte {index.end} of {len(data)} is not whole", len(streams))
    interval_ns = index.intervals_ns[streams[0]]
    if any(abs(other / interval_ns - 1) > 1e-4 for other in index.intervals_ns.values()):
        raise BadInput("its streams have different sample rates, so they do not make one record")
    first_ns, last_ns = int(index.blocks[:, 2].min()), int(index.blocks[:, 3].max())
    window = StreamCut(first_ns, round((last_ns - first_ns) / interval_ns), interval_ns)
    if not 0 < window.samples <= 20 * len(data):
        raise BadInput(f"its times span {(last_ns - first_ns) / 1e9:.0f} s, nearly all gaps: `harvest` cuts such data")

    def read(first: int, stop: int) -> Array:
        found: dict[str, list[Segment]] = {stream: [] for stream in streams[first:stop]}
        for each in index.segments(data, first_ns, last_ns):
            found.get(each.stream, []).append(each)
        return window.cut(streams[first:stop], found)[0]

    return record_of(Lazy((len(streams), window.samples), read), streams, window)
