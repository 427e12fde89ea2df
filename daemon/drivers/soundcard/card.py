"""An open sound card, as its owner sees it: load a signal, play it, and get what the inputs heard meanwhile."""

import asyncio
import sys
import time
from contextlib import suppress
from typing import Any, Self

import msgpack
import numpy as np

from daemon.drivers.soundcard.devices import Device
from daemon.errors import BadInput, DoghouseError
from daemon.lazy import Array
from daemon.settings.soundcard import SoundCardSettings

_PLAYER = (sys.executable, "-P", "-m", "daemon.drivers.soundcard.player")
_LEASE_S = 1  # how long a sweep goes on without a word from us
_RENEW_S = 0.1
_ANSWER_S = 15
_CLOSING_S = 2
_READ_BYTES = 1 << 20


class SoundCardError(DoghouseError):
    """The card has failed, and must be opened again. What a setting or an install would cure is `BadInput`."""


class _PlayerProcess:
    """The line to one process of `player`, or to the simulator's card, which has no process of its own."""

    def __init__(
        self, answers: asyncio.StreamReader, orders: asyncio.StreamWriter, process: asyncio.subprocess.Process | None
    ) -> None:
        self._process = process
        self._orders = orders
        self._answers: asyncio.Queue[dict[str, Any]] = asyncio.Queue()
        self._listening = asyncio.create_task(self._listen(answers))

    @classmethod
    async def start(cls) -> Self:
        """In a session of its own, so that a terminal's signals come to its owner alone."""
        pipe = asyncio.subprocess.PIPE
        process = await asyncio.create_subprocess_exec(
            *_PLAYER, stdin=pipe, stdout=pipe, stderr=asyncio.subprocess.DEVNULL, start_new_session=True
        )
        assert process.stdin and process.stdout
        return cls(process.stdout, process.stdin, process)

    @classmethod
    async def simulated(cls, port: int) -> Self:
        try:
            return cls(*await asyncio.open_connection("127.0.0.1", port), process=None)
        except OSError:
            raise SoundCardError("the simulator is not running") from None

    @property
    def takes_orders(self) -> bool:
        return not self._listening.done() and not self._orders.is_closing()

    async def _listen(self, stdout: asyncio.StreamReader) -> None:
        unpacker = msgpack.Unpacker(max_buffer_size=0)
        with suppress(ConnectionError):
            while data := await stdout.read(_READ_BYTES):
                unpacker.feed(data)
                for answer in unpacker:
                    self._answers.put_nowait(answer)
        self._answers.put_nowait({"fault": "the sound card's driver has ended: check the card's cable, or its server"})
        if self._process:
            await self._process.wait()

    def order(self, order: str, **details: Any) -> None:
        if self.takes_orders:
            self._orders.write(msgpack.packb({"order": order, **details}))

    async def answer(self, timeout_s: float = _ANSWER_S) -> dict[str, Any]:
        """If this fails or is cancelled, the player is dismissed, so that no later order gets this one's answer."""
        try:
            async with asyncio.timeout(timeout_s):
                answer = await self._answers.get()
        except TimeoutError:
            self.dismiss()
            raise SoundCardError("the sound card does not answer: check its cable, or its server") from None
        except asyncio.CancelledError:
            self.dismiss()
            raise
        if "fault" in answer:
            self.dismiss()
            kind = BadInput if answer.get("is_bad_input") else SoundCardError
            raise kind(answer["fault"])
        return answer

    def dismiss(self) -> None:
        self._orders.close()

    async def close(self) -> None:
        self.dismiss()
        await asyncio.wait([self._listening], timeout=_CLOSING_S)
        if self._process and not self._listening.done():
            with suppress(ProcessLookupError):
                self._process.kill()
            await asyncio.wait([self._listening], timeout=_CLOSING_S)


async def list_devices() -> list[Device]:
    """Those that the machine has now. None is opened for playing."""
    player = await _PlayerProcess.start()
    try:
        player.order("list")
        answer = await player.answer()
    finally:
        await player.close()
    return [Device(**listed) for listed in answer["devices"]]


class SoundCard:
    """It plays silence from `open` to `close`, except that each `play` sends what was loaded to its first output."""

    def __init__(
        self, player: _PlayerProcess, settings: SoundCardSettings, inputs: int, device: Device, latency_s: float
    ) -> None:
        self.settings = settings
        self.inputs = inputs
        self.device = device
        self.latency_s = latency_s  # of the output, by the device's own account, which is no ground for time zero
        self._player = player
        self._frames = 0  # of what is loaded
        self._renewal: asyncio.TimerHandle | None = None

    @classmethod
    async def open(cls, settings: SoundCardSettings, inputs: int, simulator_port: int | None = None) -> Self:
        """The first `inputs` of the card are recorded. With 0 it only plays."""
        if simulator_port is None:
            player = await _PlayerProcess.start()
        else:
            player = await _PlayerProcess.simulated(simulator_port)
        try:
            player.order("open", settings=settings.model_dump(), inputs=inputs)
            answer = await player.answer()
        except BaseException:
            await player.close()
            raise
        return cls(player, settings, inputs, Device(**answer["device"]), answer["latency_s"])

    @property
    def is_open(self) -> bool:
        return self._player.takes_orders

    async def load(self, signal: Array, then_s: float = 0) -> None:
        """`signal` is at the card's rate, in parts of full scale. Recording goes on for `then_s` after it."""
        self._frames = len(signal) + round(then_s * self.settings.rate_hz)
        self._player.order("load", signal=signal.astype(np.float32).tobytes(), frames=self._frames)
        await self._player.answer()

    def play(self) -> None:
        """Start what is loaded. It ramps down by itself if this event loop stands still, or this process dies."""
        if self.is_open:
            self._player.order("lease", ends_s=time.monotonic() + _LEASE_S)
            self._renewal = asyncio.get_running_loop().call_later(_RENEW_S, self.play)

    async def recorded(self) -> Array:
        """Wait for the end of what plays. Returns a row for each input, from the moment at which it began."""
        try:
            answer = await self._player.answer(2 * self._frames / self.settings.rate_hz + _ANSWER_S)
        finally:
            if self._renewal:
                self._renewal.cancel()
        return np.frombuffer(answer["recorded"], np.float32).reshape(self._frames, self.inputs).T

    def stop(self) -> None:
        """Begin to ramp down and to close, at once."""
        self._player.dismiss()

    async def close(self) -> None:
        """Ramp down, and wait until the device is free."""
        await self._player.close()
