"""A SeedLink 3 or 4 client that resumes by sequence number after a dropped link."""

import asyncio
import logging
from collections.abc import Callable, Sequence
from contextlib import aclosing

from seedlink_client import AsyncSeedLink, Protocol, SeedLinkError

from daemon.errors import BadInput, DoghouseError, explain
from daemon.formats import mseed
from daemon.formats.streams import Segment

logging.getLogger("seedlink_client").setLevel(logging.ERROR)

_PROTOCOLS = {3: Protocol.V3, 4: Protocol.V4}  # with any other version, the client and the server agree on one
_MINISEED_FORMATS = "23"  # the payload formats of miniSEED 2 and 3
_RECONNECT_S = 0.3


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
    selectors = _selectors_by_station(streams)
    last_packets: dict[str, int | None] = {}  # by station, the sequence number to resume from
    last_server: tuple[str, int] | None = None
    while True:
        try:
            server = address()
            if server != last_server:
                last_server = server
                last_packets = {}  # another server's numbers mean nothing
            link = _new_link(server, version)
            for station, its_selectors in selectors.items():
                link.add_stream(station, its_selectors, seqnum=last_packets.get(station))
            async with link:
                await link.negotiate()
                changed(None)
                async with aclosing(link.collect(reconnect=False)) as packets:
                    async for packet in packets:
                        if packet.payload_format not in _MINISEED_FORMATS:
                            continue
                        for segment in _segments(packet.payload):
                            last_packets[_station_of(segment.stream)] = packet.seqnum
                            received(segment)
            changed("the server ended the stream")
        except SeedLinkError as error:
            changed(str(error))
        except (OSError, DoghouseError) as error:
            changed(explain(error))
        await asyncio.sleep(_RECONNECT_S)


def _new_link(server: tuple[str, int], version: int) -> AsyncSeedLink:
    host, port = server
    protocol = _PROTOCOLS.get(version)
    return AsyncSeedLink(host, port, timeout=10, protocol=protocol, keepalive=5, idle_timeout=30, clientname="doghouse")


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


def _segments(payload: bytes) -> list[Segment]:
    try:
        return list(mseed.segments(payload))
    except BadInput:
        return []  # it will show as a gap
