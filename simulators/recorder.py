"""The DFS recorder: a TCP server that arms, waits for the encoder's time break, and streams."""

import asyncio
import socket
import time
from contextlib import suppress

import numpy as np

from daemon.drivers import dfs_protocol as dfs
from daemon.formats.headers import GROUND_FORCE, REFERENCE
from daemon.survey.spread import MAX_CHANNELS
from simulators import shots
from simulators.field import Field

_FRAME_SAMPLES = 250


class Recorder:
    def __init__(self, field: Field) -> None:
        self._field, self._loop = field, asyncio.get_running_loop()
        self._armed: asyncio.Future[tuple[shots.Firing, int]] | None = None
        self._switched_on_ns = self._free_ns = time.time_ns()

    async def listen(self) -> int:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        return int(self._listener.getsockname()[1])

    def fire(self, firing: shots.Firing) -> int:
        """Returns the time break. Faster than real time, the clock runs ahead, so that sweeps never overlap on it."""
        time_ns = max(time.time_ns(), self._free_ns)
        if self._armed and not self._armed.done() and not self._field.strikes("no_time_break"):
            self._armed.set_result((firing, time_ns))
        return time_ns

    async def serve(self) -> None:
        """One truck at a time: a new connection ends the last."""
        async with asyncio.TaskGroup() as tasks:
            session: asyncio.Task[None] | None = None
            while True:
                connection, _ = await self._loop.sock_accept(self._listener)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if session:
                    session.cancel()
                session = tasks.create_task(self._session(connection))

    async def _session(self, connection: socket.socket) -> None:
        decoder, setup = dfs.Decoder(), None
        with connection, suppress(OSError, dfs.RecorderError):
            while data := await self._loop.sock_recv(connection, 4096):
                for message in decoder.feed(data):
                    if isinstance(message, dfs.Configure):
                        setup = message
                        await self._send(connection, _answer(setup))
                    elif isinstance(message, dfs.Arm) and setup:
                        await self._record(connection, setup, message.samples)

    async def _send(self, connection: socket.socket, message: dfs.Message) -> None:
        for part in dfs.encode_parts(message):
            await self._loop.sock_sendall(connection, part)
        if isinstance(message, dfs.Refusal):
            raise ConnectionAbortedError

    async def _record(self, connection: socket.socket, setup: dfs.Configure, samples: int) -> None:
        armed = self._armed = asyncio.Future[tuple[shots.Firing, int]]()
        await self._send(connection, dfs.Armed())
        (firing, fired_ns), began, settings = await armed, self._loop.time(), self._field.settings()
        index = (fired_ns - self._switched_on_ns) // setup.interval_ns + 1
        time_ns = self._switched_on_ns + index * setup.interval_ns
        self._free_ns = time_ns + samples * setup.interval_ns + round(settings.simulator.move_up_s * 1e9)
        await self._send(connection, dfs.TimeBreak(index, time_ns))

        kind = shots.EARTHS[settings.simulator.earth]
        making = asyncio.ensure_future(asyncio.to_thread(kind, settings, setup, samples, firing))
        while not (await asyncio.wait([making], timeout=0.2))[0]:
            await self._send(connection, dfs.Busy())
        shot = making.result()
        if self._field.strikes("dead_reference"):
            shot.auxiliary[0] = 0

        step = min(_FRAME_SAMPLES, max(1, 500_000_000 // setup.interval_ns))  # half a second at most
        for first in range(0, samples, step):
            stretch = slice(first, min(first + step, samples))
            due = began + self._field.real_s(stretch.stop * setup.interval_ns / 1e9)
            while (early_s := due - self._loop.time()) > 1:
                await asyncio.sleep(1)
                await self._send(connection, dfs.Busy())
            await asyncio.sleep(early_s)
            if first <= samples // 2 < stretch.stop and await self._misbehave(connection):
                continue
            for channel in range(0, setup.channels, shots.FRAME_CHANNELS):
                rows = slice(channel, min(channel + shots.FRAME_CHANNELS, setup.channels))
                await self._send(connection, dfs.Samples(index + first, channel, shot.counts(rows, stretch)))
                await asyncio.sleep(0)  # the encoder must hear a stop
            await self._send(connection, dfs.Samples(index + first, setup.channels, shot.auxiliary[:, stretch]))
        self._field.witness("last-sample")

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


def _answer(setup: dfs.Configure) -> dfs.Configured | dfs.Refusal:
    if not (0 < setup.channels <= MAX_CHANNELS and setup.interval_ns and setup.gain_db <= 60):
        return dfs.Refusal(b"channels, interval or gain out of range")
    scale, corner_hz = shots.millivolts_per_count(setup), shots.anti_alias_hz(setup)
    return dfs.Configured(
        scale, corner_hz, b"DOGHOUSE SIMULATOR", bytes([REFERENCE] + [GROUND_FORCE] * setup.force_channels)
    )
