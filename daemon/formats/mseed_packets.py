"""Walks through miniSEED 2 and 3 with libmseed, past whatever is blank or damaged.

A "packet" here is what miniSEED calls a record: a short stretch of one stream, under a header of its own.
"""

import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

import numpy as np

from daemon.formats.positions import span
from daemon.lazy import Array

HEADER_BYTES = 48

# Version 2 has no mark, so it is told by the fields of its header.
_NUMBER_AND_QUALITY = rb"[0-9 \0]{6}[DRQM][ \0]"
_NAMES = rb"[ -~\0]{12}"
_BIG_ENDIAN_DAY = rb"[\x07\x08].[\0\1]."  # the year, and the day of the year
_LITTLE_ENDIAN_DAY = rb".[\x07\x08].[\0\1]"
_TIME_OF_DAY = rb"[\0-\x17][\0-\x3b][\0-\x3c]"
_VERSION_2 = b"%s%s(?:%s|%s)%s" % (_NUMBER_AND_QUALITY, _NAMES, _BIG_ENDIAN_DAY, _LITTLE_ENDIAN_DAY, _TIME_OF_DAY)
_VERSION_3 = rb"MS\x03.{5}" + _LITTLE_ENDIAN_DAY + _TIME_OF_DAY
_HEADER = re.compile(_VERSION_2 + b"|" + _VERSION_3, re.DOTALL)
_MARK = re.compile(_NUMBER_AND_QUALITY + rb".{16}[\0-\x17]|MS\x03", re.DOTALL)  # even of a header that is damaged
_FIRST_BYTES_OF_HEADER = re.compile(rb"[0-9]|MS")
_BLANK = re.compile(rb"(?:[ \0\xff]++|[0-9]{6}(?=[ \0]))*+")  # a noise record is blank but for its number

_START_TIME = span(21, 30)
_START_TIME_LAYOUT = "HHBBBxH"
_WHOLE_SECOND = 10_000  # in the header's steps of 0.1 ms
_YEARS = range(1900, 2200)
_NS_PER_S = 10**9
_LATEST_NS = 7_258_118_400 * _NS_PER_S  # 2200
_LONGEST_PACKET_BYTES = 1 << 16  # of version 2, in practice
_LOOK_AHEAD_BYTES = 1 << 18
_TEXT_ENCODING = 0
_REASON_WIDTH = 100


@dataclass(slots=True)
class Packet:
    """One packet's place in the file, and what it holds."""

    start: int
    end: int
    stream: str  # NET.STA.LOC.CHA
    start_ns: int
    interval_ns: float  # 0 unless it holds a waveform
    count: int
    samples: Array | None  # of a waveform, if they were asked for


@dataclass(frozen=True)
class Skipped:
    """Bytes that are not a packet. "cut" is a last packet that the end of the file has cut short."""

    start: int
    end: int
    kind: Literal["blank", "damaged", "cut"]
    reason: str = ""


class _Unreadable(Exception):
    """No packet can be read at this place."""

    def __init__(self, reason: str, needs_more_bytes: bool = False) -> None:
        super().__init__(reason)
        self.needs_more_bytes = needs_more_bytes


def begins_with_header(data: Array) -> bool:
    return bool(_MARK.match(data[:HEADER_BYTES].tobytes()))


def next_header(data: Array, start: int) -> int:
    """Where the first header from `start` on lies, or else the end of the data."""
    found = _HEADER.search(data.data, start)
    return found.start() if found else len(data)


def walk(data: Array, unpack: bool, start: int = 0) -> Iterator[Packet | Skipped]:
    """Every byte from `start` on, in order. Only with `unpack` is damage among a packet's samples found."""
    place = start
    held = None  # until it is known that the next packet begins where this one says that it ends
    while place < len(data):
        try:
            for packet in _unbroken_packets(data, place, unpack):
                if held:
                    yield held
                held = packet
                place = packet.end
        except _Unreadable as error:
            if held and _is_written_over(data, held):
                skipped = Skipped(held.start, next_header(data, held.start + 1), "damaged", "a record is not whole")
            else:
                if held:
                    yield held
                skipped = _skipped(data, place, error)
            yield skipped
            held = None
            place = skipped.end
    if held:
        yield held


def with_second_carried(packet: bytes) -> bytes:
    """Some digitisers round a second's fraction up to 10000, which libmseed refuses. That is the next second."""
    if len(packet) < HEADER_BYTES or packet.startswith(b"MS"):
        return packet
    for order in "><":
        layout = struct.Struct(order + _START_TIME_LAYOUT)
        year, day, hour, minute, second, fraction = layout.unpack(packet[_START_TIME])
        if fraction == _WHOLE_SECOND and year in _YEARS and 1 <= day <= 366:
            time = datetime(year, 1, 1) + timedelta(days=day - 1, hours=hour, minutes=minute, seconds=second + 1)
            carried = layout.pack(time.year, time.timetuple().tm_yday, time.hour, time.minute, time.second, 0)
            return packet[: _START_TIME.start] + carried + packet[_START_TIME.stop :]
    return packet


