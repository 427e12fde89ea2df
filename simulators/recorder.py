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
from simulators import amplifiers, digitiser, shots
from simulators.shared_state import SimulatedField

_NAME = b"DOGHOUSE SIMULATOR"
_MAX_GAIN_DB = 60
_FRAME_SAMPLES = 250
_LONGEST_FRAME_NS = 500_000_000
_TEST_FRAME_CHANNELS = 64
_READ_BYTES = 4096
_SWEEPS_RECALLED = 8  # as many as there can be fleets
_IDLE_AFTER_S = 2  # beyond the move-up, with no start
_BUSY_WHILE_WAITING_S = 1  # how often it says that it is still there
_BUSY_WHILE_MAKING_S = 0.2


@dataclass(frozen=True, eq=False)
class _Fired:
    """A firing, and when it came."""

    firing: shots.Firing
    time_ns: int  # by the recorder's clock
    monotonic: float

    @property
    def end_ns(self) -> int:
        return self.time_ns + round((self.firing.sweep.length_s + self.firing.listen_s) * 1e9)

    def overlaps(self, other: "_Fired") -> bool:
        return self.time_ns < other.end_ns and other.time_ns < self.end_ns


@dataclass(frozen=True)
class _OtherFleetsShot:
    """Another fleet's sweep, as the spread of one window hears it."""

    shot: shots.Shot
    lead: int  # the samples by which it began before the window; negative if it began later

    def counts(self, channels: slice, stretch: slice) -> Array:
        """What it adds to a stretch of the window."""
        added = np.zeros((channels.stop - channels.start, stretch.stop - stretch.start), np.int32)
        origin = stretch.start + self.lead  # where the stretch begins, in the shot's own samples
        first = max(origin, 0)
        stop = min(stretch.stop + self.lead, self.shot.auxiliary.shape[1])
        if first < stop:
            added[:, first - origin : stop - origin] = self.shot.counts(channels, slice(first, stop))
        return added


