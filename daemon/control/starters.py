"""The ways to start a fleet: our own radio, a contact, or not at all, when somebody else does it."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from daemon.bus.events import VibratorReport
from daemon.control.fleet import Fleet
from daemon.control.interlock import Permit
from daemon.drivers import radio_protocol
from daemon.drivers.contact import Contact
from daemon.drivers.radio import Radio, RadioError
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service


class Vibrators(Protocol):
    """The fleet during one take."""

    start_sent: bool
    time_break: int | None  # as the starter knows it
    standing: list[complex]  # where the vibrators say that they are, as east + i·north

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None: ...
    async def confirm_ready(self) -> None: ...
    async def start(self, permit: Permit) -> list[int]: ...
    async def reports(self, started: list[int]) -> list[VibratorReport]: ...
    def shook_at(self) -> list[complex]: ...
    def shortfall(self, reports: list[VibratorReport]) -> str | None: ...


class Unheard:
    """A fleet that tells us nothing, started by a contact or by others."""

    start_sent = False
    time_break: int | None = None

    def __init__(self, contact: Contact | None, delay_ms: float) -> None:
        self._contact, self._delay_ms = contact, delay_ms
        self.standing: list[complex] = []

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        if self._contact:
            await self._contact.check()

    async def confirm_ready(self) -> None:
        pass

    async def start(self, permit: Permit) -> list[int]:
        if self._contact:
            self.start_sent, self.time_break = True, time.time_ns() + round(self._delay_ms * 1e6)
            await self._contact.pulse()
        return []

    async def reports(self, started: list[int]) -> list[VibratorReport]:
        return []

    def shook_at(self) -> list[complex]:
        return []

    def shortfall(self, reports: list[VibratorReport]) -> str | None:
        return None


class Starter:
    def __init__(self, service: Service) -> None:
        self._service, self._began, settings = service, time.monotonic(), service.settings()
        driver = "outside" if settings.recorder.driver == "folder" else settings.starter.driver
        self.starts_nothing = driver == "outside"
        self.fleets = range(1, settings.production.fleets + 1)
        self.radio = Radio(lambda: service.settings().radio, self._port, self._changed) if driver == "radio" else None
        self._contact = Contact(lambda: service.settings().starter, self._port) if driver == "contact" else None

    def _port(self) -> str:
        """Asked from a thread. A simulated crew never opens the real port."""
        if not self._service.simulate:
            return self._service.settings().radio.port
        if port := (self._service.project.notice("simulator") or {}).get("radio_port"):
            return str(port)
        raise RadioError("the simulator is not running")

    def _changed(self, fault: str | None) -> None:
        starting = self._service.simulate and time.monotonic() - self._began < 5  # the simulator may be slower
        self._service.condition("radio", None if fault is None or starting else f"the radio is down: {fault}")

    def fleet(self, number: int, recipe: Recipe, sweep: int, places: Array) -> Vibrators:
        if self.radio:
            return Fleet(self.radio, number, recipe, sweep, places)
        return Unheard(self._contact, self._service.settings().starter.delay_ms)

    def say_stop(self) -> None:
        """To every fleet, and on the air before this returns."""
        if self.radio:
            self.radio.send(radio_protocol.EVERY_FLEET, radio_protocol.Stop())

    async def stop(self, fleet: int) -> bool:
        """Say stop until the encoder confirms that nothing shakes. Only the radio can stop anything."""
        for _ in range(4):
            with suppress(RadioError):
                if not self.radio or not (await self.radio.ask(fleet, radio_protocol.Stop(), 1, 0.6)).shaking:
                    return True
        return False
