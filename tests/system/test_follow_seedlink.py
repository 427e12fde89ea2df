"""A log that comes after its data, which came over SeedLink across a restart and a full disk."""

import asyncio

import numpy as np
import pytest

from daemon.drivers import seedlink
from simulators.nodes import miniseed_records
from simulators.seedlink import SeedLinkServer
from tests.rig.crew import wait_for

STREAMS = ["XX.B..GPZ", "XX.A..GPZ", "XX.TRUCK..GYZ"]  # not in the order of their names
DELAYS = [50, 100, 0]  # in samples
BEGAN_NS = 1_750_000_000 * 10**9
T = np.arange(1000) * 0.002
SWEEP = np.rint(1e5 * np.sin(2 * np.pi * (20 * T + 10 * T**2)))


def send(server, seconds):
    """Of eight, with a sweep from the third on. Returns how many bytes that is."""
    sent = 0
    for second in seconds:
        for stream, delay in zip(STREAMS, DELAYS, strict=True):
            trace = np.pad(SWEEP, (1000 + delay, 2000 - delay))[500 * second : 500 * (second + 1)]
            for record in miniseed_records(stream, BEGAN_NS + second * 10**9, 2_000_000, trace):
                server.add(record)
                sent += len(record.data)
    return sent


@pytest.mark.parametrize("version", [3, 4])
async def test_a_new_bookmark_gets_the_past_and_an_old_one_what_it_missed(version):
    server = SeedLinkServer()
    address = ("127.0.0.1", await server.listen())
    bookmark = seedlink.Bookmark(wants_past=True)
    for second in (0, 1):
        packets = send(server, [second]) // 512
        news = asyncio.Queue()
        client = asyncio.create_task(
            seedlink.follow_packets(
                lambda: address, STREAMS, version, lambda _, got, to=news: to.put_nowait(got), lambda _: None, bookmark
            )
        )
        async with asyncio.timeout(60):
            segments = [(await news.get())[0] for _ in range(packets)]
        client.cancel()
        await asyncio.wait([client])
        assert {(segment.start_ns - BEGAN_NS) // 10**9 for segment in segments} == {second}
    await server.close()


async def test_the_sweep_is_cut_from_the_spool_without_a_hole(new_crew):
    server = SeedLinkServer()
    crew = new_crew(
        starter__driver="log",
        starter__path="timing.csv",
        recorder__driver="seedlink",
        recorder__port=await server.listen(),
        recorder__streams=STREAMS[:2],
        recorder__reference=STREAMS[2],
        recorder__millivolts_per_count=0.5,
        spread__channels=2,
        stack__sweeps=1,
    )
    (crew.root / "timing.csv").write_text("point,time\n")

    def spooled():
        return sum(path.stat().st_size for path in crew.root.glob("spool/packets/*"))

    sent = send(server, range(3))
    await asyncio.to_thread(crew.serve, simulate=True)  # which must not put a simulator in the server's place
    await asyncio.to_thread(wait_for, lambda: spooled() == sent)
    crew.service("acquire").kill()
    crew.set(storage__reserve_mb=10**9)  # so the disk is full when it comes back
    await asyncio.to_thread(wait_for, lambda: "spool" in crew.alarms())
    sent += send(server, range(3, 8))
    crew.set(storage__reserve_mb=1)
    await asyncio.to_thread(wait_for, lambda: spooled() == sent)
    await server.close()

    (crew.root / "timing.csv").write_text("point,time\n101,2025-06-15T15:06:42Z\n")
    [archived] = await asyncio.to_thread(wait_for, lambda: crew.events("record.archived"))
    [acquired] = crew.events("sweep.acquired")
    assert (acquired["faults"], acquired["simulated"]) == ({}, False)
    assert np.array_equal(crew.raw(acquired), [0.5 * np.pad(SWEEP, (delay, 500 - delay)) for delay in DELAYS])
    assert list(crew.traces(archived)[:2].argmax(axis=1)) == DELAYS[:2]
    assert not (crew.root / "simulated").exists()
