"""The truck's end of the radio: questions to the encoder, and the vibrators' statuses."""

import asyncio
import itertools
from collections.abc import Callable

from daemon.drivers import radio_protocol as protocol
from daemon.drivers.serial_line import SerialLine
from daemon.errors import DoghouseError
from daemon.settings.starters import RadioSettings

_MOST_STATUSES = 256  # that wait for one fleet; later ones are dropped
_TAGS = range(1, 256)  # 0 marks what nobody asked for


class RadioError(DoghouseError):
    """The starter, or the line to it, is at fault."""


class Radio:
    """Matches the encoder's answers to our questions, and queues each fleet's statuses."""

    def __init__(
        self,
        settings: Callable[[], RadioSettings],
        port: Callable[[], str],
        changed: Callable[[str | None], None],
    ) -> None:
        """`changed` gets what is wrong with the line, or None when it opens."""
        self.settings = settings
        self.fault: str | None = "the port is not open yet"
        self.statuses: dict[int, asyncio.Queue[protocol.Status]] = {
            fleet: asyncio.Queue(_MOST_STATUSES) for fleet in range(1, protocol.MAX_FLEETS + 1)
        }
        self._port = port
        self._changed = changed
        self._decoder = protocol.RadioDecoder()
        self._tags = itertools.cycle(_TAGS)
        self._answers: dict[int, asyncio.Future[protocol.State]] = {}  # by tag, those that are awaited
        self._crew = 0
        self._line = SerialLine(self._locate, self._on_bytes, self._on_line_change)  # last: its thread starts at once

    def _locate(self) -> tuple[str, int]:
        """The line's URL and baud rate. The crew's number is taken from the same settings."""
        settings = self.settings()
        self._crew = settings.crew
        return self._port(), settings.baud

    def _on_line_change(self, fault: str | None) -> None:
        self.fault = fault
        if fault is None:
            # Nobody knows what the fleet did while we could not hear it, and no question asked then will be answered.
            self.send(protocol.EVERY_FLEET, protocol.Stop())
            while self._answers:
                _, answer = self._answers.popitem()
                answer.cancel()
        self._changed(fault)

    def _on_bytes(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            if frame.crew == self._crew and frame.fleet in self.statuses:
                self._on_frame(frame)

    def _on_frame(self, frame: protocol.Frame) -> None:
        if isinstance(frame.body, protocol.Status):
            statuses = self.statuses[frame.fleet]
            if not statuses.full():
                statuses.put_nowait(frame.body)
        elif isinstance(frame.body, protocol.State):
            answer = self._answers.pop(frame.tag, None)
            if answer is not None:
                answer.set_result(frame.body)

    def send(self, fleet: int, body: protocol.Body, tag: int = 0) -> None:
        """Now or never, and without waiting for an answer."""
        frame = protocol.Frame(self._crew, fleet, tag, body)
        self._line.write(frame.encode())

    async def ask(
        self, fleet: int, body: protocol.Body, tries: int = 3, timeout_s: float | None = None
    ) -> protocol.State:
        """Send until the encoder answers, `tries` times at most. The first is sent before anything is awaited."""
        for _ in range(tries):
            tag = next(self._tags)
            answer = asyncio.Future[protocol.State]()
            self._answers[tag] = answer
            try:
                self.send(fleet, body, tag)
                await asyncio.wait([answer], timeout=timeout_s or self.settings().timeout_s)
                if answer.done() and not answer.cancelled():
                    return answer.result()
            finally:
                self._answers.pop(tag, None)
        if self.fault:
            raise RadioError(f"the radio is down: {self.fault}")
        raise RadioError("the encoder does not answer")
