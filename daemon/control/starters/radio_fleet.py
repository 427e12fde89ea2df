"""The vibrator fleet, in the crew's terms: make ready, start, report, stop."""

import asyncio
import secrets
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import partial

import numpy as np

from daemon.bus.events import VibratorReport
from daemon.control.interlock import Permit
from daemon.control.starters.starter import Fleet, FleetError, NotReady, breaches
from daemon.drivers import radio_protocol as protocol
from daemon.drivers import sweep_encoding
from daemon.drivers.radio import Radio, RadioError
from daemon.errors import plural
from daemon.lazy import Array
from daemon.recipe.recipe import Recipe

_BITS_A_BYTE = 12  # on the line, with room to spare
_SHORTEST_POLL_S = 0.01
_LONGEST_POLL_S = 0.3
_QUERIES = 3  # for lost statuses, once the fleet is still


class RadioFleet(Fleet):
    """A fleet that our own radio moves up, starts and hears from."""

    def __init__(self, radio: Radio, number: int, recipe: Recipe, sweep: int, places: Array) -> None:
        """`places` holds each vibrator's east + i·north, evenly spaced."""
        super().__init__()
        self._radio = radio
        self._recipe = recipe
        self._sweep = recipe.sweep(sweep)
        self._places = places
        self._ask = partial(radio.ask, number)
        self._statuses = radio.statuses[number]
        self._slot = (sweep - 1) % len(recipe.cycle)
        self._definition = sweep_encoding.encode(self._sweep, recipe.fleet.drive_pct)
        self._checksum = zlib.crc32(self._definition)
        self._members = protocol.mask_of(range(1, recipe.fleet.vibrators + 1))
        self._ticket = 0
        self._start_number = 0
        self._heard: dict[int, protocol.Status] = {}  # by vibrator

    def leave_out(self, vibrators: list[int]) -> None:
        self._members = protocol.mask_of(self._recipe.fleet.members(vibrators))

    def _missing_from(self, mask: int) -> str:
        """The members that the mask lacks, as in "vibrators 1, 3"."""
        missing = protocol.vibrators(self._members & ~mask)
        numbers = ", ".join(map(str, missing))
        return f"{plural(len(missing), 'vibrator')} {numbers}"

    def _enough(self, mask: int) -> bool:
        needed = self._recipe.fleet.min_vibrators or self._members.bit_count()
        return (mask & self._members).bit_count() >= needed

    async def make_ready(self, timeout_s: float, waiting: Callable[[str], None]) -> None:
        """Send the fleet to its position, load the sweep, and wait until the pads are down."""
        loop = asyncio.get_running_loop()
        began = loop.time()
        state = await self._ask(self._move())
        if state.checksum != self._checksum:
            for part in self._loads():
                waiting("the sweep to load")
                state = await self._ask(part, timeout_s=self._load_timeout_s(part))
        if state.checksum != self._checksum:
            raise FleetError(f"the encoder does not take the sweep {self._sweep}")

        while state.moving & self._members or state.shaking or not self._enough(state.ready):
            not_ready = self._missing_from(state.ready)
            waiting("the fleet to move up" if state.moving & self._members else f"{not_ready} to be ready")
            waited_s = loop.time() - began
            if waited_s > timeout_s:
                raise NotReady(f"{not_ready} not ready after {timeout_s:g} s")
            await asyncio.sleep(min(_SHORTEST_POLL_S + waited_s / 10, _LONGEST_POLL_S))  # ever less often
            state = await self._ask(protocol.Poll())
        self._note_fixes(state)

    def _move(self) -> protocol.Move:
        first = self._place(1)
        step = self._place(2) - first if len(self._places) > 1 else 0j
        return protocol.Move(
            move=secrets.randbits(32),
            slot=self._slot,
            easting_m=first.real,
            northing_m=first.imag,
            step_east_m=step.real,
            step_north_m=step.imag,
        )

    def _loads(self) -> list[protocol.Load]:
        """The sweep's definition, in parts that each fit a frame."""
        size = len(self._definition)
        parts = []
        for offset in range(0, size, protocol.LOAD_BYTES):
            data = self._definition[offset : offset + protocol.LOAD_BYTES]
            parts.append(protocol.Load(self._slot, size, offset, data))
        return parts

    def _load_timeout_s(self, part: protocol.Load) -> float:
        """A long frame takes its time on a slow radio."""
        settings = self._radio.settings()
        return settings.timeout_s + _BITS_A_BYTE * len(part.data) / settings.baud

    def _note_fixes(self, state: protocol.State) -> None:
        fixes = protocol.unpack_fixes(state.fixes)
        self.standing = [self._place(number) + astray for number, astray in fixes.items() if self._is_member(number)]

    def _is_member(self, vibrator: int) -> bool:
        return vibrator in protocol.vibrators(self._members)

    def _place(self, vibrator: int) -> complex:
        """Where it was sent."""
        return complex(self._places[vibrator - 1])

    async def confirm_ready(self) -> None:
        """Ask once more, for the ticket that a start must quote and for where the vibrators stand now."""
        state = await self._ask(protocol.Poll())
        if not state.ticket or not self._enough(state.ready):
            raise FleetError(f"{self._missing_from(state.ready)} no longer ready")
        self._ticket = state.ticket
        self._note_fixes(state)

    async def start(self, permit: Permit) -> list[int]:
        """Send one start, once, before anything is awaited. Returns the vibrators that took it."""
        self._start_number = permit.start
        start = protocol.Start(
            start_code=self._radio.settings().start_code,
            slot=self._slot,
            checksum=self._checksum,
            ticket=self._ticket,
            start=permit.start,
            phase_deg=self._sweep.phase_deg,
        )
        if self._members.bit_count() < len(self._places):
            start = protocol.StartSome(**asdict(start), members=self._members)
        while not self._statuses.empty():
            self._statuses.get_nowait()
        self.start_sent = True
        try:
            state = await self._ask(start, tries=1)
        except RadioError:  # the start was lost, or only its answer: ask which
            state = await self._ask(protocol.Poll())
            if state.last_start != permit.start:
                raise RadioError("the start did not reach the encoder") from None
        if state.last_start != permit.start:
            raise RadioError("the encoder refused the start: is radio.start_code right?")
        if not self._enough(state.started):
            raise FleetError(f"{self._missing_from(state.started)} did not start")
        self.time_break = state.time_break_ns or None
        return protocol.vibrators(state.started)

    async def reports(self, started: list[int]) -> list[VibratorReport]:
        """Wait out the sweep for each vibrator's status, and ask again for those that the radio loses."""
        timeout_s = self._radio.settings().timeout_s
        queries_left = _QUERIES
        await self._listen(started, self._sweep.length_s + timeout_s)
        while queries_left and not self._has_heard(started):
            state = await self._ask(protocol.Query(self._start_number))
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
        if status.start == self._start_number and self._is_member(status.vibrator):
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
        least_force_pct = self._recipe.fleet.drive_pct / 10  # with less, it has not shaken
        report = VibratorReport(
            vibrator=status.vibrator,
            shook=status.completed and status.force_avg_pct > least_force_pct,
            phase_avg_deg=status.phase_avg_ddeg / 10,
            phase_peak_deg=status.phase_peak_ddeg / 10,
            distortion_avg_pct=status.distortion_avg_pct,
            distortion_peak_pct=status.distortion_peak_pct,
            force_avg_pct=status.force_avg_pct,
            force_peak_pct=status.force_peak_pct,
            easting_m=place.real,
            northing_m=place.imag,
        )
        if not report.shook:
            return report
        in_words = list(self._breaches_by_limit(report).values())
        return report.model_copy(update={"breaches": in_words})

    def limits_breached(self, report: VibratorReport) -> list[str]:
        return list(self._breaches_by_limit(report))

    def _breaches_by_limit(self, report: VibratorReport) -> dict[str, str]:
        limits = self._recipe.limits
        status = self._heard[report.vibrator]
        force_of_drive_pct = 100 * status.force_avg_pct / self._recipe.fleet.drive_pct
        astray_m = np.hypot(status.east_dm, status.north_dm) / 10
        return limits.breaches_by_limit(report, force_of_drive_pct, astray_m)

    def missing(self, reports: list[VibratorReport]) -> list[int]:
        shook = [report.vibrator for report in reports if report.shook]
        return [vibrator for vibrator in protocol.vibrators(self._members) if vibrator not in shook]

    def shortfall(self, reports: list[VibratorReport]) -> str | None:
        """Why the sweep is void, if it is."""
        shook = protocol.mask_of(report.vibrator for report in reports if report.shook)
        if not self._enough(shook):
            return f"{self._missing_from(shook)} did not shake, or did not report"
        in_breach = breaches(reports)
        if in_breach and self._recipe.limits.on_breach == "repeat":
            return "; ".join(in_breach.values())
        return None
