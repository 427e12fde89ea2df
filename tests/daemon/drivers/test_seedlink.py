"""Our SeedLink client, against a server that is slow, falls silent, or sends damaged packets."""

import asyncio
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from daemon.drivers import seedlink
from tests.rig import files

PACKETS = [files.mseed(np.arange(100) + second, f"2022-01-01T00:00:0{second}", 0.01) for second in range(5)]


@asynccontextmanager
async def following(stations, sent=b"", answer_s=0, answers=None):
    """A server of version 3, which falls silent after `answers` commands or after `sent`. Yields the client's news."""
    news = asyncio.Queue()
    sessions = []

    async def session(reader, writer):
        sessions.append(asyncio.current_task())
        answered = 0
        try:
            with suppress(OSError, asyncio.IncompleteReadError):
                while (line := (await reader.readuntil(b"\r")).strip()) != b"END" and answered != answers:
                    await asyncio.sleep(answer_s)
                    writer.write(b"SeedLink v3.1 (test)\r\ntest\r\n" if line == b"HELLO" else b"OK\r\n")
                    answered += 1
                writer.write(sent)
                await reader.read()
        finally:
            writer.close()

    streams = [f"XX.S{number}..GPZ" for number in range(1, stations + 1)]
    async with await asyncio.start_server(session, "127.0.0.1", 0) as server, asyncio.timeout(60):
        address = server.sockets[0].getsockname()
        client = asyncio.create_task(seedlink.follow(lambda: address, streams, 3, news.put_nowait, news.put_nowait))
        try:
            yield news
        finally:
            client.cancel()
            await asyncio.wait([client, *sessions])


def framed(packets):
    return b"".join(b"SL%06X" % number + packet for number, packet in enumerate(packets))


async def test_many_stations_connect_though_that_takes_longer_than_any_one_answer_may(monkeypatch):
    monkeypatch.setattr(seedlink, "_ANSWER_S", 1)
    async with following(240, answer_s=0.003) as news:
        assert await news.get() is None


@pytest.mark.parametrize("answers", [0, 50])
async def test_a_link_that_dies_while_it_is_set_up_is_noticed(monkeypatch, answers):
    monkeypatch.setattr(seedlink, "_ANSWER_S", 0.3)
    async with following(240, answers=answers) as news:
        assert "stopped answering" in await news.get()


@pytest.mark.parametrize("sent", [b"", framed(PACKETS)[:300]])
async def test_a_link_that_dies_between_packets_or_within_one_is_noticed(monkeypatch, sent):
    monkeypatch.setattr(seedlink, "_IDLE_S", 0.3)
    async with following(1, sent) as news:
        assert await news.get() is None
        assert "stopped answering" in await news.get()


async def test_odd_and_damaged_packets_do_not_stop_the_stream():
    packets = [
        files.mseed_log(b"GPS locked", "2022-01-01"),
        files.with_fraction_10000(PACKETS[0]),
        PACKETS[1][:28] + b"\xff\xff" + PACKETS[1][30:],
        b"\x55" * 512,
        PACKETS[3][:64] + bytes(448),
        PACKETS[4],
    ]
    async with following(1, framed(packets)) as news:
        assert await news.get() is None
        for second in (0, 4):
            segment = await news.get()
            assert (segment.start_ns, segment.samples[0]) == ((1_640_995_200 + second) * 10**9, second)
