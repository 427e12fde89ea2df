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


async def follow(
    address: Callable[[], tuple[str, int]],
    streams: Sequence[str],
    version: int,
    received: Callable[[Segment], None],
    changed: Callable[[str | None], None],
) -> None:
    """For ever. `changed` gets what is wrong with the link, or None when it is up."""
    selectors: dict[str, list[str]] = {}
    for network, station, location, channel in (stream.split(".") for stream in streams):
        selectors.setdefault(f"{network}_{station}", []).append(f"{location}_{'_'.join(channel)}")
    last: dict[str, int | None] = {}
    server: tuple[str, int] | None = None
    while True:
        try:
            if (now := address()) != server:
                server, last = now, {}  # another server's numbers mean nothing
            protocol = {3: Protocol.V3, 4: Protocol.V4}.get(version)
            link = AsyncSeedLink(
                *now, timeout=10, protocol=protocol, keepalive=5, idle_timeout=30, clientname="doghouse"
            )
            for station, own in selectors.items():
                link.add_stream(station, own, seqnum=last.get(station))
            async with link:
                await link.negotiate()
                changed(None)
                async with aclosing(link.collect(reconnect=False)) as packets:
                    async for packet in packets:
                        if packet.payload_format in "23":
                            for segment in _segments(packet.payload):
                                last["_".join(segment.stream.split(".")[:2])] = packet.seqnum
                                received(segment)
            changed("the server ended the stream")
        except (SeedLinkError, OSError, DoghouseError) as error:
            changed(str(error) if isinstance(error, SeedLinkError) else explain(error))
        await asyncio.sleep(0.3)


def _segments(payload: bytes) -> list[Segment]:
    try:
        return list(mseed.segments(payload))
    except BadInput:
        return []  # it will show as a gap