class SimulatedRecorder:
    _listener: socket.socket  # from `listen` on

    def __init__(self, field: SimulatedField) -> None:
        self._field = field
        self._loop = asyncio.get_running_loop()
        self._armed: asyncio.Future[_Fired] | None = None
        self._fired: deque[_Fired] = deque(maxlen=_SWEEPS_RECALLED)
        self._switched_on_ns = time.time_ns()
        self._random = np.random.default_rng(field.settings().simulator.seed)

    async def listen(self) -> int:
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.setblocking(False)
        _, port = self._listener.getsockname()
        return int(port)

    async def serve(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            while True:
                connection, _ = await self._loop.sock_accept(self._listener)
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                tasks.create_task(self._session(connection))

    def fire(self, firing: shots.Firing) -> int:
        """Returns the time break."""
        fired = _Fired(firing, self._now_ns(), self._loop.time())
        self._fired.append(fired)
        if self._armed and not self._armed.done() and not self._field.strikes("no_time_break"):
            self._armed.set_result(fired)
        return fired.time_ns

    def _now_ns(self) -> int:
        """The recorder's clock runs at the simulator's speed from each start, until the crew is idle."""
        if not self._fired:
            return time.time_ns()
        last = self._fired[-1]
        simulator = self._field.settings().simulator
        if simulator.speed:
            running_ns = last.time_ns + round((self._loop.time() - last.monotonic) * simulator.speed * 1e9)
            idle_ns = last.end_ns + round((simulator.move_up_s + _IDLE_AFTER_S) * 1e9)
            simulated_ns = min(running_ns, idle_ns)
        else:
            simulated_ns = last.end_ns + round(simulator.move_up_s * 1e9)
        return max(time.time_ns(), simulated_ns)

    def _sample_after(self, time_ns: int, setup: dfs.Configure) -> int:
        """Its index, counted from when the recorder was switched on."""
        return max(0, (time_ns - self._switched_on_ns) // setup.interval_ns + 1)

    async def _session(self, connection: socket.socket) -> None:
        """One connection is configured, and then takes one record or one test."""
        decoder = dfs.DfsDecoder()
        setup: dfs.Configure | None = None
        sending: asyncio.Task[None] | None = None
        with connection, suppress(OSError, dfs.RecorderError):
            try:
                while data := await self._loop.sock_recv(connection, _READ_BYTES):
                    for message in decoder.feed(data):
                        if isinstance(message, dfs.Configure):
                            setup = message
                            await self._send(connection, _answer(setup))
                        elif isinstance(message, dfs.Arm | dfs.Test) and setup and not sending:
                            sending = asyncio.create_task(self._deliver(connection, setup, message))
            finally:  # closing the connection disarms
                if sending and sending.done():
                    sending.result()  # so that a crash in it is not lost
                elif sending:
                    sending.cancel()
                    await asyncio.wait([sending])

    async def _send(self, connection: socket.socket, message: dfs.Message) -> None:
        for part in dfs.encode_parts(message):
            await self._loop.sock_sendall(connection, part)
        if isinstance(message, dfs.Declined):
            raise ConnectionAbortedError

    async def _deliver(self, connection: socket.socket, setup: dfs.Configure, order: dfs.Arm | dfs.Test) -> None:
        if isinstance(order, dfs.Arm):
            delivery = self._record(connection, setup, order.samples)
        else:
            delivery = self._test(connection, setup, order)
        try:
            await delivery
        except OSError:
            with suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)

    async def _test(self, connection: socket.socket, setup: dfs.Configure, test: dfs.Test) -> None:
        settings = self._field.settings()
        now_ns = self._now_ns()
        index = self._sample_after(now_ns, setup)
        await self._send(connection, dfs.TimeBreak(index, now_ns))
        await asyncio.sleep(self._field.real_s(test.samples * setup.interval_ns / 1e9))
        receivers = await asyncio.to_thread(self._field.receivers_between_sweeps, settings)
        counts = await asyncio.to_thread(
            amplifiers.recorded, settings, receivers, setup, dfs.Signal(test.signal), test.samples, self._random
        )
        counts = np.pad(counts, ((0, setup.force_channels), (0, 0)))  # which are silent
        for channels in _slices(len(counts), _TEST_FRAME_CHANNELS):
            await self._send(connection, dfs.Samples(index, channels.start, counts[channels]))

    async def _record(self, connection: socket.socket, setup: dfs.Configure, samples: int) -> None:
        armed = asyncio.Future[_Fired]()
        self._armed = armed  # which the next connection may replace while we wait
        await self._send(connection, dfs.Armed())
        own = await armed
        index = self._sample_after(own.time_ns, setup)
        await self._send(connection, dfs.TimeBreak(index, self._switched_on_ns + index * setup.interval_ns))
        shot = await self._make_shot(connection, setup, samples, own.firing)
        if self._field.strikes("dead_reference"):
            shot.auxiliary[0] = 0

        others: dict[_Fired, _OtherFleetsShot] = {}
        for stretch in _slices(samples, _frame_samples(setup)):
            due = own.monotonic + self._field.real_s(stretch.stop * setup.interval_ns / 1e9)
            while due - self._loop.time() > _BUSY_WHILE_WAITING_S:
                await asyncio.sleep(_BUSY_WHILE_WAITING_S)
                await self._send(connection, dfs.Busy())
            await asyncio.sleep(due - self._loop.time())

            if stretch.start <= samples // 2 < stretch.stop:
                await self._misbehave(connection)
                if self._field.strikes("frame_dropped"):
                    continue

            for other in self._overlapping(own):
                if other not in others:
                    other_index = self._sample_after(other.time_ns, setup)
                    other_samples = self._sample_after(other.end_ns, setup) - other_index
                    on_our_spread = replace(other.firing, receivers=own.firing.receivers, silent=True)
                    other_shot = await self._make_shot(connection, setup, other_samples, on_our_spread)
                    others[other] = _OtherFleetsShot(other_shot, lead=index - other_index)

            first = index + stretch.start
            for channels in _slices(setup.channels, shots.FRAME_CHANNELS):
                counts = shot.counts(channels, stretch)
                for heard in others.values():
                    counts = counts + heard.counts(channels, stretch)  # not in place: the shot keeps its own
                await self._send(connection, dfs.Samples(first, channels.start, counts))
                await asyncio.sleep(0)  # the encoder must hear a stop
            await self._send(connection, dfs.Samples(first, setup.channels, shot.auxiliary[:, stretch]))
        self._field.witness("last-sample")

    def _overlapping(self, own: _Fired) -> list[_Fired]:
        return [other for other in self._fired if other is not own and other.overlaps(own)]

    async def _make_shot(
        self, connection: socket.socket, setup: dfs.Configure, samples: int, firing: shots.Firing
    ) -> shots.Shot:
        settings = self._field.settings()
        make_shot = shots.EARTHS[settings.simulator.earth]
        making = asyncio.ensure_future(asyncio.to_thread(make_shot, settings, setup, samples, firing))
        while True:
            done, _ = await asyncio.wait([making], timeout=_BUSY_WHILE_MAKING_S)
            if done:
                return making.result()
            await self._send(connection, dfs.Busy())

    async def _misbehave(self, connection: socket.socket) -> None:
        """The faults that are due strike halfway through a record."""
        if self._field.strikes("recorder_disconnects"):
            raise ConnectionAbortedError
        if self._field.strikes("recorder_stalls"):
            await asyncio.Future()  # for ever
        if self._field.strikes("frame_corrupted"):
            await self._loop.sock_sendall(connection, _corrupted_frame())


def _slices(count: int, size: int) -> list[slice]:
    return [slice(first, min(first + size, count)) for first in range(0, count, size)]


def _frame_samples(setup: dfs.Configure) -> int:
    return min(_FRAME_SAMPLES, max(1, _LONGEST_FRAME_NS // setup.interval_ns))


def _corrupted_frame() -> bytearray:
    """With one bit of its samples flipped."""
    frame = bytearray(dfs.encode(dfs.Samples(0, 0, np.zeros((1, 8), int))))
    frame[-3] ^= 0x10
    return frame


def _answer(setup: dfs.Configure) -> dfs.Configured | dfs.Declined:
    is_in_range = 0 < setup.channels <= MAX_CHANNELS and setup.interval_ns > 0 and setup.gain_db <= _MAX_GAIN_DB
    if not is_in_range:
        return dfs.Declined(b"channels, interval or gain out of range")
    auxiliary = bytes([REFERENCE] + [GROUND_FORCE] * setup.force_channels)
    return dfs.Configured(digitiser.millivolts_per_count(setup), digitiser.anti_alias_hz(setup), _NAME, auxiliary)
