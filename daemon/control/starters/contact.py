"""A contact starts another maker's vibrator electronics, which tell us nothing and cannot be stopped."""

import time
from collections.abc import Callable

from daemon.control.interlock import Permit
from daemon.control.starters.starter import Fleet, Starter
from daemon.drivers.contact import Contact
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service
from daemon.settings.starters import ContactSettings


class ContactFleet(Fleet):
    """Its time break is taken to be the closing of the contact, plus `starter.delay_ms`."""

    def __init__(self, contact: Contact, delay_ms: float) -> None:
        super().__init__()
        self._contact = contact
        self._delay_ns = round(delay_ms * 1e6)

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        await self._contact.check()

    async def start(self, permit: Permit) -> list[int]:
        self.start_sent = True
        self.time_break = time.time_ns() + self._delay_ns
        await self._contact.pulse()
        return []


class ContactStarter(Starter):
    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._contact = Contact(self._settings, self.port)

    def _settings(self) -> ContactSettings:
        return self.service.settings().starter.of(ContactSettings)

    def fleet(self, number: int, recipe: Recipe, sweep: int, places: Array) -> Fleet:
        return ContactFleet(self._contact, self.service.settings().starter.delay_ms)
