"""A SeedLink server, versions 3 and 4, with a ring of recent packets to resume from."""

import asyncio
import re
import struct
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from itertools import islice

_RING = 100_000


@dataclass(frozen=True)
class Packet:
    number: int
    stream: list[str]  # network, station, location, channel
    span_ns: tuple[int, int]
    record: bytes


@dataclass
class _Wish:
    """What a client asks of the stations that match one pattern."""

    station: str
    selectors: list[str] = field(default_factory=list)
    first: int | None = None  # None for what comes next
    span_ns: tuple[float, float] = (0, float("inf"))

    def wants(self, packet: Packet) -> bool:
        network, station, location, channel = packet.stream
        names = (
            f"{location}_{'_'.join(channel)}",
            channel,
            f"{location or '--'}{channel}",
            f"{location or '-'}{channel}",
        )
        return (
            fnmatchcase(f"{network}_{station}", self.station)
            and packet.number >= (self.first or 0)
            and packet.span_ns[1] > self.span_ns[0]
            and packet.span_ns[0] < self.span_ns[1]
            and any(fnmatchcase(name, each.partition(".")[0]) for each in self.selectors or ["*"] for name in names)
        )


class Server:
    def __init__(self) -> None:
        self._ring: deque[Packet] = deque(maxlen=_RING)
        self._count = 0
        self._news = asyncio.Event()
        self._writers: set[asyncio.StreamWriter] = set()

    async def listen(self) -> int:
        return int((await asyncio.start_server(self._session, "127.0.0.1", 0)).sockets[0].getsockname()[1])

    def add(self, stream: str, span_ns: tuple[int, int], record: bytes) -> None:
        self._ring.append(Packet(self._count, stream.split("."), span_ns, record))
        self._count += 1
        self._news.set()
        self._news = asyncio.Event()

    def drop_links(self) -> None:
        for writer in self._writers:
            writer.transport.abort()

    async def _session(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._writers.add(writer)
        with suppress(OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError):
            if negotiated := await self._negotiate(reader, writer):
                await self._stream(writer, *negotiated)
        self._writers.discard(writer)
        writer.close()

    async def _negotiate(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> tuple[list[_Wish], int] | None:
        wishes: list[_Wish] = []
        version = 3
        while True:
            answer = "OK"
            try:
                match (await reader.readuntil(b"\r")).decode("ascii").upper().split():
                    case ["HELLO"]:
                        answer = "SeedLink v4.0 (Doghouse) :: SLPROTO:3.1 SLPROTO:4.0\r\nDoghouse simulator"
                    case ["SLPROTO", "4.0"]:
                        version = 4
                    case ["USERAGENT", *_]:
                        pass
                    case ["STATION", station, *network]:
                        wishes.append(_Wish(station if version == 4 else f"{(network or ['*'])[0]}_{station}"))
                    case ["SELECT", selector] if wishes:
                        wishes[-1].selectors.append(selector)
                    case ["DATA", *words] if wishes:
                        first = (
                            (0 if words[0] == "ALL" else int(words[0], 10 if version == 4 else 16)) if words else None
                        )
                        wishes[-1].first = first
                        wishes[-1].span_ns = _span(words[1:] if version == 4 else [])
                    case ["TIME", *words] if wishes:
                        wishes[-1].first, wishes[-1].span_ns = 0, _span(words)
                    case ["END"]:
                        return wishes, version
                    case ["BYE"]:
                        return None
                    case _:
                        raise ValueError
            except (ValueError, TypeError):
                answer = "ERROR UNSUPPORTED" if version == 4 else "ERROR"
            writer.write(f"{answer}\r\n".encode())

    async def _stream(self, writer: asyncio.StreamWriter, wishes: list[_Wish], version: int) -> None:
        for wish in wishes:
            wish.first = self._count if wish.first is None else min(wish.first, self._count)
        place = min((wish.first or 0 for wish in wishes), default=0)
        while not writer.is_closing():
            news, packets = self._news, list(islice(reversed(self._ring), self._count - place))[::-1]
            place = self._count
            for packet in packets:
                if any(wish.wants(packet) for wish in wishes) and not writer.is_closing():
                    writer.write(_framed(packet, version))
            if packets and all(packets[-1].span_ns[0] > wish.span_ns[1] + 2e9 for wish in wishes):
                writer.write(b"END")
                return
            await writer.drain()
            await news.wait()


def _span(words: list[str]) -> tuple[float, float]:
    """Times come as 2020,1,2,3,4,5 or in ISO form."""
    times = [datetime(*map(int, re.findall(r"\d+", word)[:6])).replace(tzinfo=UTC).timestamp() * 1e9 for word in words]  # type: ignore[arg-type]
    return (times[0] if times else 0), (times[1] if len(times) > 1 else float("inf"))


def _framed(packet: Packet, version: int) -> bytes:
    if version == 3:
        return b"SL%06X" % (packet.number % 2**24) + packet.record
    station = "_".join(packet.stream[:2]).encode()
    return b"SE2D" + struct.pack("<IQB", len(packet.record), packet.number, len(station)) + station + packet.record
