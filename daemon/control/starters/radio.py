"""Our own radio starts and stops the vibrators, and hears their reports."""

import time
from contextlib import suppress

from daemon.bus import alarm_names
from daemon.control.starters.radio_fleet import RadioFleet
from daemon.control.starters.starter import Fleet, Starter
from daemon.drivers import radio_protocol
from daemon.drivers.radio import Radio, RadioError
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service

_SIMULATOR_STARTS_S = 5  # it may come up later than control does
_STOP_TRIES = 4
_STOP_ANSWER_S = 0.6


class RadioStarter(Starter):
    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._grace_ends = time.monotonic() + _SIMULATOR_STARTS_S if service.simulate else 0
        self._radio = Radio(lambda: service.settings().radio, self.port, self._on_line_change)

    def _on_line_change(self, fault: str | None) -> None:
        if fault is None:
            self._grace_ends = 0
            self.service.condition(alarm_names.RADIO, None)
        elif time.monotonic() > self._grace_ends:
            self.service.condition(alarm_names.RADIO, f"the radio is down: {fault}")

    def fleet(self, number: int, recipe: Recipe, sweep: int, places: Array) -> Fleet:
        return RadioFleet(self._radio, number, recipe, sweep, places)

    def say_stop(self) -> None:
        """It is on the air before this returns."""
        self._radio.send(radio_protocol.EVERY_FLEET, radio_protocol.Stop())

    async def stop(self, fleet: int) -> bool:
        """Say stop until the encoder confirms that nothing shakes."""
        for _ in range(_STOP_TRIES):
            with suppress(RadioError):
                state = await self._radio.ask(fleet, radio_protocol.Stop(), tries=1, timeout_s=_STOP_ANSWER_S)
                if not state.shaking:
                    return True
        return False
