"""One try at one sweep: fleet ready, recorder armed, start, reports, outcome."""

import asyncio

import numpy as np

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.control.fleet import FleetError, NotReady, breaches
from daemon.control.starters import Starter
from daemon.drivers.radio import RadioError
from daemon.history import Point
from daemon.service import Service
from daemon.survey.points import station


class Take:
    def __init__(self, service: Service, starter: Starter, point: Point, sweep: int) -> None:
        self._service, self._recipe = service, point.recipe
        self.names: Message = point.names | {"sweep": sweep, "take": point.takes.get(sweep, 0) + 1}
        fleet, centre_m = point.recipe.fleet, point.recipe.spread.source_easting_m(station(point.opened.point))
        along = fleet.spacing_m * (np.arange(fleet.vibrators) - (fleet.vibrators - 1) / 2)
        self.fleet = starter.fleet(point.recipe, sweep, np.column_stack([centre_m + along, 0 * along]))
        self.waiting_for: str | None = None
        self.requested = self.hopeless = False
        self.outcome: ev.TakeOutcome | None = None  # as journaled
        self.failure: ev.SweepFailed | None = None  # as we see it
        self._armed = False
        self.task = service.tasks.create_task(self._run())

    def notice(self, event: ev.Event) -> None:
        if isinstance(event, ev.OfTake) and event.same_take() == self.names:
            self._armed |= isinstance(event, ev.RecorderArmed)
            if isinstance(event, ev.TakeOutcome):
                self.outcome = event
                self.task.cancel()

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
            self.fail(
                "recorder",
                "the sweep never ended" if self._armed else "the acquire service did not arm in time",
            )

    async def _shoot(self) -> None:
        service, recipe, settings = self._service, self._recipe, self._service.settings()
        await self.fleet.make_ready(settings.shooting.ready_timeout_s, self._waiting)
        self.waiting_for, self.requested = None, True
        # One deadline for both, so that a request held up on its way to the journal is never fired late.
        async with asyncio.timeout(3 * settings.recorder.timeout_s):
            [number] = await service.emit(ev.SweepRequested(**self.names, of=recipe.stack.sweeps))
            await service.until(lambda: self._armed)
        outside = settings.starter.driver == "outside"
        self.waiting_for = "an outside time break" if outside else None
        started = await self.fleet.start(number)

        duration_s = recipe.sweep(self.names["sweep"]).length_s + recipe.record.listen_s
        await service.emit(
            ev.SweepFired(
                **self.names, start=number, vibrators=started, duration_s=duration_s, time_break=self.fleet.time_break
            )
        )
        async with asyncio.timeout(None if outside else 60 + 20 * duration_s + 2 * settings.recorder.late_s):
            reports = await self.fleet.reports(number, started)
            shortfall = self.fleet.shortfall(reports)
            await service.emit(
                ev.FleetReported(**self.names, vibrators=reports, good=not shortfall), *self._alarms(reports)
            )
            if shortfall:
                raise FleetError(shortfall)
            await service.until(lambda: self.outcome)

    def _alarms(self, reports: list[ev.VibratorReport]) -> list[ev.Event]:
        """One for each vibrator in breach, unless the last one is still to be acknowledged."""
        raised = {alarm.alarm for alarm in self._service.unsettled.each(ev.AlarmRaised)}
        return [
            ev.AlarmRaised(alarm=f"vibrator-{vibrator}", message=f"{text}, at point {self.names['point']}")
            for vibrator, text in breaches(reports).items()
            if f"vibrator-{vibrator}" not in raised
        ]

    def _waiting(self, what: str) -> None:
        self.waiting_for = what
