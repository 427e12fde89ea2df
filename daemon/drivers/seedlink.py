"""A SeedLink 3 or 4 client that resumes by sequence number after a dropped link."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field
from typing import Any

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkError

from daemon.errors import DoghouseError, explain
from daemon.formats import mseed, mseed_packets
from daemon.formats.streams import Segment

logging.getLogger("seedlink_client").setLevel(logging.ERROR)

_PROTOCOLS = {3: Protocol.V3, 4: Protocol.V4}  # with any other version, the client and the server agree on one
_MINISEED_FORMATS = "23"  # the payload formats of miniSEED 2 and 3
_RECONNECT_S = 0.3
_ANSWER_S = 10  # for the connection, and then for each command
_KEEPALIVE_S = 5
_IDLE_S = 30
_BEFORE_THE_FIRST = -1  # version 3 cannot ask for all data, but it can ask for packet 0


@dataclass
class Bookmark:
    """How far each station has been received. A link that is given one resumes from it, and moves it on."""

    server: tuple[str, int] | None = None
    last_packets: dict[str, int] = field(default_factory=dict)  # by station, the sequence number
    wants_past: bool = False  # of a station that has no number yet: all that the server has, or only what comes next


class _PatientLink(AsyncSeedLink):
    """The library's client, which here waits for each answer in turn, and survives a damaged packet."""

    async def _send_command(self, cmd: Any) -> Any:
        """The library has one time-out for the whole negotiation, though that takes three round trips a station."""
        async with asyncio.timeout(_ANSWER_S):
            return await super()._send_command(cmd)

    async def _read_mseed_payload(self) -> bytes:
        return mseed_packets.with_second_carried(await super()._read_mseed_payload())

    async def _recv_frame_v3(self) -> Any:
        """The library drops the link at a packet that it cannot parse, and would be sent it again on resuming."""
        while True:
            try:
                return await super()._recv_frame_v3()
            except (SeedLinkError, ValueError):
                if not self.is_connected:
                    raise


async def follow(
    address: Callable[[], tuple[str, int]],
    streams: Sequence[str],
    version: int,
    received: Callable[[Segment], None],
    changed: Callable[[str | None], None],
) -> None:
    """Hand each segment of the streams to `received`, for ever.

    `changed` gets what is wrong with the link, or None when it is up.
    """

    def on_packet(_: bytes, segments: Sequence[Segment]) -> None:
        for segment in segments:
            received(segment)

    await follow_packets(address, streams, version, on_packet, changed, Bookmark())


async def follow_packets(
    address: Callable[[], tuple[str, int]],
    streams: Sequence[str],
    version: int,
    received: Callable[[bytes, Sequence[Segment]], None],
    changed: Callable[[str | None], None],
    bookmark: Bookmark,
) -> None:
    """As `follow`, but `received` gets each sound packet as it came, with its segments."""
    selectors = _selectors_by_station(streams)
    while True:
        try:
            server = address()
            if server != bookmark.server:
                bookmark.server = server
                bookmark.last_packets = {}  # another server's numbers mean nothing
            link = _new_link(server, version)
            for station, its_selectors in selectors.items():
                if bookmark.wants_past and station not in bookmark.last_packets:
                    link.add_stream(station, its_selectors, seqnum=_BEFORE_THE_FIRST, all_data=True)
                else:
                    link.add_stream(station, its_selectors, seqnum=bookmark.last_packets.get(station))
            async with asyncio.timeout(_ANSWER_S) as patience, link:
                patience.reschedule(None)
                await link.negotiate()
                changed(None)
                await _collect(link, bookmark.last_packets, received)
            changed("the server ended the stream")
        except TimeoutError:
            changed("the server has stopped answering")
        except SeedLinkError as error:
            changed(str(error))
        except (OSError, DoghouseError) as error:
            changed(explain(error))
        await asyncio.sleep(_RECONNECT_S)


async def _collect(
    link: AsyncSeedLink, last_packets: dict[str, int], received: Callable[[bytes, Sequence[Segment]], None]
) -> None:
    """Under a time-out of our own, since the library waits for ever for the rest of a packet that has begun."""
    loop = asyncio.get_running_loop()
    async with asyncio.timeout(_IDLE_S) as patience, aclosing(link.collect(reconnect=False)) as packets:
        async for packet in packets:
            patience.reschedule(loop.time() + _IDLE_S)
            if packet.payload_format not in _MINISEED_FORMATS:
                continue
            segments = list(mseed.segments(packet.payload))
            if not segments:  # a damaged packet, which will show as a gap
                continue
            if packet.seqnum is not None:
                last_packets[_station_of(segments[0].stream)] = packet.seqnum
            received(bytes(packet.payload), segments)


def _new_link(server: tuple[str, int], version: int) -> AsyncSeedLink:
    host, port = server
    protocol = _PROTOCOLS.get(version)
    return _PatientLink(
        host, port, timeout=None, protocol=protocol, keepalive=_KEEPALIVE_S, idle_timeout=_IDLE_S, clientname="doghouse"
    )


def _selectors_by_station(streams: Sequence[str]) -> dict[str, list[str]]:
    """As SeedLink spells them: the stream XX.S001.00.GPZ is the selector 00_G_P_Z of the station XX_S001."""
    selectors: dict[str, list[str]] = {}
    for stream in streams:
        _, _, location, channel = stream.split(".")
        selector = "_".join([location, *channel])
        selectors.setdefault(_station_of(stream), []).append(selector)
    return selectors


def _station_of(stream: str) -> str:
    network_and_station = stream.split(".")[:2]
    return "_".join(network_and_station)
