"""The DFS recorder: a TCP server that arms, waits for the encoder's time break, and streams.

Each connection is a window on one continuous recording, so a window hears every sweep that overlaps it.
"""

import asyncio
import socket
import time
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from daemon.drivers import dfs_protocol as dfs
from daemon.formats.headers import GROUND_FORCE, REFERENCE
from daemon.lazy import Array
from daemon.survey.spread import MAX_CHANNELS
from simulators import amplifiers, shots
from simulators.shared_state import SimulatedField

_FRAME_SAMPLES = 250


@dataclass(frozen=True, eq=False)
class _Fired:
    firing: shots.Firing
    time_ns: int
    monotonic: float

    @property
    def end_ns(self) -> int:
        return self.time_ns + round((self.firing.sweep.length_s + self.firing.listen_s) * 1e9)


class SimulatedRecorder:
    def __init__(self, field: SimulatedField) -> None:
        self._field, self._loop = field, asyncio.get_running_loop()
        self._armed: asyncio.Future[_Fired] | None = None
        self._fired: deque[_Fired] = deque(maxlen=8)
        self._switched_on_ns = time.time_ns()
        self._random = np.random.default_rng(field.settings().simulator.seed)

    async def listen(self) -> int:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        return int(self._listener.getsockname()[1])

    def _now_ns(self) -> int:
        """The recorder's clock runs at the simulator's speed from each start, until the crew is idle."""
        if not self._fired:
            return time.time_ns()
        last, simulator = self._fired[-1], self._field.settings().simulator
        idle_ns = last.end_ns + round((simulator.move_up_s + 2 * bool(simulator.speed)) * 1e9)
        running_ns = last.time_ns + round((self._loop.time() - last.monotonic) * simulator.speed * 1e9)
        return max(time.time_ns(), min(running_ns, idle_ns) if simulator.speed else idle_ns)

    def fire(self, firing: shots.Firing) -> int:
        """Returns the time break."""
        self._fired.append(fired := _Fired(firing, self._now_ns(), self._loop.time()))
        if self._armed and not self._armed.done() and not self._field.strikes("no_time_break"):
            self._armed.set_result(fired)
        return fired.time_ns

    async def serve(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                connection, _ = await self._loop.sock_accept(self._listener)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                tasks.create_task(self._session(connection))

    async def _session(self, connection: socket.socket) -> None:
        decoder, setup, sending = dfs.DfsDecoder(), None, None
        with connection, suppress(OSError, dfs.RecorderError):
            try:
                while data := await self._loop.sock_recv(connection, 4096):
                    for message in decoder.feed(data):
                        if isinstance(message, dfs.Configure):
                            await self._send(connection, _answer(setup := message))
                        elif isinstance(message, dfs.Arm | dfs.Test) and setup and not sending:
                            sending = asyncio.create_task(self._deliver(connection, setup, message))
            finally:  # closing the connection disarms
                if sending and sending.cancel():
                    await asyncio.wait([sending])
                elif sending:
                    sending.result()

    async def _send(self, connection: socket.socket, message: dfs.Message) -> None:
        for part in dfs.encode_parts(message):
            await self._loop.sock_sendall(connection, part)
        if isinstance(message, dfs.Declined):
            raise ConnectionAbortedError

    async def _deliver(self, connection: socket.socket, setup: dfs.Configure, wish: dfs.Arm | dfs.Test) -> None:
        try:
            await (
                self._record(connection, setup, wish.samples)
                if isinstance(wish, dfs.Arm)
                else self._test(connection, setup, wish)
            )
        except OSError:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    def _index(self, time_ns: int, setup: dfs.Configure) -> int:
        return max(0, (time_ns - self._switched_on_ns) // setup.interval_ns + 1)

    async def _test(self, connection: socket.socket, setup: dfs.Configure, test: dfs.Test) -> None:
        settings, now_ns = self._field.settings(), self._now_ns()
        await self._send(connection, dfs.TimeBreak(index := self._index(now_ns, setup), now_ns))
        await asyncio.sleep(self._field.real_s(test.samples * setup.interval_ns / 1e9))
        counts = await asyncio.to_thread(
            amplifiers.recorded, settings, setup, dfs.Signal(test.signal), test.samples, self._random
        )
        counts = np.pad(counts, ((0, setup.force_channels), (0, 0)))
        for channel in range(0, len(counts), 64):
            await self._send(connection, dfs.Samples(index, channel, counts[channel : channel + 64]))

    async def _record(self, connection: socket.socket, setup: dfs.Configure, samples: int) -> None:
        armed = self._armed = asyncio.Future[_Fired]()
        await self._send(connection, dfs.Armed())
        own = await armed
        index = self._index(own.time_ns, setup)
        await self._send(connection, dfs.TimeBreak(index, self._switched_on_ns + index * setup.interval_ns))
        heard = {own: await self._made(connection, setup, samples, own.firing)}
        if self._field.strikes("dead_reference"):
            heard[own].auxiliary[0] = 0

        step = min(_FRAME_SAMPLES, max(1, 500_000_000 // setup.interval_ns))  # half a second at most
        for first in range(0, samples, step):
            stretch = slice(first, min(first + step, samples))
            due = own.monotonic + self._field.real_s(stretch.stop * setup.interval_ns / 1e9)
            while (early_s := due - self._loop.time()) > 1:
                await asyncio.sleep(1)
                await self._send(connection, dfs.Busy())
            await asyncio.sleep(early_s)
            if first <= samples // 2 < stretch.stop and await self._misbehave(connection):
                continue
            for other in [
                each
                for each in self._fired
                if each not in heard and each.end_ns > own.time_ns < own.end_ns > each.time_ns
            ]:
                firing = replace(other.firing, receivers=own.firing.receivers, silent=True)
                heard[other] = await self._made(
                    connection, setup, self._index(other.end_ns, setup) - self._index(other.time_ns, setup), firing
                )
            for channel in range(0, setup.channels, shots.FRAME_CHANNELS):
                rows = slice(channel, min(channel + shots.FRAME_CHANNELS, setup.channels))
                counts = heard[own].counts(rows, stretch)
                for other in heard.keys() - {own}:
                    counts = counts + _shifted(heard[other], rows, stretch, index - self._index(other.time_ns, setup))
                await self._send(connection, dfs.Samples(index + first, channel, counts))
                await asyncio.sleep(0)  # the encoder must hear a stop
            await self._send(connection, dfs.Samples(index + first, setup.channels, heard[own].auxiliary[:, stretch]))
        self._field.witness("last-sample")

    async def _made(
        self, connection: socket.socket, setup: dfs.Configure, samples: int, firing: shots.Firing
    ) -> shots.Shot:
        settings = self._field.settings()
        making = asyncio.ensure_future(
            asyncio.to_thread(shots.EARTHS[settings.simulator.earth], settings, setup, samples, firing)
        )
        while not (await asyncio.wait([making], timeout=0.2))[0]:
            await self._send(connection, dfs.Busy())
        return making.result()

    async def _misbehave(self, connection: socket.socket) -> bool:
        """Halfway through a record. True drops the frames that are due."""
        if self._field.strikes("recorder_disconnects"):
            raise ConnectionAbortedError
        if self._field.strikes("recorder_stalls"):
            await asyncio.Future()
        if self._field.strikes("frame_corrupted"):
            frame = bytearray(dfs.encode(dfs.Samples(0, 0, np.zeros((1, 8), int))))
            frame[-3] ^= 0x10
            await self._loop.sock_sendall(connection, frame)
        return self._field.strikes("frame_dropped")


def _shifted(shot: shots.Shot, rows: slice, stretch: slice, ahead: int) -> Array:
    """What a shot that began `ahead` samples before this window adds to a stretch of it."""
    first, stop = (int(np.clip(end + ahead, 0, shot.auxiliary.shape[1])) for end in (stretch.start, stretch.stop))
    added = np.zeros((rows.stop - rows.start, stretch.stop - stretch.start), np.int32)
    if first < stop:
        added[:, first - ahead - stretch.start : stop - ahead - stretch.start] = shot.counts(rows, slice(first, stop))
    return added


def _answer(setup: dfs.Configure) -> dfs.Configured | dfs.Declined:
    if not (0 < setup.channels <= MAX_CHANNELS and setup.interval_ns and setup.gain_db <= 60):
        return dfs.Declined(b"channels, interval or gain out of range")
    auxiliary = bytes([REFERENCE] + [GROUND_FORCE] * setup.force_channels)
    return dfs.Configured(
        shots.millivolts_per_count(setup), shots.anti_alias_hz(setup), b"DOGHOUSE SIMULATOR", auxiliary
    )
