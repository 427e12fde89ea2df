"""Works through the orders, point by point and sweep by sweep, with each fleet. The interlock says what may fire."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

from daemon import settings
from daemon.bus import alarm_names, symptoms
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message
from daemon.control import blocking_alarms, fleets, opening
from daemon.control.disk_space import Disk
from daemon.control.interlock import Scene, shook_too_near
from daemon.control.settings_log import SettingsLog
from daemon.control.take import Take
from daemon.control.truck import Truck
from daemon.errors import BadInput, explain
from daemon.records.point import Point
from daemon.records.tally import Tally
from daemon.settings.site import Site
from daemon.survey.points import peg_key

_LOOK_AT_DISK_S = 0.5  # while it is short of room
_NEXT_TRY_S = 0.5  # after a take that failed at once, so that whatever is restarting has a moment


class Shooting:
    """One task for each fleet. Pauses and aborts cut into them at any moment."""

    def __init__(self, truck: Truck, tally: Tally) -> None:
        self.truck = truck
        self.service = truck.service
        self.interlock = truck.interlock
        self.open_items = truck.service.open_items
        self.tally = tally
        self.disk = Disk(truck.service, truck.interlock)
        self.settings_log = SettingsLog(truck.service)
        self.lock = asyncio.Lock()  # held from a decision until its events are journaled
        self.takes: dict[int, Take] = {}  # by fleet

    def on_event(self, event: ev.Event) -> None:
        self.interlock.apply(event)
        self.tally.apply(event)
        for take in self.takes.values():
            take.apply(event)
            if isinstance(event, ev.PointSkipped) and self.interlock.skip_of_open(take.point):
                take.call_off("the point is skipped")
            if isinstance(event, ev.FleetChanged) and self._has_lost_or_gained_a_vibrator(take):
                take.call_off("the fleet has been changed")
        if isinstance(event, ev.SweepFired):  # which it could not be, had the fleet not been seen still
            self.service.condition(alarm_names.STOP, None)
        if isinstance(event, ev.ShootingResumed):
            self.truck.silence.resumed()

    def _has_lost_or_gained_a_vibrator(self, take: Take) -> bool:
        is_ours_to_start = self.truck.starter.row.starts_vibrators
        return is_ours_to_start and take.out != self.interlock.vibrators_out(take.point.opened.fleet)

    @property
    def next_record(self) -> int:
        return self.interlock.last_record + 1

    @property
    def has_orders(self) -> bool:
        return self.interlock.has_orders

    @property
    def waiting_for(self) -> str | None:
        if self.disk.is_short and self.has_orders and not self.interlock.paused:
            return "room on the disk"
        if self.interlock.testing_instruments:
            return "the instrument tests to end"
        for take in self.takes.values():
            if take.waiting_for:
                return take.waiting_for
        return None

    def fleet_facts(self, fleet: int) -> Message:
        """For `status`: who is in it, where it is, and what it is doing."""
        facts = fleets.facts(fleets.standing(fleet, self.open_items), self.service.settings())
        point = self.interlock.points.get(fleet)
        if not point or not point.is_open:
            return facts | {"state": "idle", "line": None, "point": None}
        take = self.takes.get(fleet)
        state = take.state if take else "standing"
        return facts | {"state": state, "line": point.opened.line, "point": point.opened.point}

    async def run(self) -> None:
        numbers = {*self.truck.starter.fleets, *self.interlock.points}
        await asyncio.gather(*map(self._work, numbers))

    async def _work(self, fleet: int) -> None:
        while True:
            if not self._is_due(fleet):
                self.truck.silence.nothing_is_due(fleet)
                await self.service.until(partial(self._is_due, fleet))
            self.truck.silence.start_is_due(fleet)
            async with self.lock:
                if self._is_due(fleet):
                    await self._step(fleet)
            if fleet in self.takes:
                await self._see_out(fleet, self.takes[fleet])
            elif self.disk.is_short:
                await asyncio.sleep(_LOOK_AT_DISK_S)

    def _is_due(self, fleet: int) -> bool:
        """Whether the fleet has anything to do now."""
        may_shoot = not self.interlock.paused and not self.interlock.testing_instruments
        point = self.interlock.points.get(fleet)
        if not point or not point.is_open:
            return may_shoot and self._has_next_order(fleet)
        if not point.to_shoot:
            return not point.held
        return may_shoot or self.interlock.skip_of_open(point) is not None

    def _has_next_order(self, fleet: int) -> bool:
        order = self.open_items.first(ev.PointOrdered)
        numbers = self.truck.starter.fleets
        if not order or fleet not in numbers:
            return False
        if order.fleet in numbers:
            return fleet == order.fleet and not self._is_occupied(order)
        # A second record at one point is for the fleet that stands there.
        fleets_there = []
        for number, point in self.interlock.points.items():
            if number in numbers and point.opened.line == order.line and point.opened.point == order.point:
                fleets_there.append(number)
        return fleet in fleets_there or not fleets_there

    def _is_occupied(self, order: ev.PointOrdered) -> bool:
        """Whether a fleet is still at work on the order's peg."""
        pegs_in_use = [peg_key(point.opened.line, point.opened.point) for point in self.interlock.open_points]
        return peg_key(order.line, order.point) in pegs_in_use

    async def _step(self, fleet: int) -> None:
        """Open the fleet's next point, end its present one, or begin a take there."""
        point = self.interlock.points.get(fleet)
        try:
            if point is None or not point.is_open:
                await self._open_next(fleet)
            elif not point.to_shoot:
                await self._finish(point)
            elif self.interlock.skip_of_open(point):
                await self.service.emit(*closing(point, "skipped"))
            else:
                await self._begin_take(fleet, point)
        except (BadInput, OSError) as error:
            await self.pause_on_fault(explain(error))

    async def _open_next(self, fleet: int) -> None:
        order = self.open_items.first(ev.PointOrdered)
        project = self.service.project
        assert order
        if not await self.disk.has_room():
            return
        now = await asyncio.to_thread(settings.load, project.settings)  # a point never opens on the last good ones
        await self.settings_log.note(now)
        site = await asyncio.to_thread(Site, project.root, now)
        if await self.pause_for_moved_pegs(Scene(now, site)):
            return
        if order.fleet not in (None, fleet):  # the crew no longer has that fleet
            await self.service.emit(opening.cancelled(order))
        elif order.completes:
            await self._reopen(order, order.completes)
        else:
            index = await self.next_index(order.line, order.point)
            changes = OpenItems(self.open_items.listed([ev.StationChanged.topic, ev.FleetChanged.topic]))
            take_up = partial(opening.take_up, record=self.next_record, index=index, fleet=fleet)
            await self.service.emit(*await asyncio.to_thread(take_up, project, now, order, changes))
        self.service.log.info("point taken up", point=order.point, line=order.line)

    async def _reopen(self, order: ev.PointOrdered, record: int) -> None:
        """Since the order was given, the record may have been voided, restored, or lost its raw sweeps."""
        point = await self.service.point(record)
        if point.missing and not point.is_void and not point.is_open:
            self.interlock.stand_at(point)
            if await self.service.emit(opening.reopened(order, point)):
                return
        await self.service.emit(opening.cancelled(order))

    async def next_index(self, line: str, point: str) -> int:
        """1 the first time that this point of this line is shot."""
        earlier = await self.service.link.history(point=point)
        on_this_line = [opened for opened in earlier if opened["line"] == line]
        return len(on_this_line) + 1

    async def _begin_take(self, fleet: int, point: Point) -> None:
        scene = await self.truck.scene(fleet)
        if await self.pause_for_moved_pegs(scene):
            return
        refusal = self.interlock.refusal(point, scene)
        if refusal:
            if refusal.then == "pause":
                await self.pause_on_fault(symptoms.of_fleet(fleet, refusal.reason))
            return
        has_room = await self.disk.has_room()
        if has_room and not self.interlock.paused:  # a pause may have come meanwhile
            self.takes[fleet] = Take(self.truck, point)

    async def _finish(self, point: Point) -> None:
        if self.service.settings().shooting.review and point.recipe.purpose == "production":
            await self.service.emit(ev.PointHeld(**point.names))
        else:
            await self.service.emit(*closing(point, "accepted"))

    async def _see_out(self, fleet: int, take: Take) -> None:
        """Wait for the take's end. Then stop the fleet, journal a failure and pause, as far as each is needed."""
        await asyncio.wait([take.task])
        if take.fleet.start_sent:
            if not isinstance(take.outcome, ev.SweepAcquired | ev.SweepPlayed):
                await self._stop(fleet)
            self.truck.silence.take_ended(fleet)
        await self._journal_failure(take)
        await self._pause_if_due(take)
        take.give_way()
        if take.failed_before_its_start:  # so give whatever is restarting a moment
            await asyncio.sleep(_NEXT_TRY_S)
        del self.takes[fleet]
        self.service.changed()

    async def _journal_failure(self, take: Take) -> None:
        """`failure` is control's own finding. Acquire may have journaled another `outcome` first, and that stands."""
        # A take that was called off before it asked for anything leaves no trace.
        if take.failure and (take.requested or take.failure.cause in ("radio", "vibrators", "recorder")):
            await self.service.emit(take.failure)
        outcome = take.outcome
        if isinstance(outcome, ev.SweepFailed):
            self.service.log.warning("sweep failed", point=outcome.point, sweep=outcome.sweep, reason=outcome.reason)

    async def _pause_if_due(self, take: Take) -> None:
        fleet = take.point.opened.fleet
        too_near = await self._shook_too_near(take)
        if too_near:
            await self.pause_on_fault(symptoms.of_fleet(fleet, too_near), alarm=alarm_names.HAZARD)
        elif take.pause_reason:
            await self.pause_on_fault(symptoms.of_fleet(fleet, take.pause_reason))

    async def _shook_too_near(self, take: Take) -> str | None:
        if places := take.fleet.shook_at():
            with suppress(BadInput):  # which stops the next start in any case
                scene = await self.truck.scene()
                return shook_too_near(take.point, scene.site, places)
        return None

    async def pause_for_moved_pegs(self, scene: Scene) -> bool:
        """Returns whether any have moved. The observer is told of each move once, and again after an abort."""
        moves = self.interlock.moved_pegs(scene)
        news = [move for move in moves if not self.interlock.pegs.is_announced(move)]
        if news or (moves and not self.interlock.paused):
            move = news[0] if news else moves[0]
            await self.pause_on_fault(move.reason, *news)
        return bool(moves)

    async def pause_on_fault(self, reason: str, *causes: ev.Event, alarm: str = alarm_names.SHOOTING) -> None:
        """Holds at once, and then journals the causes, the pause and an alarm together."""
        self.service.log.error("paused", reason=reason)
        self.interlock.hold()
        self._call_off(reason)
        events = [*causes, ev.ShootingPaused(cause="fault", reason=reason)]
        if causes or alarm != alarm_names.SHOOTING or not await blocking_alarms.stands(self.truck, self.disk):
            events.append(ev.AlarmRaised(alarm=alarm, message=reason))
        await self.service.emit(*events)
        self.interlock.release()

    def pause(self, cause: ev.PauseCause, reason: str, booked_as: str | None = None) -> asyncio.Task[None]:
        """Holds at once. A sweep that is shaking goes on to its end. The task journals the pause."""

        async def journal() -> None:
            standing = self.open_items.first(ev.ShootingPaused)
            if not standing or (booked_as and standing.cause == "observer"):
                await self.service.emit(ev.ShootingPaused(cause=cause, reason=reason, booked_as=booked_as))
            elif booked_as:  # the fault must stay in sight
                await self.service.emit(standing.model_copy(update={"booked_as": booked_as}))

        self._call_off(reason)
        return self._hold_until(journal)

    def abort(self, by: str | None) -> tuple[asyncio.Task[bool], asyncio.Task[None]]:
        """The stop frame is on the radio before this returns. The tasks confirm it, and journal the abort."""
        self._end_takes("aborted", "the observer aborted the sweep")
        self.interlock.aborts.given(by)
        stopped = self.service.tasks.create_task(self._stop(*self.truck.starter.fleets))
        return stopped, self._hold_until(partial(self._journal_abort, by))

    async def _journal_abort(self, by: str | None) -> None:
        await self.service.until(lambda: not self.takes and not self.open_items.count(ev.SweepRequested))
        events: list[ev.Event] = [ev.ShootingAborted(by=by)]
        for order in self.open_items.each(ev.PointOrdered):
            events.append(opening.cancelled(order))
        for tests in self.open_items.each(ev.InstrumentsOrdered):
            channels = tests.recipe.spread.channels
            events.append(ev.InstrumentsTested(order=tests.order, channels=channels, reason="they were aborted"))
        for point in self.interlock.open_points:
            events += closing(point, "aborted")
        await self.service.emit(*events)
        self.disk.clear_alarm()

    async def wind_down(self) -> None:
        self.interlock.hold()
        self._end_takes("interrupted", "the daemon was stopped during the sweep")
        await self.service.until(lambda: not self.takes)

    def _call_off(self, reason: str) -> None:
        for take in self.takes.values():
            take.call_off(reason)

    def _end_takes(self, cause: ev.FailureCause, reason: str) -> None:
        self.truck.starter.say_stop()
        for take in self.takes.values():
            take.fail(cause, reason)

    async def confirm_stop(self) -> None:
        """Ask again after a stop that was not confirmed. No take can begin meanwhile, which it would cut short."""
        async with self.lock:
            if not self.takes:
                await self._stop(*self.truck.starter.fleets)

    async def _stop(self, *fleets: int) -> bool:
        """Returns whether every fleet is known to be still. If not, an alarm says so."""
        confirmations = await asyncio.gather(*map(self.truck.starter.stop, fleets))
        stopped = all(confirmations)
        unheard = "the encoder has not confirmed the stop: the vibrators may still be shaking"
        self.service.condition(alarm_names.STOP, None if stopped else unheard)
        return stopped

    def _hold_until(self, journal: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        """Hold every start from now until `journal` has run, which it does under the lock, in the returned task."""

        async def journal_and_release() -> None:
            async with self.lock:
                await journal()
                self.interlock.release()
            self.service.changed()

        self.interlock.hold()
        return self.service.tasks.create_task(journal_and_release())


def closing(point: Point, outcome: ev.Outcome) -> list[ev.Event]:
    """The events that close a point, and ask for its record if there is one to make or to withdraw."""
    closed = ev.PointClosed(**point.names, line=point.opened.line, outcome=outcome, sweeps=len(point.stack))
    if point.stack or point.jobs:
        return [closed, point.request()]
    return [closed]
