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


class DfsConnection:
    def __init__(self, connection: socket.socket, timeout_s: float) -> None:
        self._socket, self._timeout_s = connection, timeout_s
        self._decoder, self._loop = protocol.DfsDecoder(), asyncio.get_running_loop()

    async def arm(self, recipe: Recipe, station: int, sweep: int) -> protocol.Configured:
        configured = await self._configure(recipe, station, protocol.Arm(recipe.samples(sweep)))
        await self._expect(protocol.Armed, self._timeout_s, "the recorder did not arm")
        return configured

    async def test(self, recipe: Recipe, signal: protocol.Signal, samples: int) -> tuple[protocol.Configured, int]:
        """Samples follow at once. Returns the counter of the first, too."""
        configured = await self._configure(recipe, 0, protocol.Test(signal, samples))
        return configured, (await self.time_break(self._timeout_s)).sample_index

    async def _configure(self, recipe: Recipe, station: int, then: protocol.Arm | protocol.Test) -> protocol.Configured:
        instrument, interval_ns = recipe.recorder, round(recipe.record.interval_s * 1e9)
        filters = instrument.gain_db, instrument.low_cut_hz, instrument.notch_hz
        configure = protocol.Configure(recipe.spread.channels, station, interval_ns, *filters, recipe.force_channels)
        try:
            frames = protocol.encode(configure) + protocol.encode(then)
            await self._loop.sock_sendall(self._socket, frames)
        except OSError as error:
            raise RecorderError(f"the recorder disconnected: {explain(error)}") from None
        configured = await self._expect(protocol.Configured, self._timeout_s, "the recorder did not answer")
        if not (0 < configured.millivolts_per_count < 1e9 and 0 <= configured.anti_alias_hz < math.inf):
            raise RecorderError("the recorder reported an impossible scale or filter")
        return configured

    async def time_break(self, timeout_s: float | None) -> protocol.TimeBreak:
        found = await self._expect(protocol.TimeBreak, timeout_s, "no time break came")
        if found.time_ns < 0:
            raise RecorderError("the recorder's clock is not set")
        return found

    async def samples(self) -> protocol.Samples:
        """Valid until the next call."""
        return await self._expect(protocol.Samples, self._timeout_s, "the recorder stalled: nothing came")

    async def _expect(self, kind: type[M], timeout_s: float | None, silence: str) -> M:
        while True:
            try:
                async with asyncio.timeout(timeout_s):
                    message = await self._next()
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

    async def _next(self) -> protocol.Message:
        await asyncio.sleep(0)  # a read with data ready never yields
        while count := await self._loop.sock_recv_into(self._socket, self._decoder.space()):
            if message := self._decoder.advance(count):
                return message
        raise RecorderError("the recorder disconnected")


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
