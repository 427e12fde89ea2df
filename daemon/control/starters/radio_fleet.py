"""The vibrator fleet, in the crew's terms: make ready, start, report, stop."""

import asyncio
import secrets
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np

from daemon.bus.events import VibratorReport
from daemon.control.interlock import Permit
from daemon.control.starters.starter import Fleet, FleetError, NotReady, breaches
from daemon.drivers import radio_protocol as protocol
from daemon.drivers import sweep_encoding
from daemon.drivers.radio import Radio, RadioError
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe


class RadioFleet(Fleet):
    """A fleet that our own radio moves up, starts and hears from."""

    def __init__(self, radio: Radio, number: int, recipe: Recipe, sweep: int, places: Array) -> None:
        """`places` holds each vibrator's east + i·north, evenly spaced."""
        super().__init__()
        self._radio, self._recipe, self._sweep, self._places = radio, recipe, recipe.sweep(sweep), places
        self._ask, self._statuses = partial(radio.ask, number), radio.statuses[number]
        self._slot = (sweep - 1) % len(recipe.cycle)
        self._definition = sweep_encoding.encode(self._sweep, recipe.fleet.drive_pct)
        self._checksum = zlib.crc32(self._definition)
        self._members = (1 << recipe.fleet.vibrators) - 1
        self._ticket = 0
        self._start = 0
        self._heard: dict[int, protocol.Status] = {}  # by vibrator

    def _named(self, mask: int) -> str:
        missing = protocol.vibrators(self._members & ~mask)
        return f"vibrator{'s' * (len(missing) != 1)} {', '.join(map(str, missing))}"

    def _enough(self, mask: int) -> bool:
        return (mask & self._members).bit_count() >= self._recipe.fleet.needed

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        """Send the fleet to its position, load the sweep, and wait until the pads are down."""
        loop = asyncio.get_running_loop()
        began = loop.time()
        step = complex(np.diff(self._places)[0]) if len(self._places) > 1 else 0j
        first = complex(self._places[0])
        state = await self._ask(
            protocol.Move(secrets.randbits(32), self._slot, first.real, first.imag, step.real, step.imag)
        )
        size = len(self._definition)
        for at in range(0, size, protocol.LOAD_BYTES) if state.checksum != self._checksum else ():
            waiting("the sweep to load")
            part = protocol.Load(self._slot, size, at, self._definition[at : at + protocol.LOAD_BYTES])
            settings = self._radio.settings()
            state = await self._ask(part, timeout_s=settings.timeout_s + 12 * len(part.data) / settings.baud)
        if state.checksum != self._checksum:
            raise FleetError(f"the encoder does not take the sweep {self._sweep}")
        while state.moving or state.shaking or not self._enough(state.ready):
            waiting("the fleet to move up" if state.moving else f"{self._named(state.ready)} to be ready")
            if (waited := loop.time() - began) > timeout_s:
                raise NotReady(f"{self._named(state.ready)} not ready after {timeout_s:g} s")
            await asyncio.sleep(min(0.01 + waited / 10, 0.3))
            state = await self._ask(protocol.Poll())
        self._note_fixes(state)

    def _note_fixes(self, state: protocol.State) -> None:
        fixes = protocol.unpack_fixes(state.fixes)
        self.standing = [self._place(number) + astray for number, astray in fixes.items() if self._is_member(number)]

    def _is_member(self, vibrator: int) -> bool:
        return 1 <= vibrator <= len(self._places)

    def _place(self, vibrator: int) -> complex:
        """Where it was sent."""
        return complex(self._places[vibrator - 1])

    async def confirm_ready(self) -> None:
        """Ask once more, for the ticket that a start must quote and for where the vibrators stand now."""
        state = await self._ask(protocol.Poll())
        if not state.ticket or not self._enough(state.ready):
            raise FleetError(f"{self._named(state.ready)} no longer ready")
        self._ticket = state.ticket
        self._note_fixes(state)

    async def start(self, permit: Permit) -> list[int]:
        """Send one start, once, before anything is awaited. Returns the vibrators that took it."""
        number = self._start = permit.start
        code = self._radio.settings().start_code
        start = protocol.Start(code, self._slot, self._checksum, self._ticket, number, self._sweep.phase_deg)
        while not self._statuses.empty():
            self._statuses.get_nowait()
        self.start_sent = True
        try:
            state = await self._ask(start, tries=1)
        except RadioError:  # the start was lost, or only its answer: ask which
            state = await self._ask(protocol.Poll())
            if state.last_start != number:
                raise RadioError("the start did not reach the encoder") from None
        if state.last_start != number:
            raise RadioError("the encoder refused the start: is radio.start_code right?")
        if not self._enough(state.started):
            raise FleetError(f"{self._named(state.started)} did not start")
        self.time_break = state.time_break_ns or None
        return protocol.vibrators(state.started)

    async def reports(self, started: list[int]) -> list[VibratorReport]:
        """Wait out the sweep for each vibrator's status, and ask again for those that the radio loses."""
        timeout_s = self._radio.settings().timeout_s
        queries_left = 3
        await self._listen(started, self._sweep.length_s + timeout_s)
        while queries_left and not self._has_heard(started):
            state = await self._ask(protocol.Query(self._start))
            if not state.shaking:
                queries_left -= 1
            await self._listen(started, timeout_s)
        return [self._report(self._heard[vibrator]) for vibrator in sorted(self._heard)]

    async def _listen(self, vibrators: list[int], for_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(for_s):
                while not self._has_heard(vibrators):
                    self._hear(await self._statuses.get())

    def _has_heard(self, vibrators: list[int]) -> bool:
        return all(vibrator in self._heard for vibrator in vibrators if self._is_member(vibrator))

    def _hear(self, status: protocol.Status) -> None:
        if status.start == self._start and self._is_member(status.vibrator):
            self._heard[status.vibrator] = status

    def shook_at(self) -> list[complex]:
        """Where the vibrators have said that they were during the sweep, even if it was cut short."""
        while not self._statuses.empty():
            self._hear(self._statuses.get_nowait())
        return [self._reported_place(status) for status in self._heard.values()]

    def _reported_place(self, status: protocol.Status) -> complex:
        return self._place(status.vibrator) + complex(status.east_dm, status.north_dm) / 10

    def _report(self, status: protocol.Status) -> VibratorReport:
        place = self._reported_place(status)
        limits = self._recipe.limits
        report = VibratorReport(
            vibrator=status.vibrator,
            shook=status.completed and status.force_avg_pct > self._recipe.fleet.drive_pct / 10,
            phase_avg_deg=status.phase_avg_ddeg / 10,
            phase_peak_deg=status.phase_peak_ddeg / 10,
            distortion_avg_pct=status.distortion_avg_pct,
            distortion_peak_pct=status.distortion_peak_pct,
            force_avg_pct=status.force_avg_pct,
            force_peak_pct=status.force_peak_pct,
            easting_m=place.real,
            northing_m=place.imag,
        )
        breaches = limits.breaches(report, 100 * status.force_avg_pct / self._recipe.fleet.drive_pct)
        if (astray_m := np.hypot(status.east_dm, status.north_dm) / 10) > limits.position_m:
            breaches.append(f"{astray_m:.0f} m from its planned position (limit {limits.position_m:g} m)")
        return report.model_copy(update={"breaches": breaches if report.shook else []})

    def shortfall(self, reports: list[VibratorReport]) -> str | None:
        """Why the sweep is void, if it is."""
        shook = sum(1 << report.vibrator - 1 for report in reports if report.shook)
        if not self._enough(shook):
            return f"{self._named(shook)} did not shake, or did not report"
        if self._recipe.limits.on_breach == "repeat" and breaches(reports):
            return "; ".join(breaches(reports).values())
        return None
