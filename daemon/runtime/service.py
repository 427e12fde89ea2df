"""A process that speaks on the bus: it follows the journal, emits events, and reports its health."""

import asyncio
import os
import uuid
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Any, ClassVar, TypeVar

from daemon.bus import events as ev
from daemon.bus.link import Link
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, NoAnswer
from daemon.records.point import Point
from daemon.runtime.process import Process
from daemon.store.project import Project

T = TypeVar("T")
K = TypeVar("K", bound=ev.OfTake)

_RECENT_EVENTS = 200  # of takes, for `latest`
_BEAT_TIMEOUT_S = 2
_BEAT_RETRY_S = 0.1


def addressed(event: ev.Event) -> Message:
    """The event as `emit` sends it, with its topic and its key."""
    return {"topic": event.topic, "key": event.key() or uuid.uuid4().hex, **event.body()}


class Service(Process):
    """A subclass fills in `recover`, `serve` and the `on_` methods, and speaks through `emit` and `condition`."""

    beat_s: ClassVar[float] = 2  # the longest time between two reports of its health

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self.link = Link.local(project, "service")
        self.open_items = OpenItems()
        self.seen = 0  # the `seq` of the last event in `open_items`
        self._conditions: dict[str, str] = {}  # the message of each alarm whose cause holds now
        self._changed = asyncio.Event()
        self._recent: deque[ev.OfTake] = deque(maxlen=_RECENT_EVENTS)

    async def recover(self) -> None:
        """Put right what the last run left undone. The service counts as ready only after this."""

    async def serve(self) -> None:
        """The service's own loop."""

    def on_event(self, event: ev.Event) -> None:
        """Called for each event from the start of this process on, in order. It must not wait."""

    def on_transient(self, message: Message) -> None:
        """Called for each message that is not journaled."""

    def readings(self) -> dict[str, Any]:
        """Figures for `status`, sent with each beat."""
        return {}

    def lost_hub(self, for_s: float) -> None:
        """Called again and again while the hub does not answer."""

    async def work(self) -> None:
        reply = await self.link.ask_until_answered("unsettled")
        self.open_items = OpenItems(map(ev.parse, reply["events"]))
        self.seen = reply["head"]
        self.tasks.create_task(self._follow())
        await self.recover()
        self.tasks.create_task(self._beat())
        self.tasks.create_task(self._journal_conditions())
        self.log.info("ready")
        await self.serve()

    async def _follow(self) -> None:
        async for message in self.link.follow(self.seen, transient=True):
            if "seq" not in message:
                self.on_transient(message)
                continue
            event = ev.parse(message)
            self.open_items.apply(event)
            self.seen = event.seq
            if isinstance(event, ev.OfTake):
                self._recent.append(event)
            self.on_event(event)
            self.changed()

    def latest(self, kind: type[K], take: ev.OfTake) -> K | None:
        """A take's event of this kind, if it has come lately."""
        for event in reversed(self._recent):
            if isinstance(event, kind) and event.take_id == take.take_id:
                return event
        return None

    def changed(self) -> None:
        """Have every `until` look again. Each event does this."""
        self._changed.set()
        self._changed = asyncio.Event()

    async def until(self, test: Callable[[], T | None]) -> T:
        """Wait until `test` gives something true, and return that. It is tried again after each `changed`."""
        while True:
            if result := test():
                return result
            await self._changed.wait()

    async def emit(self, *events: ev.Event, unless_after: int | None = None) -> list[int]:
        """Journal the events, all or none, however long that takes, and wait until they have come back.

        Returns the `seq` of each, or none if the journal found them in `Conflict` with their record's later events.
        """
        batch = [addressed(event) for event in events]
        reply = await self.link.ask_until_answered("emit", source=self.name, events=batch, unless_after=unless_after)
        seqs: list[int] = reply["seqs"]
        await self.until(lambda: self.seen >= max(seqs, default=0))
        return seqs

    async def point(self, record: int, **which: Any) -> Point:
        """The point of this record, as the journal has it now."""
        return Point.of(await self.link.history(record=record, **which))

    def condition(self, alarm: str, message: str | None) -> None:
        """Raise an alarm that lasts as long as its cause, or with None, clear it."""
        if self._conditions.get(alarm) == message:
            return
        if message is None:
            del self._conditions[alarm]
            self.log.info("alarm cleared", alarm=alarm)
        else:
            self._conditions[alarm] = message
            self.log.warning(message, alarm=alarm)
        self.changed()

    async def _journal_conditions(self) -> None:
        """Apart from `condition`, since the cause may be that the journal cannot be written."""
        while True:
            news = await self.until(self._alarm_news)
            await self.emit(*news)

    def _alarm_news(self) -> list[ev.Event]:
        """The events that would bring the journal into line with this service's conditions."""
        alarms = self.open_items.each(ev.AlarmRaised)
        journaled = {alarm.alarm for alarm in alarms if alarm.condition and alarm.source == self.name}
        news: list[ev.Event] = [ev.AlarmCleared(alarm=name) for name in journaled - set(self._conditions)]
        for name, message in self._conditions.items():
            if name not in journaled:
                news.append(ev.AlarmRaised(alarm=name, message=message, condition=True))
        return news

    async def _beat(self) -> None:
        """Report our health every `beat_s`, and at once when a condition changes."""
        loop = asyncio.get_running_loop()
        last_answered = loop.time()
        while True:
            sent = dict(self._conditions)
            try:
                await self.link.ask(
                    "beat",
                    _BEAT_TIMEOUT_S,
                    source=self.name,
                    pid=os.getpid(),
                    conditions=sent,
                    readings=self.readings(),
                )
            except NoAnswer:
                self.lost_hub(loop.time() - last_answered)
                await asyncio.sleep(_BEAT_RETRY_S)
                continue
            last_answered = loop.time()
            with suppress(TimeoutError):
                await asyncio.wait_for(self._until_conditions_differ(sent), self.beat_s)

    async def _until_conditions_differ(self, sent: dict[str, str]) -> None:
        await self.until(lambda: self._conditions != sent)
