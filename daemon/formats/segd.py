"""Reads demultiplexed SEG-D 8036, 8038 and 8058, revisions 1 and 2. Samples come out descaled, in millivolts."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daemon.errors import BadInput, CutShort, counted
from daemon.formats import delays, samples, segd_makers
from daemon.formats.headers import DEAD, MILLIVOLTS, SEISMIC, TRACE, Fields, assign, point_fields, time_fields
from daemon.formats.options import ReadOptions
from daemon.formats.positions import byte, span
from daemon.formats.record import Record, line_fields
from daemon.formats.segd_blocks import BLOCK_BYTES, ChannelSet, GeneralHeader, is_general_header
from daemon.lazy import Array, Lazy

# A storage unit's label may come first. It gives its revision as in "SD2.1".
_LABEL_BYTES = 128
_LABEL_LETTERS = span(5, 6)
_LABEL_DOT = span(8, 8)

_TRACE_HEADER_BYTES = 20  # without its extensions, which are a block each
_EXTENSION_COUNT = byte(10)
_TRACE_EDIT = byte(12)
_RECEIVER_LINE = span(21, 23)
_RECEIVER_POINT = span(24, 26)
_LONG_RECEIVER_LINE = span(31, 35)
_LONG_RECEIVER_POINT = span(36, 40)
_ZEROED = (1, 2)  # the edits of a channel that is dead, or has rolled off the spread
_SAMPLE_COUNT = span(28, 30)  # bytes 8-10 of the first extension

_PADDING_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class _SampleKind:
    size: int  # in bytes
    values: Callable[[Array], Array]  # of a trace's bytes


_SAMPLE_KINDS = {
    "8036": _SampleKind(3, lambda stored: samples.from_three_bytes(stored, ">")),
    "8038": _SampleKind(4, lambda stored: stored.view(">i4")),
    "8058": _SampleKind(4, lambda stored: stored.view(">f4")),
}


@dataclass(frozen=True)
class _SegdHeader:
    """All that comes before a record's first trace."""

    general: GeneralHeader
    channel_sets: list[ChannelSet]  # those that have channels
    extended: bytes  # which each maker lays out in its own way
    first_trace_at: int

    @property
    def sample_kind(self) -> _SampleKind:
        return _SAMPLE_KINDS[self.general.format_code]

    def interval_ms(self, channel_set: ChannelSet) -> float:
        return self.general.base_interval_ms / 2**channel_set.subscan_exponent

    def nominal_samples(self, channel_set: ChannelSet) -> int:
        """Those of a trace, if it has none at its end time."""
        return round(channel_set.length_ms / self.interval_ms(channel_set))


@dataclass(frozen=True)
class _SegdTrace:
    """One trace's header, and where its samples are."""

    header: bytes  # with its extensions
    channel_set: ChannelSet
    samples: int
    start: int
    end: int

    @property
    def timing(self) -> tuple[int, int]:
        """Equal for the traces that one record can hold."""
        return self.samples, self.channel_set.subscan_exponent


def recognises(data: Array) -> bool:
    return _begins_record(data, _after_label(data, 0))


def decode(data: Array, options: ReadOptions) -> list[Record]:
    """Every record in the file."""
    records: list[Record] = []
    at = _after_label(data, 0)
    while _begins_record(data, at):
        try:
            record, end = _record(data, at, options.salvage)
        except BadInput as error:
            if not records:
                raise
            where = f"the record at byte {at}, after {counted(len(records), 'whole one')}"
            if isinstance(error, CutShort) and not options.salvage:
                raise CutShort(f"{where}, is not whole", sum(record.count for record in records)) from None
            return [*records[:-1], records[-1].warning(f"not read: {where}, and all that follows it, since {error}")]
        records.append(record)
        at = _next_record(data, end)
    if at < len(data):
        rest = f"not read: its last {len(data) - at} bytes, which do not begin a SEG-D record"
        records[-1] = records[-1].warning(rest)
    return records


def _begins_record(data: Array, at: int) -> bool:
    return is_general_header(data[at : at + BLOCK_BYTES].tobytes())


def _after_label(data: Array, at: int) -> int:
    label = data[at : at + _LABEL_BYTES].tobytes()
    if label[_LABEL_LETTERS] == b"SD" and label[_LABEL_DOT] == b".":
        return at + _LABEL_BYTES
    return at


