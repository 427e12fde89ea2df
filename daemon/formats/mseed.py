"""Reads miniSEED 2 and 3. Samples stay in counts, since the format holds no scale."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from daemon.errors import BadInput, counted
from daemon.formats import mseed_packets
from daemon.formats.headers import SEISMIC, blank, time_fields
from daemon.formats.measurand import Measurand
from daemon.formats.mseed_index import Coverage, Index, StreamsAtRate, by_rate, damage_in, listed, segment_of
from daemon.formats.options import ReadOptions
from daemon.formats.record import Record
from daemon.formats.streams import Segment, StreamCut, describe
from daemon.lazy import Array, Lazy

_FIRST_HEADER_WITHIN = 1 << 16  # bytes. Blank records, damage or a SEED volume's own headers may come before it
_MOST_SAMPLES_A_BYTE = 20  # a trace that is longer than this for the file's size is nearly all gaps


def recognises(data: Array) -> bool:
    head = data[:_FIRST_HEADER_WITHIN]
    return mseed_packets.begins_with_header(head) or mseed_packets.next_header(head, 0) < len(head)


def decode(data: Array, options: ReadOptions) -> list[Record]:
    """One trace a seismic stream, over the time that any of them covers."""
    index = Index(data, check_samples=True)
    if index.cut_short and not options.salvage:
        raise index.cut_short
    seismic, *others = by_rate(index.coverage)
    window = _whole_window(seismic, len(data))
    record = record_of(_samples(data, index, seismic.streams, window), seismic.streams, window)
    blank_bytes = sum(part.end - part.start for part in index.skipped if part.kind == "blank")
    if blank_bytes:
        record = record.noting(f"PASSED OVER: {counted(blank_bytes, 'blank byte')}".upper())
    return [record.warning(*_not_read(index, others), *_gaps_and_overlaps(seismic, window))]


def _whole_window(seismic: StreamsAtRate, file_bytes: int) -> StreamCut:
    first_ns = min(part.start_ns for part in seismic.coverage)
    last_ns = max(part.end_ns for part in seismic.coverage)
    samples = round((last_ns - first_ns) / seismic.interval_ns)
    if not 0 < samples <= _MOST_SAMPLES_A_BYTE * file_bytes:
        raise BadInput(f"its times span {(last_ns - first_ns) / 1e9:.0f} s, nearly all gaps: `harvest` cuts such data")
    return StreamCut(first_ns, samples, seismic.interval_ns)


def _samples(data: Array, index: Index, streams: list[str], window: StreamCut) -> Lazy:
    def read(first: int, stop: int) -> Array:
        wanted = streams[first:stop]
        found: dict[str, list[Segment]] = {stream: [] for stream in wanted}
        for part in index.between(data, *window.reach_ns):
            if isinstance(part, Segment) and part.stream in found:
                found[part.stream].append(part)
        traces, _ = window.cut(wanted, found)
        return traces

    return Lazy((len(streams), window.samples), read)


def _not_read(index: Index, other_rates: list[StreamsAtRate]) -> list[str]:
    warnings = damage_in(index.skipped)
    if index.cut_short:
        warnings.append(index.cut_short.salvaged)
    if index.without_waveform:
        warnings.append(f"not read, for holding no waveform: {listed(index.without_waveform)}")
    if other_rates:
        warnings.append(f"not read, for another sample rate: {'; '.join(map(str, other_rates))}")
    return warnings


def _gaps_and_overlaps(seismic: StreamsAtRate, window: StreamCut) -> list[str]:
    by_stream: dict[str, list[Coverage]] = {stream: [] for stream in seismic.streams}
    for part in sorted(seismic.coverage, key=lambda part: part.start_ns):
        by_stream[part.stream].append(part)
    faults = {stream: _faults_of(coverage, window) for stream, coverage in by_stream.items()}
    faults = {stream: fault for stream, fault in faults.items() if fault}
    return [describe(faults)] if faults else []


def _faults_of(coverage: list[Coverage], window: StreamCut) -> str:
    """Of one stream, whose coverage is in order of time. Empty if it has every sample once."""
    gaps = []
    doubled = 0
    reached = 0
    for part in coverage:
        first = round((part.start_ns - window.start_ns) / window.interval_ns)
        if first > reached:
            gaps.append(range(reached, first))
        else:
            doubled += min(reached - first, part.samples)
        reached = max(reached, first + part.samples)
    if reached < window.samples:
        gaps.append(range(reached, window.samples))

    interval_s = window.interval_ns / 1e9
    faults = []
    if gaps:
        missing_s = sum(map(len, gaps)) * interval_s
        first_s = gaps[0].start * interval_s
        faults.append(f"{counted(len(gaps), 'gap')} ({missing_s:g} s of NaN, first at {first_s:g} s)")
    if doubled:
        faults.append(f"an overlap of {doubled * interval_s:g} s")
    return " and ".join(faults)


def record_of(traces: Any, streams: list[str], window: StreamCut, measurand: Measurand | None = None) -> Record:
    """The record of traces that were cut from these streams, which may be a fibre's."""
    start = time_of(window.start_ns)
    first_sample = f"FIRST SAMPLE {start:%Y-%m-%dT%H:%M:%S.%f}Z"
    channels = f"CHANNELS: {streams[0]} TO {streams[-1]}"
    record = Record(
        traces=traces,
        headers=blank(len(streams)),
        interval_s=window.interval_ns / 1e9,
        notes=(f"{first_sample}, IN COUNTS", channels),
        format="miniSEED",
    )
    if measurand and measurand.fibre:
        record = replace(record, notes=(first_sample, channels, *measurand.notes()), format=f"DAS ({measurand.maker})")
    return record.with_headers(**time_fields(start), trace_id=SEISMIC, channel=np.arange(len(streams)) + 1)


def time_of(nanoseconds: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=nanoseconds // 1000)


def segments(payload: bytes) -> Iterator[Segment]:
    """One for each sound packet that holds a waveform."""
    for part in mseed_packets.walk(np.frombuffer(payload, np.uint8), unpack=True):
        segment = segment_of(part)
        if segment:
            yield segment
