"""What a miniSEED file holds, where in it each stretch of time lies, and which of its streams are seismic."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from daemon.errors import BadInput, CutShort, counted, first_few
from daemon.formats import mseed_packets
from daemon.formats.field_files import natural
from daemon.formats.mseed_packets import Packet, Skipped
from daemon.formats.streams import Segment, is_same_interval
from daemon.lazy import Array

_BLOCK_BYTES = 1 << 18
_HEALTH_IS_SLOWER = 10  # times, at least, than the seismic streams
_MOST_NAMED = 8
_MOST_DAMAGE_NAMED = 3


@dataclass(slots=True)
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


@dataclass
class Coverage:
    """A time for which one stream has every sample, at one rate."""

    stream: str
    interval_ns: float
    start_ns: int
    samples: int
    late_ns: int = 0  # of its last packet, by that packet's own time, since a node's clock drifts

    @property
    def end_ns(self) -> int:
        return self.start_ns + round(self.samples * self.interval_ns)

    def is_continued_by(self, packet: Packet) -> bool:
        is_on_time = abs(packet.start_ns - self.end_ns) < self.interval_ns / 2
        return is_on_time and is_same_interval(packet.interval_ns, self.interval_ns)


class Index:
    """One pass through a file, so that a cut reads only what it needs."""

    def __init__(self, data: Array, check_samples: bool) -> None:
        """Raises `BadInput` if the file holds no waveform."""
        self.coverage: list[Coverage] = []
        self.skipped: list[Skipped] = []
        self._all_streams: set[str] = set()
        self._latest: dict[str, Coverage] = {}  # by stream
        self._check_samples = check_samples
        self._file_bytes = 0
        self._blocks: list[_Block] = []
        self._last_packet = slice(0, 0)
        self._last_packet_bytes = b""
        self.extend(data)
        if not self._blocks:
            raise self._why_empty()

    def extend(self, data: Array) -> bool:
        """Take in what has been added to the file. Returns False, and does nothing, if its old end has changed."""
        if data[self._last_packet].tobytes() != self._last_packet_bytes:
            return False
        self._file_bytes = len(data)
        self.skipped = [part for part in self.skipped if part.start < self._last_packet.stop]
        for part in mseed_packets.walk(data, self._check_samples, start=self._last_packet.stop):
            if isinstance(part, Skipped):
                self.skipped.append(part)
                continue
            self._last_packet = slice(part.start, part.end)
            self._all_streams.add(part.stream)
            if part.interval_ns:
                self._cover(part)
                _add_to_blocks(self._blocks, part)
        self._last_packet_bytes = data[self._last_packet].tobytes()
        return True

    @property
    def span_ns(self) -> tuple[int, int]:
        """From the earliest sample to the end of the latest."""
        return min(block.first_ns for block in self._blocks), max(block.last_ns for block in self._blocks)

    @property
    def without_waveform(self) -> set[str]:
        """The streams that hold only text or the like, as a LOG channel does."""
        return self._all_streams - self._latest.keys()

    @property
    def cut_short(self) -> CutShort | None:
        """What to raise, if the file ends within a packet."""
        if not self.skipped or self.skipped[-1].kind != "cut":
            return None
        where = f"the record at byte {self.skipped[-1].start} of {self._file_bytes} is not whole"
        return CutShort(where, len(self._latest))

    def between(self, data: Array, first_ns: int, last_ns: int) -> Iterator[Segment | Skipped]:
        """The segments that cover any of this time, and the damage that lies among them."""
        for block in [block for block in self._blocks if block.first_ns < last_ns and block.last_ns > first_ns]:
            for part in mseed_packets.walk(data, unpack=True, start=block.start):
                segment = segment_of(part)
                if isinstance(part, Skipped):
                    yield part
                elif segment and segment.overlaps(first_ns, last_ns):
                    yield segment
                if part.end >= block.end:
                    break

    def _cover(self, packet: Packet) -> None:
        latest = self._latest.get(packet.stream)
        if latest and latest.is_continued_by(packet):
            latest.late_ns = packet.start_ns - latest.end_ns
            latest.samples += packet.count
            return
        latest = Coverage(packet.stream, packet.interval_ns, packet.start_ns, packet.count)
        self._latest[packet.stream] = latest
        self.coverage.append(latest)

    def _why_empty(self) -> BadInput:
        if self.cut_short and not self._all_streams:
            return self.cut_short
        message = "this miniSEED holds no waveform"
        if self._all_streams:
            message += f", only text or the like in {listed(self._all_streams)}"
        return BadInput("; ".join([message, *damage_in(self.skipped)]))


def _add_to_blocks(blocks: list[_Block], packet: Packet) -> None:
    last_ns = packet.start_ns + round(packet.count * packet.interval_ns)
    if blocks and packet.end - blocks[-1].start <= _BLOCK_BYTES:
        blocks[-1].extend(packet.end, packet.start_ns, last_ns)
    else:
        blocks.append(_Block(packet.start, packet.end, packet.start_ns, last_ns))


def segment_of(part: Packet | Skipped) -> Segment | None:
    if isinstance(part, Skipped) or part.samples is None:
        return None
    return Segment(part.stream, part.start_ns, part.interval_ns, part.samples)


@dataclass
class StreamsAtRate:
    """The streams that share one sample interval."""

    interval_ns: float
    coverage: list[Coverage] = field(default_factory=list)

    @property
    def streams(self) -> list[str]:
        """In the order of their names."""
        return sorted({part.stream for part in self.coverage}, key=natural)

    @property
    def samples(self) -> int:
        return sum(part.samples for part in self.coverage)

    def __str__(self) -> str:
        return f"{listed(self.streams)} at {1e9 / self.interval_ns:g} Hz"


def by_rate(coverage: Iterable[Coverage]) -> list[StreamsAtRate]:
    """The seismic streams come first. Theirs is the commonest rate, not counting slow state-of-health channels."""
    rates: list[StreamsAtRate] = []
    for part in sorted(coverage, key=lambda part: part.interval_ns):
        if not rates or not is_same_interval(part.interval_ns, rates[-1].interval_ns):
            rates.append(StreamsAtRate(part.interval_ns))
        rates[-1].coverage.append(part)
    for rate in rates:
        rate.interval_ns = max(rate.coverage, key=lambda part: part.samples).interval_ns
    fullest = max(rates, key=lambda rate: rate.samples)

    def rank(rate: StreamsAtRate) -> tuple[bool, int, int]:
        is_fast = rate.interval_ns < _HEALTH_IS_SLOWER * fullest.interval_ns
        return is_fast, len(rate.streams), rate.samples

    return sorted(rates, key=rank, reverse=True)


def listed(streams: Iterable[str]) -> str:
    """The first few names."""
    return first_few(sorted(streams, key=natural), _MOST_NAMED)


def damage_in(skipped: Sequence[Skipped]) -> list[str]:
    """A warning for each of the first few damaged places, and one for the rest."""
    damaged = [part for part in skipped if part.kind == "damaged"]
    warnings = []
    for part in damaged[:_MOST_DAMAGE_NAMED]:
        size = counted(part.end - part.start, "byte")
        warnings.append(f"not read: {size} from byte {part.start}, damaged or foreign: {part.reason}")
    others = damaged[_MOST_DAMAGE_NAMED:]
    if others:
        other_bytes = sum(part.end - part.start for part in others)
        warnings.append(f"not read: {counted(other_bytes, 'damaged byte')} in {counted(len(others), 'other place')}")
    return warnings