def _next_record(data: Array, end: int) -> int:
    """Where it begins, past any zeros that fill a tape's block. With none, where the file's other bytes do."""
    if _begins_record(data, end):
        return end
    for start in range(end, len(data), _PADDING_AT_ONCE):
        not_zero = np.flatnonzero(data[start : start + _PADDING_AT_ONCE])
        if len(not_zero):
            first = start + int(not_zero[0])
            # A record's file number may begin with zeros too.
            candidates = range(max(end, first - 2), first + 1)
            return next((at for at in candidates if _begins_record(data, at)), _after_label(data, first))
    return len(data)


def _record(data: Array, at: int, salvage: bool) -> tuple[Record, int]:
    """The record that begins at this byte, and where it ends."""
    header = _record_header(data, at)
    general = header.general
    every_trace, warnings = _traces(data, header, salvage)
    traces = _main_traces(every_trace)
    if len(traces) < len(every_trace):
        others = counted(len(every_trace) - len(traces), "trace")
        warnings.append(f"not read: {others} of another length or sample interval, in record {general.file_number}")
    note = f"SEG-D {general.format_code} REVISION {general.revision}, MANUFACTURER {general.maker:02x}, DESCALED TO MV"
    line = f"{general.source_line:.10g}" if general.source_line else ""
    record = Record(
        traces=_samples(data, header.sample_kind, traces),
        headers=_trace_headers(general, traces),
        interval_s=header.interval_ms(traces[0].channel_set) / 1e3,
        shared=line_fields(line),
        notes=(note,),
        line=line,
        receiver_pegs={channel: _receiver_peg(trace.header) for channel, trace in enumerate(traces, 1)},
        warnings=tuple(warnings),
        format="SEG-D",
    )
    record = delays.given(record, np.array([trace.channel_set.start_ms / 1e3 for trace in traces]))
    record = segd_makers.completed(record, general.maker, header.extended, [trace.header for trace in traces])
    is_whole = len(every_trace) == sum(channel_set.channels for channel_set in header.channel_sets)
    return record, _end_of_trailer(data, every_trace[-1].end, general) if is_whole else len(data)


def _end_of_trailer(data: Array, at: int, general: GeneralHeader) -> int:
    if _begins_record(data, at):  # some recorders count a trailer that they do not write
        return at
    return min(len(data), at + BLOCK_BYTES * general.trailer_blocks)


def _record_header(data: Array, at: int) -> _SegdHeader:
    general = _general_header(data, at)
    _refuse_variants(general)
    channel_sets_at = at + BLOCK_BYTES * general.blocks
    extended_at = channel_sets_at + BLOCK_BYTES * (general.channel_sets + general.skew_blocks)
    first_trace_at = extended_at + BLOCK_BYTES * (general.extended_blocks + general.external_blocks)
    channel_sets = _channel_sets(_blocks(data, channel_sets_at, general.channel_sets, "the list of channel sets"))
    extended = _blocks(data, extended_at, general.extended_blocks, "the extended header")
    return _SegdHeader(general, channel_sets, extended, first_trace_at)


def _general_header(data: Array, at: int) -> GeneralHeader:
    count = GeneralHeader(_blocks(data, at, 1, "the general header")).blocks
    stored = _blocks(data, at, min(count, 3), "the general header")
    return GeneralHeader(*(stored[start : start + BLOCK_BYTES] for start in range(0, len(stored), BLOCK_BYTES)))


