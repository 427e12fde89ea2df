"""One try at one sweep: fleet ready, spread quiet, recorder armed, start, reports, outcome."""

import asyncio
import re
import time
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.control.fleet import FleetError, NotReady, breaches
from daemon.control.starters import Starter
from daemon.drivers.radio import RadioError
from daemon.errors import BadInput
from daemon.history import Point
from daemon.service import Service

Check = Callable[[Point], Awaitable[None]]


@dataclass
class Turns:
    """What the fleets share."""

    # Held from a sweep's request until its record ends or, in slip-sweep, until the slip time has been recorded.
    ground: asyncio.Lock = field(default_factory=asyncio.Lock)
    noise: tuple[float, float] = (0, 0)  # when the spread was last heard, and its level in µV


class Take:
    def __init__(self, service: Service, starter: Starter, turns: Turns, point: Point, check: Check) -> None:
        """`check` raises `BadInput` if the point is not safe to shoot."""
        self._check = check
        self._service, self._turns, self._point, sweep = service, turns, point, point.to_shoot[0]
        self.names: Message = point.names | {"sweep": sweep, "take": point.takes.get(sweep, 0) + 1}
        assert point.opened.vp
        places = point.recipe.fleet.places(point.opened.vp, point.recipe.position(sweep))
        self.fleet = starter.fleet(point.opened.fleet, point.recipe, sweep, places)
        self.waiting_for: str | None = None
        self.requested = self.hopeless = False
        self.outcome: ev.TakeOutcome | None = None  # as journaled
        self.failure: ev.SweepFailed | None = None  # as we see it
        self._armed = self._our_turn = False
        self.task = service.tasks.create_task(self._run())

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.OfTake) and event.same_take() == self.names:
            self._armed |= isinstance(event, ev.RecorderArmed)
            if isinstance(event, ev.SweepSlipped):
                self.give_way()
            if isinstance(event, ev.TakeOutcome):
                self.outcome = event
                self.task.cancel()

    def give_way(self) -> None:
        if self._our_turn:
            self._our_turn = False
            self._turns.ground.release()

    def fail(self, cause: ev.FailureCause, reason: str) -> None:
        """End the take. Once this returns, it will send no start."""
        self.failure = self.failure or ev.SweepFailed(**self.names, cause=cause, reason=reason)
        self.task.cancel()

    async def _run(self) -> None:
        try:
            await self._shoot()
        except RadioError as error:
            self.fail("radio", str(error))
        except FleetError as error:
            self.hopeless = isinstance(error, NotReady)
            self.fail("vibrators", str(error))
        except TimeoutError:
            self.fail("recorder", "the sweep never ended" if self._armed else "the acquire service did not arm in time")

    async def _shoot(self) -> None:
        service, recipe, settings = self._service, self._point.recipe, self._service.settings()
        await self.fleet.make_ready(settings.shooting.ready_timeout_s, self._waiting)
        self.waiting_for = None
        self._our_turn = await self._turns.ground.acquire()
        await self._quiet()
        try:
            await self._check(self._point)  # again, since those waits may have been long
        except BadInput as error:
            self.fail("paused", str(error))
            return
        self.requested = True
        # One deadline for both, so that a request held up on its way to the journal is never fired late.
        async with asyncio.timeout(3 * settings.recorder.timeout_s):
            [number] = await service.emit(ev.SweepRequested(**self.names, of=recipe.stack.sweeps))
            await service.until(lambda: self._armed)
        outside = settings.starter.driver == "outside"
        self.waiting_for = "an outside time break" if outside else None
        started = await self.fleet.start(number)

        duration_s = recipe.sweep(self.names["sweep"]).length_s + recipe.record.listen_s
        facts: Message = {
            "start": number,
            "vibrators": started,
            "duration_s": duration_s,
            "time_break": self.fleet.time_break,
        }
        await service.emit(ev.SweepFired(**self.names, **facts))
        async with asyncio.timeout(None if outside else 60 + 20 * duration_s + 2 * settings.recorder.late_s):
            reports = await self.fleet.reports(number, started)
            shortfall, fleet = self.fleet.shortfall(reports), self._point.opened.fleet
            reported = ev.FleetReported(**self.names, fleet=fleet, vibrators=reports, good=not shortfall)
            await service.emit(reported, *self._alarms(reports))
            if shortfall:
                raise FleetError(shortfall)
            await service.until(lambda: self.outcome)

    async def _quiet(self) -> None:
        """Wait for a fresh reading below the limit, if there is a limit."""
        since, service = time.monotonic(), self._service
        try:
            while limit_uv := service.settings().noise.hold_above_uv:
                heard, level_uv = self._turns.noise
                if heard > since and level_uv <= limit_uv:
                    break
                if heard > since or time.monotonic() > since + 10:
                    self.waiting_for = "the spread to be quiet"
                    state = f"too noisy: over {limit_uv:g} µV" if heard > since else "not being heard"
                    service.condition("noise", f"the start is held, since the spread is {state}")
                await asyncio.sleep(0.05)
        finally:
            self.waiting_for = None
            service.condition("noise", None)

    def _alarms(self, reports: list[ev.VibratorReport]) -> list[ev.Event]:
        """One for each vibrator in breach, unless one that is still up names the same limits."""
        raised = {alarm.alarm: alarm.message for alarm in self._service.unsettled.each(ev.AlarmRaised)}
        fleet, alarms = self._point.opened.fleet, list[ev.Event]()
        for vibrator, text in breaches(reports).items():
            name = f"vibrator-{ev.vibrator_name(fleet, vibrator)}"
            if not set(re.findall("[a-z]+", text)) <= set(re.findall("[a-z]+", raised.get(name, ""))):
                message = f"{f'fleet {fleet}, ' * (fleet > 1)}{text}, at point {self.names['point']}"
                alarms.append(ev.AlarmRaised(alarm=name, message=message))
        return alarms

    def _waiting(self, what: str) -> None:
        self.waiting_for = what
