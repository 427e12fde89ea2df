"""Reads demultiplexed SEG-D 8058, revisions 1 and 2. Samples come out descaled, in millivolts."""

from dataclasses import dataclass

import numpy as np

from daemon.errors import BadInput, CutShort
from daemon.formats import segd_makers
from daemon.formats.headers import MILLIVOLTS, TRACE, Fields, assign, time_fields
from daemon.formats.positions import byte, span
from daemon.formats.record import Record
from daemon.formats.segd_blocks import BLOCK_BYTES, ChannelSet, GeneralHeader, is_general_header
from daemon.lazy import Array, Lazy

# A storage unit's label may come first. It gives its revision as in "SD2.1".
_LABEL_BYTES = 128
_LABEL_LETTERS = span(5, 6)
_LABEL_DOT = span(8, 8)

_IEEE_DEMULTIPLEXED = "8058"
_SAMPLE_TYPE = np.dtype(">f4")

_TRACE_HEADER_BYTES = 20  # without its extensions, which are a block each
_EXTENSION_COUNT = byte(10)
_SAMPLE_COUNT = span(28, 30)  # bytes 8-10 of the first extension


@dataclass(frozen=True)
class _SegdHeader:
    """All that comes before a record's first trace."""

    general: GeneralHeader
    channel_sets: list[ChannelSet]  # those that have channels. They all have the same timing
    extended: bytes  # which each maker lays out in its own way
    first_trace_at: int

    @property
    def interval_ms(self) -> float:
        return self.general.base_interval_ms / 2 ** self.channel_sets[0].subscan_exponent

    @property
    def nominal_samples(self) -> int:
        """Those of a trace, if it has none at its end time."""
        return round(self.channel_sets[0].length_ms / self.interval_ms)


@dataclass(frozen=True)
class _SegdTrace:
    """One trace's header, and where its samples are."""

    header: bytes  # with its extensions
    channel_set: ChannelSet
    samples: int
    start: int
    end: int


def recognises(data: Array) -> bool:
    return is_general_header(_without_label(data)[:BLOCK_BYTES].tobytes())


def decode(data: Array, salvage: bool = False) -> Record:
    data = _without_label(data)
    header = _record_header(data)
    traces = _traces(data, header, salvage)
    general = header.general
    note = f"SEG-D {general.format_code} REVISION {general.revision}, MANUFACTURER {general.maker:02x}, DESCALED TO MV"
    record = Record(
        traces=_samples(data, traces),
        headers=_trace_headers(general, traces),
        interval_s=header.interval_ms / 1e3,
        delay_s=header.channel_sets[0].start_ms / 1e3,
        notes=(note,),
        format="SEG-D",
    )
    return record.with_headers(
        record=general.file_number,
        channel=np.arange(len(traces)) + 1,
        source_point=general.source_point,
        sample_unit=MILLIVOLTS,
        **segd_makers.geometry(general.maker, header.extended, [trace.header for trace in traces]),
    )


def _without_label(data: Array) -> Array:
    if data[_LABEL_LETTERS].tobytes() == b"SD" and data[_LABEL_DOT].tobytes() == b".":
        return data[_LABEL_BYTES:]
    return data


def _record_header(data: Array) -> _SegdHeader:
    general = _general_header(data)
    _refuse_variants(general)
    channel_sets_at = BLOCK_BYTES * general.blocks
    extended_at = channel_sets_at + BLOCK_BYTES * (general.channel_sets + general.skew_blocks)
    first_trace_at = extended_at + BLOCK_BYTES * (general.extended_blocks + general.external_blocks)
    channel_sets = _channel_sets(_blocks(data, channel_sets_at, general.channel_sets, "the list of channel sets"))
    extended = _blocks(data, extended_at, general.extended_blocks, "the extended header")
    return _SegdHeader(general, channel_sets, extended, first_trace_at)


def _general_header(data: Array) -> GeneralHeader:
    header = GeneralHeader(_blocks(data, 0, 1, "the general header"))
    if header.blocks == 1:
        return header
    second = _blocks(data, BLOCK_BYTES, 1, "the general header")
    if header.blocks == 2:
        return GeneralHeader(header.first, second)
    third = data[2 * BLOCK_BYTES : 3 * BLOCK_BYTES].tobytes()  # if it is cut short, so are the channel sets
    return GeneralHeader(header.first, second, third)


