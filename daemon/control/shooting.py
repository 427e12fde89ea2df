"""Works through the orders, point by point and sweep by sweep. Nothing else starts a take."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, Literal

from daemon import settings
from daemon.bus import events as ev
from daemon.control import room
from daemon.control.starters import Starter
from daemon.control.take import Take
from daemon.errors import BadInput
from daemon.history import Point
from daemon.recipe import Recipe
from daemon.service import Service


class Shooting:
    def __init__(self, service: Service, starter: Starter) -> None:
        self.service, self.starter, self.unsettled = service, starter, service.unsettled
        self.lock = asyncio.Lock()  # held from a decision until its events are journaled
        self.point: Point | None = None  # the last one opened: where fleet and spread stand
        self.take: Take | None = None
        self._halts = 0  # pauses and aborts that hold already, though the journal does not have them yet
        self._failures = 0
        self._short_of_room = False

    def notice(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened):
            self.point = Point(event, event.seq)
        elif self.point:
            self.point.apply(event)
        if self.take:
            self.take.notice(event)
        if isinstance(event, ev.SweepAcquired | ev.ShootingResumed):
            self._failures = 0

    @property
    def open_point(self) -> Point | None:
        return self.point if self.point and self.point.is_open else None

    @property
    def has_orders(self) -> bool:
        point = self.open_point
        return bool(self.unsettled.count(ev.PointOrdered) or (point and point.to_shoot))

    @property
    def paused(self) -> bool:
        return bool(self._halts or self.unsettled.count(ev.ShootingPaused))

    @property
    def waiting_for(self) -> str | None:
        if self._short_of_room and self.has_orders and not self.paused:
            return "room on the disk"
        return self.take.waiting_for if self.take else None

    async def run(self) -> None:
        while True:
            await self.service.until(self._due)
            async with self.lock:
                if self._due():
                    await self._step()
            if self.take:
                await self._see_out(self.take)
            elif self._short_of_room:
                await asyncio.sleep(0.5)

    def _due(self) -> bool:
        if (point := self.open_point) and not point.to_shoot:
            return not point.held
        return self.has_orders and not self.paused

    async def _step(self) -> None:
        point = self.open_point
        if point is None:
            await self._open_next()
        elif point.to_shoot:
            if await self._has_room() and not self.paused:
                self.take = Take(self.service, self.starter, point, point.to_shoot[0])
        elif self.service.settings().shooting.review and point.recipe.purpose == "production":
            await self.service.emit(ev.PointHeld(**point.names))
        else:
            await self.service.emit(*self.closing(point, "accepted"))

    def closing(self, point: Point, outcome: Literal["accepted", "aborted"]) -> list[ev.Event]:
        closed = ev.PointClosed(**point.names, outcome=outcome, sweeps=len(point.stack))
        return [closed, point.request()] if point.stack or point.jobs else [closed]

    async def _open_next(self) -> None:
        order = self.unsettled.first(ev.PointOrdered)
        assert order
        try:
            recipe = settings.load(self.service.project.settings).recipe(order.sweeps, order.sequence, order.purpose)
        except BadInput as error:
            await self._pause_on_fault(str(error))
            return
        await self.open(recipe, **order.model_dump(include={"order", "position", "line", "point"}))

    async def open(self, recipe: Recipe, **names: Any) -> None:
        earlier = await self.service.link.history(point=names["point"])
        record, index = (
            self.point.record + 1 if self.point else 1,
            1 + sum(each["line"] == names["line"] for each in earlier),
        )
        await self.service.emit(ev.PointOpened(**names, record=record, index=index, recipe=recipe))
        self.service.log.info("point opened", point=names["point"], line=names["line"])

    def room(self) -> room.Room:
        now, backlog = self.service.settings(), self.unsettled.count(ev.RecordRequested)
        recipe = self.open_point.recipe if self.open_point else now.recipe()
        return room.measure(self.service.project, recipe, now.storage.reserve_mb, backlog)

    async def _has_room(self) -> bool:
        refusal = self.room().refusal or await asyncio.to_thread(room.unwritable, self.service.project)
        self._short_of_room = refusal is not None
        self.service.condition("disk", refusal)
        return refusal is None

    async def _see_out(self, take: Take) -> None:
        await asyncio.wait([take.task])
        if not isinstance(take.outcome, ev.SweepAcquired) and take.fleet.start_sent:
            await self._stop_fleet()
        # A take that was called off before it asked for anything leaves no trace.
        if take.failure and (take.requested or take.failure.cause in ("radio", "vibrators")):
            await self.service.emit(take.failure)
        if isinstance(failed := take.outcome, ev.SweepFailed) and failed.cause not in ("paused", "aborted"):
            self.service.log.warning("sweep failed", point=failed.point, sweep=failed.sweep, reason=failed.reason)
            self._failures += 1
            if take.hopeless or self._failures > self.service.settings().shooting.repeats:
                tries = "" if take.hopeless else f" {self._failures} times"
                await self._pause_on_fault(
                    f"sweep {failed.sweep} of point {failed.point} failed{tries}: {failed.reason}"
                )
            elif not take.fleet.start_sent:
                await asyncio.sleep(0.5)  # it failed at once, so give whatever is restarting a moment
        self.take = None
        self.service.changed()

    async def _pause_on_fault(self, reason: str) -> None:
        self.service.log.error("paused", reason=reason)
        await self.service.emit(
            ev.ShootingPaused(cause="fault", reason=reason), ev.AlarmRaised(alarm="shooting", message=reason)
        )

    async def _stop_fleet(self) -> bool:
        stopped = await self.starter.stop()
        unheard = "the encoder has not confirmed the stop: the vibrators may still be shaking"
        self.service.condition("stop", None if stopped else unheard)
        return stopped

    def pause(self, cause: ev.PauseCause, reason: str) -> asyncio.Task[None]:
        """Holds at once. A sweep that is shaking goes on to its end. The task journals the pause."""
        if self.take and not self.take.fleet.start_sent:
            self.take.fail("paused", reason)

        async def journal() -> None:
            if not self.unsettled.count(ev.ShootingPaused):
                await self.service.emit(ev.ShootingPaused(cause=cause, reason=reason))

        return self._halt(journal)

    def abort(self) -> tuple[asyncio.Task[bool], asyncio.Task[None]]:
        """The stop frame is on the radio before this returns. The tasks confirm it, and journal the abort."""
        self.starter.say_stop()
        if self.take:
            self.take.fail("aborted", "the observer aborted the sweep")

        async def journal() -> None:
            await self.service.until(lambda: self.take is None and not self.unsettled.count(ev.SweepRequested))
            orders = self.unsettled.each(ev.PointOrdered)
            await self.service.emit(
                ev.ShootingAborted(),
                *(ev.PointCancelled(**order.model_dump(include={"order", "position", "point"})) for order in orders),
                *(self.closing(self.open_point, "aborted") if self.open_point else ()),
            )
            self._short_of_room = False
            self.service.condition("disk", None)

        return self.service.tasks.create_task(self._stop_fleet()), self._halt(journal)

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
        if self.take:
            self.starter.say_stop()
            self.take.fail("interrupted", "the daemon was stopped during the sweep")
            await self.service.until(lambda: self.take is None)
