"""The far end of each kind of starter: what the truck's port is plugged into."""

import asyncio
from collections.abc import Callable

from daemon.settings.starters import ContactSettings
from simulators import contact
from simulators.encoder import Encoder
from simulators.radio_link import RadioLink
from simulators.shared_state import SimulatedField
from simulators.shots import Firing

_OUTSIDER_WAITS_S = 0.2


class SimulatedStarter:
    def __init__(self, field: SimulatedField, fire: Callable[[Firing], int]) -> None:
        """`fire` tells the recorder of a sweep, and returns its time break."""
        self.field = field
        self.fire = fire

    async def plug_in(self, plugged: Callable[[str | None], None]) -> None:
        """`plugged` is told each new name of the port, or None while there is none."""
        plugged(None)

    def on_recorder_armed(self) -> None:
        """Only people who start the vibrators themselves are told of this."""


class SimulatedRadio(SimulatedStarter):
    async def plug_in(self, plugged: Callable[[str | None], None]) -> None:
        self._link = RadioLink(self.field, self.fire, plugged)


class _OtherMakersController(SimulatedStarter):
    """It has its own sweep, and reports to nobody."""

    def __init__(self, field: SimulatedField, fire: Callable[[Firing], int]) -> None:
        super().__init__(field, fire)
        self.encoder = Encoder(field, 1, lambda _: None, fire)


class SimulatedContact(_OtherMakersController):
    async def plug_in(self, plugged: Callable[[str | None], None]) -> None:
        line = self.field.settings().starter.of(ContactSettings).line
        plugged(await contact.serve(line, self.encoder.shake_by_itself))


class SimulatedOutsider(_OtherMakersController):
    """Somebody who starts the vibrators a moment after the recorder is armed."""

    def on_recorder_armed(self) -> None:
        asyncio.get_running_loop().call_later(_OUTSIDER_WAITS_S, self.encoder.shake_by_itself)
