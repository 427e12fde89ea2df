"""With a contractor's log nobody gives orders: the log and the data open, fill and close the points."""

import asyncio
import time
from contextlib import suppress

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.control.following import reports
from daemon.control.following.day import FOLLOWED, LoggedDay, LoggedRecord
from daemon.control.following.layout import LogSurveyor
from daemon.control.following.log_watch import LogWatch
from daemon.control.following.opening import LogOpener
from daemon.control.following.steps import LogSteps
from daemon.control.shooting import Shooting
from daemon.control.truck import Truck
from daemon.errors import BadInput, DoghouseError, explain
from daemon.records.point import Point
from daemon.records.tally import Tally
from daemon.settings.starters import LogSettings

_TICK_S = 0.25


class LogSequencer(Shooting):
    """Makes a take of each logged sweep that the data covers. Any number of points may be open, waiting for more."""

    def __init__(self, truck: Truck, tally: Tally) -> None:
        super().__init__(truck, tally)
        self.day = LoggedDay()
        self._watch = LogWatch(truck.service, self.day, self.lock)
        self._surveyor = LogSurveyor(truck.service.project)
        self._opener = LogOpener(truck.service, self._surveyor, self.next_index)
        self._early: list[ev.Event] | None = []  # the events that come while the journal is being read
        self._opened: set[int] = set()  # the records whose points have opened
        self._due: dict[int, None] = {}  # the records that may need a step, oldest first
        self._lingering: int | None = None  # the log's last record, while it may yet get another row
        self._in_hand: Point | None = None

    @property
    def has_orders(self) -> bool:
        return False  # nothing here can move a vibrator, so a restart need not pause

    @property
    def waiting_for(self) -> str | None:
        return "room on the disk" if self.disk.is_short else None

    def fleet_facts(self, fleet: int) -> Message:
        """The contractor's fleet is not at a point just because that waits for its data."""
        return super().fleet_facts(fleet) | {"state": "idle", "line": None, "point": None}

    def on_event(self, event: ev.Event) -> None:
        super().on_event(event)
        if self._early is None:
            self._follow(event)
        else:
            self._early.append(event)

    def _follow(self, event: ev.Event) -> None:
        if record := self.day.apply(event):
            self._due[record.number] = None
        elif isinstance(event, ev.PointOpened):
            self._opened.add(event.record)
        elif isinstance(event, ev.SweepRestored) and event.record in self.day.records:
            self._due[event.record] = None

    async def run(self) -> None:
        async with self.lock:
            await self._recall()
        look_at = 0.0
        while True:
            if time.monotonic() >= look_at:
                await self._watch.look(self.interlock.last_record)
                self._end_lingering()
                look_at = time.monotonic() + _TICK_S
            with suppress(TimeoutError):
                async with asyncio.timeout(_TICK_S):
                    await self.service.until(self._has_work)
            async with self.lock:
                is_stuck = self._has_work() and not await self._work_on(next(iter(self._due)))
            if is_stuck:
                await asyncio.sleep(_TICK_S)

    async def _recall(self) -> None:
        """A record needs another look if it is open, or if something has happened to it since it was last made."""
        history = self.service.link.history
        head = self.service.seen
        for message in await history(topics=[kind.topic for kind in FOLLOWED], until=head, skip_damaged=True):
            self.day.apply(ev.parse(message))
        made_at = {}
        topics = [ev.PointOpened.topic, ev.PointReopened.topic, ev.RecordRequested.topic]
        for message in await history(topics=topics, until=head, skip_damaged=True):
            self._opened.add(message["record"])
            made_at[message["record"]] = message["seq"] if message["topic"] == ev.RecordRequested.topic else 0
        for record in self.day.records.values():
            if record.last_seq > made_at.get(record.number, 0):
                self._due[record.number] = None
        early = self._early or []
        self._early = None
        for event in early:
            if event.seq > head:
                self._follow(event)

    def _has_work(self) -> bool:
        return bool(self._due) and not self.interlock.paused and not self.open_items.count(ev.SweepRequested)

    def _end_lingering(self) -> None:
        if self._lingering and not self._may_grow(self.day.records[self._lingering]):
            self._due[self._lingering] = None
            self._lingering = None

    def _may_grow(self, record: LoggedRecord) -> bool:
        """Whether the crew may still be at this point. To close it too soon costs only one more version."""
        settings = self.service.settings()
        if record is not self.day.newest or len(record.counting) >= settings.stack.sweeps:
            return False
        return time.monotonic() - self._watch.last_news_at < settings.starter.of(LogSettings).close_after_s

    async def _work_on(self, number: int) -> bool:
        """Take the record's next step, or find that it needs none. False if it must wait, as any other would."""
        record = self.day.records[number]
        as_of = record.last_seq
        try:
            events = await self._next_step(record)
        except (BadInput, OSError) as error:
            self.service.condition(alarm_names.SITE, f"the log's points wait to be laid out: {explain(error)}")
            return False
        except DoghouseError as error:
            del self._due[number]
            message = f"record {number} no longer follows the log: {error}"
            await self.service.emit(ev.AlarmRaised(alarm=alarm_names.of_record(number), message=message))
            return True
        self.service.condition(alarm_names.SITE, None)
        if events and isinstance(events[0], ev.SweepRequested) and not await self.disk.has_room():
            return False
        if events:
            await self.settings_log.note(self.service.settings())
            await self.service.emit(*events)
        elif record.last_seq == as_of:
            del self._due[number]
        return True

    async def _next_step(self, record: LoggedRecord) -> list[ev.Event]:
        settings = self.service.settings()
        point = await self.point_of(record)
        steps = LogSteps(record, point, self.open_items)
        if point is None:
            if steps.to_cut or reports.has_news(record, point):
                return await self._opener.opening(record, settings)
            return steps.waits_again()
        if point.released:
            if last_word := steps.given_up():
                await self.service.emit(*last_word)
            return []

        events = (
            await self._opener.correction(record, point, steps, settings)
            or steps.waits_again()
            or await self._next_report(record, point)
            or steps.reopening()
            or steps.rejects_and_restores()
        )
        if events:
            return events
        if sweep := steps.to_cut:
            return [steps.request(sweep), *steps.about_void(sweep)]
        if not point.is_open:
            return steps.new_version()
        if point.held or steps.waiting:
            return []
        if self._may_grow(record):
            self._lingering = record.number
            return []
        return steps.ending(settings.shooting.review)

    async def _next_report(self, record: LoggedRecord, point: Point) -> list[ev.Event]:
        if not reports.has_news(record, point):
            return []
        planned = await asyncio.to_thread(self._surveyor.planned_places, record, self.service.settings())
        return reports.next_report(record, point, planned, self.open_items)

    async def point_of(self, record: LoggedRecord) -> Point | None:
        """As the journal has it now. None until it opens."""
        if record.number not in self._opened:
            return None
        if self._in_hand is None or self._in_hand.record != record.number:
            self._in_hand = await self.service.point(record.number)
        elif self._in_hand.last_seq < self.service.seen:
            for message in await self.service.link.history(record=record.number, after=self._in_hand.last_seq):
                self._in_hand.apply(ev.parse(message))
        return self._in_hand

    async def _journal_abort(self, by: str | None) -> None:
        """There is nothing of ours to stop, and the contractor's points stay as they are."""
        await self.service.emit(ev.ShootingAborted(by=by))
