"""The truck's end of the recorder's TCP connection. Each take has its own; closing it disarms the recorder."""

import asyncio
import math
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import TypeVar

from daemon.drivers import dfs_protocol as protocol
from daemon.drivers.dfs_protocol import RecorderError
from daemon.errors import explain
from daemon.recipe.recipe import Recipe

M = TypeVar("M", bound=protocol.Message)

_LARGEST_MILLIVOLTS_PER_COUNT = 1e9


class DfsConnection:
    """One conversation with the recorder. Whatever goes wrong in it is a `RecorderError`."""

    def __init__(self, connection: socket.socket, timeout_s: float) -> None:
        self._socket = connection
        self._timeout_s = timeout_s
        self._decoder = protocol.DfsDecoder()
        self._loop = asyncio.get_running_loop()

    async def arm(self, recipe: Recipe, station: int, sweep: int) -> protocol.Configured:
        """Have the recorder wait for this sweep's time break. `station` is that of channel 1."""
        configured = await self._configure(recipe, station, then=protocol.Arm(recipe.samples(sweep)))
        await self._expect(protocol.Armed, self._timeout_s, "the recorder did not arm")
        return configured

    async def test(self, recipe: Recipe, signal: protocol.Signal, samples: int) -> tuple[protocol.Configured, int]:
        """Have the recorder record `signal` at once. Returns the counter of the first sample, too."""
        configured = await self._configure(recipe, station=0, then=protocol.Test(signal, samples))
        time_break = await self.time_break(self._timeout_s)
        return configured, time_break.sample_index

    async def _configure(self, recipe: Recipe, station: int, then: protocol.Arm | protocol.Test) -> protocol.Configured:
        configure = protocol.Configure(
            channels=recipe.spread.channels,
            station=station,
            interval_ns=round(recipe.record.interval_s * 1e9),
            gain_db=recipe.recorder.gain_db,
            low_cut_hz=recipe.recorder.low_cut_hz,
            notch_hz=recipe.recorder.notch_hz,
            force_channels=recipe.force_channels,
        )
        try:
            frames = protocol.encode(configure) + protocol.encode(then)
            await self._loop.sock_sendall(self._socket, frames)
        except OSError as error:
            raise RecorderError(f"the recorder disconnected: {explain(error)}") from None
        configured = await self._expect(protocol.Configured, self._timeout_s, "the recorder did not answer")
        scale_is_possible = 0 < configured.millivolts_per_count < _LARGEST_MILLIVOLTS_PER_COUNT
        filter_is_possible = 0 <= configured.anti_alias_hz < math.inf
        if not scale_is_possible or not filter_is_possible:
            raise RecorderError("the recorder reported an impossible scale or filter")
        return configured

    async def time_break(self, timeout_s: float | None) -> protocol.TimeBreak:
        """With a `timeout_s` of None, this waits for ever."""
        time_break = await self._expect(protocol.TimeBreak, timeout_s, "no time break came")
        if time_break.time_ns < 0:
            raise RecorderError("the recorder's clock is not set")
        return time_break

    async def samples(self) -> protocol.Samples:
        """The next frame of samples, which is valid until the next call."""
        return await self._expect(protocol.Samples, self._timeout_s, "the recorder stalled: nothing came")

    async def _expect(self, kind: type[M], timeout_s: float | None, silence: str) -> M:
        """The next message, which must be a `kind`. Each `Busy` renews the time-out, and `silence` words it."""
        while True:
            try:
                async with asyncio.timeout(timeout_s):
                    message = await self._next_message()
            except TimeoutError:
                raise RecorderError(f"{silence} within {timeout_s:g} s") from None
            except OSError as error:
                raise RecorderError(f"the recorder disconnected: {explain(error)}") from None
            if isinstance(message, kind):
                return message
            if isinstance(message, protocol.Declined):
                raise RecorderError(f"the recorder refuses: {protocol.text(message.reason)}")
            if not isinstance(message, protocol.Busy):
                raise RecorderError(f"the recorder sent {type(message).__name__} where {kind.__name__} was due")

    async def _next_message(self) -> protocol.Message:
        await asyncio.sleep(0)  # a read with data ready never yields
        while True:
            count = await self._loop.sock_recv_into(self._socket, self._decoder.space())
            if count == 0:
                raise RecorderError("the recorder disconnected")
            message = self._decoder.advance(count)
            if message is not None:
                return message


@asynccontextmanager
async def connect(host: str, port: int, timeout_s: float) -> AsyncIterator[DfsConnection]:
    try:
        connection = await asyncio.to_thread(socket.create_connection, (host, port), timeout_s)
    except (OSError, UnicodeError) as error:
        raise RecorderError(f"cannot reach the recorder at {host}:{port}: {explain(error)}") from None
    with connection:
        connection.setblocking(False)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        yield DfsConnection(connection, timeout_s)
