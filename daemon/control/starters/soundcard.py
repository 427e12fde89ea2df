"""A sound card plays the sweep to a shaker. Where it is the recorder too, what it heard is handed to acquire."""

import asyncio
import time
from collections.abc import Callable

import numpy as np

from daemon.bus.events import VibratorReport
from daemon.control.interlock import Permit
from daemon.control.starters.starter import Fleet, Starter
from daemon.drivers.soundcard.card import SoundCard, SoundCardError
from daemon.drivers.soundcard.signals import sweep_signal
from daemon.errors import explain
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe
from daemon.runtime.service import Service
from daemon.settings.soundcard import SoundCardSettings
from daemon.store.capture import Capture

_MARGIN_S = 0.2  # recorded before the sweep and after the listen time, for the resampler's filter


class Shaker(Fleet):
    """The card only plays."""

    _card: SoundCard  # from `make_ready` on

    def __init__(self, starter: "SoundCardStarter", recipe: Recipe, sweep: int) -> None:
        super().__init__()
        self._starter = starter
        self._settings = starter.service.settings().soundcard
        self._recipe = recipe
        self._sweep = sweep

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        signal = await asyncio.to_thread(sweep_signal, self._recipe, self._sweep, self._settings)
        self._card = await self._starter.card(self._settings, inputs=0)
        await self._card.load(signal)

    async def start(self, permit: Permit) -> list[int]:
        self.start_sent = True
        delay_s = self._card.latency_s + self._starter.service.settings().starter.delay_ms / 1e3
        self.time_break = time.time_ns() + round(delay_s * 1e9)
        self._card.play()
        return []

    async def reports(self, started: list[int]) -> list[VibratorReport]:
        await self._card.recorded()
        return []


class RecordedShaker(Shaker):
    """The card plays and records in one stream. Acquire finds the time break in the reference."""

    # From `make_ready` on.
    _played: Array
    _sweep_begins: int
    # From `start` on.
    _permit: Permit
    _began_ns: int

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        settings = self._settings
        signal = await asyncio.to_thread(sweep_signal, self._recipe, self._sweep, settings)
        self._sweep_begins = round(_MARGIN_S * settings.rate_hz)
        self._played = np.pad(signal, (self._sweep_begins, 0)).astype(np.float32)
        self._card = await self._starter.card(settings, settings.inputs(self._recipe.spread.channels))
        await self._card.load(self._played, then_s=settings.max_delay_s + self._recipe.record.listen_s + _MARGIN_S)

    async def start(self, permit: Permit) -> list[int]:
        self.start_sent = True
        self._permit = permit
        self._began_ns = time.time_ns()
        self._card.play()
        return []

    async def reports(self, started: list[int]) -> list[VibratorReport]:
        capture = Capture(
            start=self._permit.start,
            device=self._card.device.name,
            rate_hz=self._settings.rate_hz,
            reference_input=self._settings.reference_input,
            began_ns=self._began_ns,
            sweep_begins=self._sweep_begins,
            played=self._played,
            inputs=await self._card.recorded(),
        )
        try:
            await asyncio.to_thread(capture.write, self._starter.service.project)
        except OSError as error:
            raise SoundCardError(f"what the sound card recorded cannot be written: {explain(error)}") from None
        return []


class SoundCardStarter(Starter):
    """It holds the card from the first sweep on, which spares the shaker a click at each opening.

    A void take or an abort closes the card, so that the next take finds a device that has been plugged in again.
    """

    def __init__(self, service: Service) -> None:
        super().__init__(service)
        self._records = service.settings().recorder.driver == "soundcard"
        self._card: SoundCard | None = None

    def fleet(self, number: int, recipe: Recipe, sweep: int, places: Array) -> Fleet:
        if self._records:
            return RecordedShaker(self, recipe, sweep)
        return Shaker(self, recipe, sweep)

    async def card(self, settings: SoundCardSettings, inputs: int) -> SoundCard:
        """The card, open with these settings."""
        card = self._card
        if card and card.is_open and card.settings == settings and card.inputs == inputs:
            return card
        if card:
            await card.close()
        simulator_port = int(self.port()) if self.service.simulate else None
        self._card = await SoundCard.open(settings, inputs, simulator_port)
        return self._card

    def say_stop(self) -> None:
        if self._card:
            self._card.stop()

    async def stop(self, fleet: int) -> bool:
        if self._card:
            await self._card.close()
        return True
