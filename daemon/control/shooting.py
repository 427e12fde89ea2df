"""Works through the orders, point by point and sweep by sweep, with each fleet. Nothing else starts a take."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial
from typing import Any, Literal

from daemon import settings
from daemon.bus import events as ev
from daemon.bus.wire import Refused
from daemon.control import room
from daemon.control.opening import opening
from daemon.control.room import Room
from daemon.control.starters import Starter
from daemon.control.take import Take, Turns
from daemon.errors import BadInput, explain
from daemon.history import Point
from daemon.recipe import Recipe
from daemon.service import Service
from daemon.survey.site import Site


class Shooting:
    def __init__(self, service: Service, starter: Starter) -> None:
        self.service, self.starter, self.unsettled = service, starter, service.unsettled
        self.lock = asyncio.Lock()  # held from a decision until its events are journaled
        self.points: dict[int, Point] = {}  # by fleet, the last that it opened: where it and its spread stand
        self.takes: dict[int, Take] = {}
        self.turns = Turns()
        self._halts = 0  # pauses and aborts that hold already, though the journal does not have them yet
        self._failures = 0
        self._short_of_room = False

    def notice(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened):
            self.points[event.fleet] = Point(event, event.seq)
        for point in self.points.values():
            point.apply(event)
        for take in self.takes.values():
            take.apply(event)
        if isinstance(event, ev.SweepFired):  # which it could not be, had the fleet not been seen still
            self.service.condition("stop", None)
        if isinstance(event, ev.SweepAcquired | ev.ShootingResumed):
            self._failures = 0

    @property
    def open_points(self) -> list[Point]:
        return sorted((point for point in self.points.values() if point.is_open), key=lambda point: point.record)

    @property
    def next_record(self) -> int:
        return 1 + max((point.record for point in self.points.values()), default=0)

    @property
    def has_orders(self) -> bool:
        return bool(self.unsettled.count(ev.PointOrdered) or any(point.to_shoot for point in self.open_points))

    @property
    def paused(self) -> bool:
        return bool(self._halts or self.unsettled.count(ev.ShootingPaused))

    @property
    def waiting_for(self) -> str | None:
        if self._short_of_room and self.has_orders and not self.paused:
            return "room on the disk"
        return next((take.waiting_for for take in self.takes.values() if take.waiting_for), None)

    async def run(self) -> None:
        await asyncio.gather(*map(self._work, {*self.starter.fleets, *self.points}))

    async def _work(self, fleet: int) -> None:
        while True:
            await self.service.until(partial(self._due, fleet))
            async with self.lock:
                if self._due(fleet):
                    await self._step(fleet)
            if fleet in self.takes:
                await self._see_out(fleet, self.takes[fleet])
            elif self._short_of_room:
                await asyncio.sleep(0.5)

    def _due(self, fleet: int) -> bool:
        if (point := self.points.get(fleet)) and point.is_open:
            return not self.paused if point.to_shoot else not point.held
        if fleet not in self.starter.fleets or self.paused or not (order := self.unsettled.first(ev.PointOrdered)):
            return False
        # A second record at one point is for the fleet that stands there.
        there = [
            number
            for number, each in self.points.items()
            if (each.opened.line, each.opened.point) == (order.line, order.point) and number in self.starter.fleets
        ]
        return fleet in there or not there

    async def _step(self, fleet: int) -> None:
        point, review = self.points.get(fleet), self.service.settings().shooting.review
        try:
            if point is None or not point.is_open:
                await self._open_next(fleet)
            elif point.to_shoot:
                await self._check_safety(point)
                if await self._has_room() and not self.paused:
                    self.takes[fleet] = Take(self.service, self.starter, self.turns, point, self._check_safety)
            elif review and point.recipe.purpose == "production":
                await self.service.emit(ev.PointHeld(**point.names))
            else:
                await self.service.emit(*self.closing(point, "accepted"))
        except (BadInput, OSError) as error:
            await self._pause_on_fault(explain(error))

    def closing(self, point: Point, outcome: Literal["accepted", "aborted"]) -> list[ev.Event]:
        closed = ev.PointClosed(**point.names, line=point.opened.line, outcome=outcome, sweeps=len(point.stack))
        return [closed, point.request()] if point.stack or point.jobs else [closed]

    async def _open_next(self, fleet: int) -> None:
        order, project = self.unsettled.first(ev.PointOrdered), self.service.project
        assert order
        if await self._has_room():
            now = await asyncio.to_thread(settings.load, project.settings)
            await self.note_settings(now)
            names, events = await asyncio.to_thread(opening, project, now, order, self.next_record)
            await (self.open(*events, **names, fleet=fleet) if names else self.service.emit(*events))

    async def open(self, *before: ev.Event, recipe: Recipe, **names: Any) -> None:
        earlier = await self.service.link.history(point=names["point"])
        index = 1 + sum(each["line"] == names["line"] for each in earlier)
        await self.service.emit(*before, ev.PointOpened(**names, record=self.next_record, index=index, recipe=recipe))
        self.service.log.info("point opened", point=names["point"], line=names["line"])

    async def note_settings(self, now: settings.Settings) -> None:
        """Journal what has been edited since the last look."""
        if not hasattr(self, "_settings"):
            last = []
            with suppress(Refused):  # if it is damaged, the log begins anew
                last = await self.service.link.history(topics=[ev.SettingsChanged.topic], newest_first=True, limit=1)
            self._settings: dict[str, str] = dict(last[0]["settings"]) if last else {}
        before, after = self._settings, now.flattened()
        if before != after:
            keys = [key for key in {**before, **after} if before and before.get(key) != after.get(key)]
            changes = [f"{key}: {before.get(key, 'unset')} -> {after.get(key, 'unset')}" for key in keys]
            await self.service.emit(ev.SettingsChanged(changes=changes, settings=list(map(list, after.items()))))
            self._settings = after

    async def _check_safety(self, point: Point) -> None:
        """Before every sweep, since a hazard may come to light in the middle of a point."""
        if point.opened.vp:
            site = await asyncio.to_thread(Site, self.service.project.root, self.service.settings())
            if (objection := site.objection(point.opened.vp, point.recipe)) not in (None, point.opened.overridden):
                raise BadInput(f"{point} may not go on: {objection}")

    def room(self) -> Room:
        now, backlog = self.service.settings(), self.unsettled.count(ev.RecordRequested)
        recipe = self.open_points[0].recipe if self.open_points else now.usual_recipe
        return room.measure(
            self.service.project, recipe, now.storage.reserve_mb, backlog + max(0, len(self.open_points) - 1)
        )

    def look_at_disk(self) -> Room:
        """The alarm must clear even while nothing is trying to shoot."""
        if not (found := self.room()).refusal and self._short_of_room and self.paused:
            self._short_of_room = False
            self.service.condition("disk", None)
        return found

    async def _has_room(self) -> bool:
        refusal = self.room().refusal or await asyncio.to_thread(room.unwritable, self.service.project)
        self._short_of_room = refusal is not None
        self.service.condition("disk", refusal)
        return refusal is None

    async def _see_out(self, fleet: int, take: Take) -> None:
        await asyncio.wait([take.task])
        if not isinstance(take.outcome, ev.SweepAcquired) and take.fleet.start_sent:
            await self._stop(fleet)
        # A take that was called off before it asked for anything leaves no trace.
        if take.failure and (take.requested or take.failure.cause in ("radio", "vibrators")):
            await self.service.emit(take.failure)
        take.give_way()
        if isinstance(failed := take.outcome, ev.SweepFailed) and failed.cause not in ("paused", "aborted"):
            self.service.log.warning("sweep failed", point=failed.point, sweep=failed.sweep, reason=failed.reason)
            self._failures += 1
            if take.hopeless or self._failures > self.service.settings().shooting.repeats:
                tries = "" if take.hopeless else f" {self._failures} times" * (self._failures > 1)
                await self._pause_on_fault(
                    f"sweep {failed.sweep} of point {failed.point} failed{tries}: {failed.reason}"
                )
            elif not take.fleet.start_sent:
                await asyncio.sleep(0.5)  # it failed at once, so give whatever is restarting a moment
        del self.takes[fleet]
        self.service.changed()

    async def _pause_on_fault(self, reason: str) -> None:
        self.service.log.error("paused", reason=reason)
        self._halts += 1
        self._call_off(reason)
        await self.service.emit(
            ev.ShootingPaused(cause="fault", reason=reason), ev.AlarmRaised(alarm="shooting", message=reason)
        )
        self._halts -= 1

    def _call_off(self, reason: str) -> None:
        for take in self.takes.values():
            if not take.fleet.start_sent:
                take.fail("paused", reason)

    async def _stop(self, *fleets: int) -> bool:
        stopped = all(await asyncio.gather(*map(self.starter.stop, fleets)))
        unheard = "the encoder has not confirmed the stop: the vibrators may still be shaking"
        self.service.condition("stop", None if stopped else unheard)
        return stopped

    def pause(self, cause: ev.PauseCause, reason: str) -> asyncio.Task[None]:
        """Holds at once. A sweep that is shaking goes on to its end. The task journals the pause."""
        self._call_off(reason)

        async def journal() -> None:
            if not self.unsettled.count(ev.ShootingPaused):
                await self.service.emit(ev.ShootingPaused(cause=cause, reason=reason))

        return self._halt(journal)

    def abort(self) -> tuple[asyncio.Task[bool], asyncio.Task[None]]:
        """The stop frame is on the radio before this returns. The tasks confirm it, and journal the abort."""
        self._end_takes("aborted", "the observer aborted the sweep")

        async def journal() -> None:
            await self.service.until(lambda: not self.takes and not self.unsettled.count(ev.SweepRequested))
            orders = self.unsettled.each(ev.PointOrdered)
            await self.service.emit(
                ev.ShootingAborted(),
                *(ev.PointCancelled(**order.model_dump(include={"order", "position", "point"})) for order in orders),
                *(event for point in self.open_points for event in self.closing(point, "aborted")),
            )
            self._short_of_room = False
            self.service.condition("disk", None)

        return self.service.tasks.create_task(self._stop(*self.starter.fleets)), self._halt(journal)

    def _end_takes(self, cause: ev.FailureCause, reason: str) -> None:
        self.starter.say_stop()
        for take in self.takes.values():
            take.fail(cause, reason)

    def _halt(self, journal: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        async def halt() -> None:
            async with self.lock:
                await journal()
                self._halts -= 1
            self.service.changed()

        self._halts += 1
        return self.service.tasks.create_task(halt())

    async def wind_down(self) -> None:
        self._halts += 1
        self._end_takes("interrupted", "the daemon was stopped during the sweep")
        await self.service.until(lambda: not self.takes)