def _is_written_over(data: Array, packet: Packet) -> bool:
    """As when a node loses power within a packet, and later goes on with a new one."""
    if begins_with_header(data[packet.end :]):
        return False
    return next_header(data[: packet.end + HEADER_BYTES], packet.start + 1) < packet.end


def _skipped(data: Array, start: int, error: _Unreadable) -> Skipped:
    """From a place where no packet can be read, up to the next header."""
    end = next_header(data, start + 1)
    stretch = data[start:end]
    if _BLANK.fullmatch(stretch.data):
        return Skipped(start, end, "blank")
    has_header = begins_with_header(stretch)
    is_part_of_header = len(stretch) < HEADER_BYTES and _FIRST_BYTES_OF_HEADER.match(stretch.data)
    if end == len(data) and (is_part_of_header or (has_header and error.needs_more_bytes)):
        return Skipped(start, end, "cut")
    return Skipped(start, end, "damaged", str(error) if has_header else "they are not a data record")


def _unbroken_packets(data: Array, start: int, unpack: bool) -> Iterator[Packet]:
    """At least one, or else `_Unreadable` is raised."""
    try:
        for packet in _parsed(data[start:], start, unpack):
            start = packet.end
            yield packet
    except _Unreadable:
        as_written = data[start : start + _LONGEST_PACKET_BYTES].tobytes()
        mended = with_second_carried(as_written)
        if mended == as_written:
            raise
        packet = next(_parsed(np.frombuffer(mended, np.uint8), start, unpack))
        if _was_carried_already(data, packet):
            packet.start_ns -= _NS_PER_S
        yield packet


def _was_carried_already(data: Array, packet: Packet) -> bool:
    """Whether the stream's next packet shows that the second was right as written, and the fraction meant 0."""
    due_ns = packet.start_ns - _NS_PER_S + round(packet.count * packet.interval_ns)
    with suppress(_Unreadable):
        for later in _parsed(data[packet.end : packet.end + _LOOK_AHEAD_BYTES], packet.end, unpack=False):
            if later.stream == packet.stream:
                return abs(later.start_ns - due_ns) < packet.interval_ns / 2
    return False


def _parsed(data: Array, start: int, unpack: bool) -> Iterator[Packet]:
    """The packets of `data`, which lies at `start` in its file."""
    import pymseed
    from pymseed.clib import clibmseed

    try:
        # Never a memoryview: pymseed keeps hold of one while Python exits, and Python 3.11 then crashes as it frees it.
        for parsed in pymseed.MS3Record.from_buffer(data, unpack_data=unpack):
            if unpack:
                _check_last_sample(pymseed.get_error_messages())
            packet = _packet(parsed, start, unpack)
            start = packet.end
            yield packet
    except pymseed.MiniSEEDError as error:
        needs_more_bytes = error.status_code == clibmseed.MS_ENDOFFILE or len(data) < 2 * HEADER_BYTES
        reason = " ".join(str(error).partition(" :: ")[0].replace("Error: ", "").split())
        raise _Unreadable(reason[:_REASON_WIDTH], needs_more_bytes) from None
    except (pymseed.PymseedError, ValueError):
        raise _Unreadable("a record's header cannot be read") from None


def _check_last_sample(messages: list[str]) -> None:
    """A compressed packet repeats its last sample as a check, unless it gives 0. libmseed only logs a mismatch."""
    for message in messages:
        if "integrity check" in message and not message.endswith("Xn=0"):
            raise _Unreadable("a record's samples fail their check")


def _packet(parsed: Any, start: int, unpack: bool) -> Packet:
    rate_hz = parsed.samprate
    packet = Packet(start, start + parsed.reclen, _stream(parsed), parsed.starttime, 0, parsed.samplecnt, None)
    if packet.count <= 0 or not 1e-6 < rate_hz < 1e9 or parsed.encoding == _TEXT_ENCODING:
        return packet
    packet.interval_ns = 1e9 / rate_hz
    if abs(packet.start_ns) + packet.count * packet.interval_ns > _LATEST_NS:
        raise _Unreadable("a record's time is impossible")
    if unpack:
        packet.samples = parsed.np_datasamples.copy()
        if len(packet.samples) != packet.count:
            raise _Unreadable("a record lacks some of its samples")
    return packet


def _stream(parsed: Any) -> str:
    """`FDSN:NET_STA_LOC_C_H_A` is `NET.STA.LOC.CHA`."""
    parts = parsed.sourceid.removeprefix("FDSN:").split("_")
    channel = "".join(parts[3:])
    return ".".join([*parts[:3], channel])
