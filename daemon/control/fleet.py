"""The vibrator fleet, in the crew's terms: make ready, start, report, stop."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress

from daemon.bus.events import VibratorReport
from daemon.drivers import radio_protocol as protocol
from daemon.drivers.radio import Radio, RadioError
from daemon.errors import DoghouseError
from daemon.recipe import Recipe

_SLOT = 1


class FleetError(DoghouseError):
    """The radio works, but too few vibrators do."""


class NotReady(FleetError):
    pass


class Fleet:
    """The fleet during one take."""

    def __init__(self, radio: Radio, recipe: Recipe, easting_m: float) -> None:
        self._radio, self._recipe, self._easting_m = radio, recipe, easting_m
        self._load = protocol.Load.of(_SLOT, recipe.sweep, recipe.fleet.drive_pct)
        self._members = (1 << recipe.fleet.vibrators) - 1
        self.start_sent = False

    def _named(self, mask: int) -> str:
        missing = protocol.vibrators(self._members & ~mask)
        return f"vibrator{'s' * (len(missing) != 1)} {', '.join(map(str, missing))}"

    def _enough(self, mask: int) -> bool:
        return (mask & self._members).bit_count() >= self._recipe.fleet.needed

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        """Send the fleet to its position, load the sweep, and wait until the pads are down."""
        loop = asyncio.get_running_loop()
        began = loop.time()
        state = await self._radio.ask(protocol.Move(secrets.randbits(32), _SLOT, self._easting_m, 0))
        if state.checksum != self._load.checksum:
            state = await self._radio.ask(self._load)
        if state.checksum != self._load.checksum:
            raise FleetError(f"the encoder does not take the sweep {self._recipe.sweep}")
        while state.moving or state.shaking or not self._enough(state.ready):
            waiting("the fleet to move up" if state.moving else f"{self._named(state.ready)} to be ready")
            if (waited := loop.time() - began) > timeout_s:
                raise NotReady(f"{self._named(state.ready)} not ready after {timeout_s:g} s")
            await asyncio.sleep(min(0.01 + waited / 10, 0.3))
            state = await self._radio.ask(protocol.Poll())

    async def start(self, number: int) -> list[int]:
        """Send one start, once. Returns the vibrators that took it."""
        state = await self._radio.ask(protocol.Poll())
        if not state.ticket or not self._enough(state.ready):
            raise FleetError(f"{self._named(state.ready)} no longer ready")
        start = protocol.Start(self._radio.settings().start_code, _SLOT, self._load.checksum, state.ticket, number)
        while not self._radio.statuses.empty():
            self._radio.statuses.get_nowait()
        self.start_sent = True
        try:
            state = await self._radio.ask(start, tries=1)
        except RadioError:  # the start was lost, or only its answer: ask which
            state = await self._radio.ask(protocol.Poll())
            if state.last_start != number:
                raise RadioError("the start did not reach the encoder") from None
        if state.last_start != number:
            raise RadioError("the encoder refused the start: is radio.start_code right?")
        if not self._enough(state.started):
            raise FleetError(f"{self._named(state.started)} did not start")
        return protocol.vibrators(state.started)

    async def reports(self, number: int, started: list[int]) -> list[VibratorReport]:
        """Wait out the sweep for each vibrator's status, and ask again for those that the radio loses."""
        heard: dict[int, protocol.Status] = {}

        async def listen(for_s: float) -> bool:
            with suppress(TimeoutError):
                async with asyncio.timeout(for_s):
                    while not heard.keys() >= set(started):
                        if (status := await self._radio.statuses.get()).start == number:
                            heard[status.vibrator] = status
            return heard.keys() >= set(started)

        timeout_s, queries = self._radio.settings().timeout_s, 3
        done = await listen(self._recipe.sweep.length_s + timeout_s)
        while not done and queries:
            queries -= not (await self._radio.ask(protocol.Query(number))).shaking
            done = await listen(timeout_s)
        return [self._report(heard[vibrator]) for vibrator in sorted(heard)]

    def _report(self, status: protocol.Status) -> VibratorReport:
        return VibratorReport(
            vibrator=status.vibrator,
            shook=status.completed and status.force_avg_pct > self._recipe.fleet.drive_pct / 10,
            phase_avg_deg=status.phase_avg_ddeg / 10,
            phase_peak_deg=status.phase_peak_ddeg / 10,
            distortion_avg_pct=status.distortion_avg_pct,
            distortion_peak_pct=status.distortion_peak_pct,
            force_avg_pct=status.force_avg_pct,
            force_peak_pct=status.force_peak_pct,
            easting_m=self._easting_m + status.east_dm / 10,
            northing_m=status.north_dm / 10,
        )

    def shortfall(self, reports: list[VibratorReport]) -> str | None:
        """Why the sweep is void, if it is."""
        shook = sum(1 << report.vibrator - 1 for report in reports if report.shook and report.vibrator)
        return None if self._enough(shook) else f"{self._named(shook)} did not shake, or did not report"


async def stop(radio: Radio) -> bool:
    """Say stop until the encoder confirms that nothing shakes."""
    for _ in range(4):
        with suppress(RadioError):
            if not (await radio.ask(protocol.Stop(), tries=1, timeout_s=0.6)).shaking:
                return True
    return False
