"""A SeedLink server, versions 3 and 4, with a ring of recent packets to resume from."""

import asyncio
import math
import re
import struct
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from itertools import islice

_RING_PACKETS = 100_000
_GREETING = "SeedLink v4.0 (Doghouse) :: SLPROTO:3.1 SLPROTO:4.0\r\nDoghouse simulator"
_WINDOW_GRACE_NS = 2e9  # a time window is over once the streams are this far past it
_V3_NUMBERS = 2**24


@dataclass(frozen=True)
class MiniSeedRecord:
    stream: str  # network.station.location.channel
    start_ns: int
    end_ns: int
    data: bytes


@dataclass(frozen=True)
class _Packet:
    """A record, with the number from which a client can resume."""

    number: int
    record: MiniSeedRecord

    def framed(self, version: int) -> bytes:
        data = self.record.data
        if version == 3:
            return b"SL%06X" % (self.number % _V3_NUMBERS) + data
        network, station, _, _ = self.record.stream.split(".")
        station_id = f"{network}_{station}".encode()
        return b"SE2D" + struct.pack("<IQB", len(data), self.number, len(station_id)) + station_id + data


@dataclass
class _Wish:
    """What a client asks of the stations that match one pattern."""

    station: str
    selectors: list[str] = field(default_factory=list)
    first: int | None = None  # a packet's number, or None for what comes next
    start_ns: float = 0
    end_ns: float = math.inf

    def set_window(self, words: list[str]) -> None:
        """From a start and an end, a start alone, or neither."""
        times_ns = [_time_ns(word) for word in words]
        self.start_ns = times_ns[0] if times_ns else 0
        self.end_ns = times_ns[1] if len(times_ns) > 1 else math.inf

    def wants(self, packet: _Packet) -> bool:
        record = packet.record
        network, station, location, channel = record.stream.split(".")
        return (
            fnmatchcase(f"{network}_{station}", self.station)
            and packet.number >= (self.first or 0)
            and record.end_ns > self.start_ns
            and record.start_ns < self.end_ns
            and self._selects(location, channel)
        )

    def _selects(self, location: str, channel: str) -> bool:
        """A selector may spell a channel as version 4 does, or in any of version 3's ways."""
        spellings = (
            f"{location}_{'_'.join(channel)}",
            channel,
            f"{location or '--'}{channel}",
            f"{location or '-'}{channel}",
        )
        for selector in self.selectors or ["*"]:
            pattern, _, _record_type = selector.partition(".")
            if any(fnmatchcase(spelling, pattern) for spelling in spellings):
                return True
        return False

    def is_over_at(self, packet: _Packet) -> bool:
        return packet.record.start_ns > self.end_ns + _WINDOW_GRACE_NS


class _Handshake:
    """What a client has said before its END."""

    def __init__(self) -> None:
        self.version = 3
        self.wishes: list[_Wish] = []

    @property
    def refusal(self) -> str:
        return "ERROR UNSUPPORTED" if self.version == 4 else "ERROR"

    def answer(self, words: list[str]) -> str:
        """Raises `ValueError` for a command that it cannot read."""
        match words:
            case ["HELLO"]:
                return _GREETING
            case ["SLPROTO", "4.0"]:
                self.version = 4
            case ["USERAGENT", *_]:
                pass
            case ["STATION", station, *_] if self.version == 4:
                self.wishes.append(_Wish(station))
            case ["STATION", station]:
                self.wishes.append(_Wish(f"*_{station}"))
            case ["STATION", station, network, *_]:
                self.wishes.append(_Wish(f"{network}_{station}"))
            case ["SELECT", selector] if self.wishes:
                self.wishes[-1].selectors.append(selector)
            case ["DATA", *arguments] if self.wishes:
                self.wishes[-1].first = self._first_packet(arguments)
                self.wishes[-1].set_window(arguments[1:] if self.version == 4 else [])
            case ["TIME", *times] if self.wishes:
                self.wishes[-1].set_window(times)
                self.wishes[-1].first = 0
            case _:
                return self.refusal
        return "OK"

    def _first_packet(self, arguments: list[str]) -> int | None:
        if not arguments:
            return None
        if arguments[0] == "ALL":
            return 0
        base = 10 if self.version == 4 else 16
        return int(arguments[0], base)


class SeedLinkServer:
    def __init__(self) -> None:
        self._ring: deque[_Packet] = deque(maxlen=_RING_PACKETS)
        self._next_number = 0
        self._news = asyncio.Event()
        self._writers: set[asyncio.StreamWriter] = set()
        self._server: asyncio.Server | None = None

    async def listen(self) -> int:
        """Returns the port, on loopback."""
        self._server = await asyncio.start_server(self._session, "127.0.0.1", 0)
        _, port = self._server.sockets[0].getsockname()
        return int(port)

    async def close(self) -> None:
        """Stop listening, and end every session."""
        assert self._server
        self._server.close()
        while self._writers:
            self.drop_links()
            self._news.set()
            await asyncio.sleep(0)

    def add(self, record: MiniSeedRecord) -> None:
        self._ring.append(_Packet(self._next_number, record))
        self._next_number += 1
        self._news.set()
        self._news = asyncio.Event()

    def drop_links(self) -> None:
        for writer in self._writers:
            writer.transport.abort()

    async def _session(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            if handshake := await _shake_hands(reader, writer):
                await self._stream(writer, handshake.wishes, handshake.version)
        self._writers.discard(writer)
        writer.close()

    async def _stream(self, writer: asyncio.StreamWriter, wishes: list[_Wish], version: int) -> None:
        for wish in wishes:
            if wish.first is None or wish.first > self._next_number:
                wish.first = self._next_number
        first_unseen = min((wish.first or 0 for wish in wishes), default=0)
        while not writer.is_closing():
            news = self._news  # taken now, so that a packet which comes during `drain` wakes us
            packets = self._packets_from(first_unseen)
            first_unseen = self._next_number
            for packet in packets:
                if any(wish.wants(packet) for wish in wishes) and not writer.is_closing():
                    writer.write(packet.framed(version))
            if packets and all(wish.is_over_at(packets[-1]) for wish in wishes):
                writer.write(b"END")
                return
            await writer.drain()
            await news.wait()

    def _packets_from(self, number: int) -> list[_Packet]:
        """As many of them as the ring still has."""
        newest_first = list(islice(reversed(self._ring), self._next_number - number))
        return newest_first[::-1]


async def _shake_hands(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> _Handshake | None:
    """Returns None if the client takes its leave."""
    handshake = _Handshake()
    while True:
        try:
            line = await reader.readuntil(b"\r")
            words = line.decode("ascii").upper().split()
            if words == ["END"]:
                return handshake
            if words == ["BYE"]:
                return None
            answer = handshake.answer(words)
        except ValueError:
            answer = handshake.refusal
        writer.write(f"{answer}\r\n".encode())


def _time_ns(word: str) -> float:
    """Times come as 2020,1,2,3,4,5 or in ISO form. The time of day may be left out."""
    year, month, day, *time_of_day = (int(digits) for digits in re.findall(r"\d+", word))
    hour, minute, second, *_ = [*time_of_day, 0, 0, 0]
    return datetime(year, month, day, hour, minute, second, tzinfo=UTC).timestamp() * 1e9