def _refuse_variants(general: GeneralHeader) -> None:
    if general.format_code != _IEEE_DEMULTIPLEXED:
        raise BadInput(
            f"SEG-D {general.format_code} ({general.format_in_words}) is not supported: only {_IEEE_DEMULTIPLEXED} is"
        )
    if general.major_revision >= 3:
        raise BadInput(f"SEG-D revision {general.revision} is not supported: only 1 and 2 are")
    if general.has_several_scan_types:
        raise BadInput("SEG-D with several scan types is not supported")


def _channel_sets(descriptors: bytes) -> list[ChannelSet]:
    in_use = []
    for start in range(0, len(descriptors), BLOCK_BYTES):
        channel_set = ChannelSet.of(descriptors[start : start + BLOCK_BYTES])
        if channel_set.channels:
            in_use.append(channel_set)
    if len({channel_set.timing for channel_set in in_use}) != 1:
        raise BadInput("SEG-D with no channels, or with channel sets that differ in timing, is not supported")
    return in_use


def _blocks(data: Array, start: int, count: int, what: str) -> bytes:
    end = start + BLOCK_BYTES * count
    if end > len(data):
        raise BadInput(f"the file is cut short or damaged: {what} ends at byte {end} of {len(data)}")
    return data[start:end].tobytes()


def _traces(data: Array, header: _SegdHeader, salvage: bool) -> list[_SegdTrace]:
    """Walk through the file, since only a trace's own header tells where the next one is."""
    channel_sets = _channel_set_of_each_trace(header, len(data))
    count = len(channel_sets)
    traces: list[_SegdTrace] = []
    at = header.first_trace_at
    for number, channel_set in enumerate(channel_sets, 1):
        header_bytes = _trace_header_bytes(data, at)
        start = at + header_bytes
        trace_header = data[at:start].tobytes()
        samples = int.from_bytes(trace_header[_SAMPLE_COUNT])
        if not samples and traces:
            samples = traces[0].samples
        elif not samples:
            samples = _unstated_samples(header.nominal_samples, count, header_bytes, room=len(data) - at)
        end = start + _SAMPLE_TYPE.itemsize * samples
        if end > len(data):
            if salvage and traces:
                break
            raise CutShort(f"trace {number} of {count} ends at byte {end} of {len(data)}", len(traces))
        if samples < 1 or (traces and samples != traces[0].samples):
            raise BadInput(f"trace {number} has {samples} samples, which is none, or not as many as trace 1")
        traces.append(_SegdTrace(trace_header, channel_set, samples, start, end))
        at = end
    return traces


def _channel_set_of_each_trace(header: _SegdHeader, file_bytes: int) -> list[ChannelSet]:
    most = file_bytes // _TRACE_HEADER_BYTES  # a damaged count must not fill the memory
    channel_sets = []
    for channel_set in header.channel_sets:
        channel_sets += [channel_set] * min(channel_set.channels, most)
    return channel_sets


def _trace_header_bytes(data: Array, at: int) -> int:
    if at + _EXTENSION_COUNT >= len(data):
        return _TRACE_HEADER_BYTES
    return _TRACE_HEADER_BYTES + BLOCK_BYTES * int(data[at + _EXTENSION_COUNT])


def _unstated_samples(nominal: int, traces: int, header_bytes: int, room: int) -> int:
    """Makers disagree on whether the end time has a sample. It has if the file has room for one."""
    with_end = nominal + 1
    if traces * (header_bytes + _SAMPLE_TYPE.itemsize * with_end) <= room:
        return with_end
    return nominal


def _trace_headers(general: GeneralHeader, traces: list[_SegdTrace]) -> Array:
    """SEG-Y's, with what each trace's channel set says, and its time."""
    headers = np.zeros(len(traces), TRACE)
    for row, trace in enumerate(traces):
        assign(headers[row : row + 1], trace.channel_set.fields | _time_fields(general, trace))
    return headers


def _time_fields(general: GeneralHeader, trace: _SegdTrace) -> dict[str, Fields]:
    """None for a damaged time, which is not worth losing the samples over."""
    try:
        return time_fields(segd_makers.trace_time(general.maker, trace.header) or general.time)
    except (ValueError, OverflowError):
        return {}


def _samples(data: Array, traces: list[_SegdTrace]) -> Lazy:
    def read(first: int, stop: int) -> Array:
        wanted = traces[first:stop]
        scales = [[trace.channel_set.millivolts_a_unit] for trace in wanted]
        with np.errstate(all="ignore"):
            stored = np.stack([data[trace.start : trace.end].view(_SAMPLE_TYPE) for trace in wanted])
            return (stored * scales).astype(np.float32)

    return Lazy((len(traces), traces[0].samples), read)