def _refuse_variants(general: GeneralHeader) -> None:
    if general.format_code not in _SAMPLE_KINDS:
        supported = ", ".join(_SAMPLE_KINDS)
        raise BadInput(
            f"SEG-D {general.format_code} ({general.format_in_words}) is not supported: only {supported} are"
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
    if not in_use:
        raise BadInput("this SEG-D record has no channels")
    return in_use


def _blocks(data: Array, start: int, count: int, what: str) -> bytes:
    end = start + BLOCK_BYTES * count
    if end > len(data):
        raise CutShort(f"{what} ends at byte {end} of {len(data)}", 0)
    return data[start:end].tobytes()


def _traces(data: Array, header: _SegdHeader, salvage: bool) -> tuple[list[_SegdTrace], list[str]]:
    """Walk through the record, since only a trace's own header tells where the next one is. Also the warnings."""
    count = sum(channel_set.channels for channel_set in header.channel_sets)
    has_end_sample = _has_end_sample(data, header)
    traces: list[_SegdTrace] = []
    at = header.first_trace_at
    for channel_set in header.channel_sets:
        unstated = header.nominal_samples(channel_set) + (1 if has_end_sample else 0)
        for _ in range(channel_set.channels):
            start = at + _trace_header_bytes(data, at)
            trace_header = data[at:start].tobytes()
            length = int.from_bytes(trace_header[_SAMPLE_COUNT]) or unstated
            if length < 1:
                raise BadInput(f"trace {len(traces) + 1} has no samples")
            at = start + header.sample_kind.size * length
            if at > len(data):
                cut = CutShort(f"trace {len(traces) + 1} of {count} ends at byte {at} of {len(data)}", len(traces))
                if salvage and traces:
                    return traces, [cut.salvaged]
                raise cut
            traces.append(_SegdTrace(trace_header, channel_set, length, start, at))
            unstated = length
    return traces, []


def _trace_header_bytes(data: Array, at: int) -> int:
    if at + _EXTENSION_COUNT >= len(data):
        return _TRACE_HEADER_BYTES
    return _TRACE_HEADER_BYTES + BLOCK_BYTES * int(data[at + _EXTENSION_COUNT])


def _has_end_sample(data: Array, header: _SegdHeader) -> bool:
    """Makers disagree on whether the end time has a sample, and a trace with no extension does not say.

    It has none if the next trace, or the next record, then begins where it should. Else the file's size tells.
    """
    at = header.first_trace_at
    header_bytes = _trace_header_bytes(data, at)
    size = header.sample_kind.size
    count = 0
    end = at
    for channel_set in header.channel_sets:
        count += channel_set.channels
        end += channel_set.channels * (header_bytes + size * header.nominal_samples(channel_set))
    second_trace_at = at + header_bytes + size * header.nominal_samples(header.channel_sets[0])
    # Every trace's header begins with the record's file number and the scan type.
    beginning = data[at : at + 3].tobytes()
    if count > 1 and any(beginning) and data[second_trace_at : second_trace_at + 3].tobytes() == beginning:
        return False
    return not _begins_record(data, max(at, end)) and end + count * size <= len(data)


def _main_traces(traces: list[_SegdTrace]) -> list[_SegdTrace]:
    """Those with the timing that most of the seismic ones have."""
    seismic = [trace for trace in traces if trace.channel_set.fields["trace_id"] == SEISMIC]
    [(timing, _)] = Counter(trace.timing for trace in seismic or traces).most_common(1)
    return [trace for trace in traces if trace.timing == timing]


def _trace_headers(general: GeneralHeader, traces: list[_SegdTrace]) -> Array:
    """SEG-Y's, with what the general header and each trace's channel set say."""
    headers = np.zeros(len(traces), TRACE)
    for row, trace in enumerate(traces):
        assign(headers[row : row + 1], trace.channel_set.fields)
        if trace.header[_TRACE_EDIT] in _ZEROED and headers["trace_id"][row] == SEISMIC:
            headers["trace_id"][row] = DEAD
    fields: dict[str, Fields] = {
        "record": general.file_number,
        "channel": np.arange(len(traces)) + 1,
        "sample_unit": MILLIVOLTS,
    }
    return assign(headers, fields | point_fields(general.source_point) | _time_fields(general))


def _receiver_peg(trace_header: bytes) -> tuple[str, float]:
    """Its line and station, from the first extension. A trace that has none gives an empty line and 0."""
    line = _receiver_number(trace_header[_RECEIVER_LINE], trace_header[_LONG_RECEIVER_LINE])
    station = _receiver_number(trace_header[_RECEIVER_POINT], trace_header[_LONG_RECEIVER_POINT])
    return f"{line:.10g}" if line else "", station


def _receiver_number(short: bytes, long: bytes) -> float:
    """The long field, whose last two bytes are a fraction, serves where the short one is all ones."""
    if short == b"\xff\xff\xff":
        return round(int.from_bytes(long, signed=True) / 2**16, 2)
    return int.from_bytes(short, signed=True)


def _time_fields(general: GeneralHeader) -> dict[str, Fields]:
    """None for a damaged time, which is not worth losing the samples over."""
    try:
        return time_fields(general.time)
    except (ValueError, OverflowError):
        return {}


def _samples(data: Array, kind: _SampleKind, traces: list[_SegdTrace]) -> Lazy:
    def read(first: int, stop: int) -> Array:
        wanted = traces[first:stop]
        scales = [[trace.channel_set.millivolts_a_unit] for trace in wanted]
        with np.errstate(all="ignore"):
            stored = np.stack([kind.values(data[trace.start : trace.end]) for trace in wanted])
            return (stored * scales).astype(np.float32)

    return Lazy((len(traces), traces[0].samples), read)
