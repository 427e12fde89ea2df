"""The truck's end of the radio: questions to the encoder, and the vibrators' statuses."""

import asyncio
import itertools
from collections.abc import Callable

from daemon.drivers import radio_protocol as protocol
from daemon.drivers.serial_line import SerialLine
from daemon.errors import DoghouseError
from daemon.settings.starters import RadioSettings


class RadioError(DoghouseError):
    pass


class Radio:
    def __init__(
        self,
        settings: Callable[[], RadioSettings],
        port: Callable[[], str],
        changed: Callable[[str | None], None],
    ) -> None:
        self.settings, self._port, self._changed = settings, port, changed
        self.fault: str | None = "the port is not open yet"
        self.statuses = {fleet: asyncio.Queue[protocol.Status](256) for fleet in range(1, protocol.MAX_FLEETS + 1)}
        self._decoder = protocol.RadioDecoder()
        self._tags = itertools.cycle(range(1, 256))  # 0 marks what nobody asked for
        self._answers: dict[int, asyncio.Future[protocol.State]] = {}
        self._crew = 0
        self._line = SerialLine(self._locate, self._received, self._line_changed)

    def _locate(self) -> tuple[str, int]:
        settings = self.settings()
        self._crew = settings.crew
        return self._port(), settings.baud

    def _line_changed(self, fault: str | None) -> None:
        self.fault = fault
        if fault is None:
            # Nobody knows what the fleet did while we could not hear it, and no question asked then will be answered.
            self.send(protocol.EVERY_FLEET, protocol.Stop())
            while self._answers:
                self._answers.popitem()[1].cancel()
        self._changed(fault)

    def _received(self, data: bytes) -> None:
        for frame in self._decoder.feed(data):
            if frame.crew != self._crew or frame.fleet not in self.statuses:
                continue
            if isinstance(frame.body, protocol.Status) and not self.statuses[frame.fleet].full():
                self.statuses[frame.fleet].put_nowait(frame.body)
            elif isinstance(frame.body, protocol.State) and (answer := self._answers.pop(frame.tag, None)):
                answer.set_result(frame.body)

    def send(self, fleet: int, body: protocol.Body, tag: int = 0) -> None:
        self._line.write(protocol.Frame(self._crew, fleet, tag, body).encode())

    async def ask(
        self, fleet: int, body: protocol.Body, tries: int = 3, timeout_s: float | None = None
    ) -> protocol.State:
        for _ in range(tries):
            tag = next(self._tags)
            answer = self._answers[tag] = asyncio.Future[protocol.State]()
            try:
                self.send(fleet, body, tag)
                await asyncio.wait([answer], timeout=timeout_s or self.settings().timeout_s)
                if answer.done() and not answer.cancelled():
                    return answer.result()
            finally:
                self._answers.pop(tag, None)
        raise RadioError(f"the radio is down: {self.fault}" if self.fault else "the encoder does not answer")
