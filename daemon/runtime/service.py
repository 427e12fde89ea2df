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


def addressed(event: ev.Event) -> Message:
    return {"topic": event.topic, "key": event.key() or uuid.uuid4().hex, **event.body()}


class Service(Process):
    beat_s: ClassVar[float] = 2

    def __init__(self, project: Project, simulate: bool = False) -> None:
        super().__init__(project, simulate)
        self.link = Link.local(project, "service")
        self.open_items = OpenItems()
        self.seen = 0  # the `seq` of the last event in `open_items`
        self._conditions: dict[str, str] = {}
        self._changed = asyncio.Event()
        self._recent: deque[ev.OfTake] = deque(maxlen=200)

    async def recover(self) -> None:
        """Put right what the last run left undone. The service counts as ready only after this."""

    async def serve(self) -> None:
        """The service's own loop."""

    def on_event(self, event: ev.Event) -> None:
        """Called for each event from the start of this process on, in order. It must not wait."""

    def on_transient(self, message: Message) -> None:
        """Called for each message that is not journaled."""

    def readings(self) -> dict[str, Any]:
        return {}

    def lost_hub(self, for_s: float) -> None:
        """Called again and again while the hub does not answer."""

    async def work(self) -> None:
        reply = await self.link.ask_until_answered("unsettled")
        self.open_items, self.seen = OpenItems(map(ev.parse, reply["events"])), reply["head"]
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
        return next((e for e in reversed(self._recent) if isinstance(e, kind) and e.take_id == take.take_id), None)

    def changed(self) -> None:
        """Have every `until` look again. Each event does this."""
        self._changed.set()
        self._changed = asyncio.Event()

    async def until(self, test: Callable[[], T | None]) -> T:
        while not (result := test()):
            await self._changed.wait()
        return result

    async def emit(self, *events: ev.Event, unless_after: int | None = None) -> list[int]:
        """Journal the events, all or none, however long that takes, and wait until they have come back."""
        batch = [addressed(event) for event in events]
        reply = await self.link.ask_until_answered("emit", source=self.name, events=batch, unless_after=unless_after)
        numbers: list[int] = reply["seqs"]
        await self.until(lambda: self.seen >= max(numbers, default=0))
        return numbers

    async def point(self, record: int, **which: Any) -> Point:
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

        def news() -> list[ev.Event]:
            alarms = self.open_items.each(ev.AlarmRaised)
            journaled = {alarm.alarm for alarm in alarms if alarm.condition and alarm.source == self.name}
            return [ev.AlarmCleared(alarm=name) for name in journaled - set(self._conditions)] + [
                ev.AlarmRaised(alarm=name, message=message, condition=True)
                for name, message in self._conditions.items()
                if name not in journaled
            ]

        while True:
            await self.emit(*await self.until(news))

    async def _beat(self) -> None:
        loop = asyncio.get_running_loop()
        heard = loop.time()
        while True:
            sent = dict(self._conditions)
            try:
                await self.link.ask(
                    "beat", 2, source=self.name, pid=os.getpid(), conditions=sent, readings=self.readings()
                )
            except NoAnswer:
                self.lost_hub(loop.time() - heard)
                await asyncio.sleep(0.1)
                continue
            heard = loop.time()
            with suppress(TimeoutError):
                await asyncio.wait_for(self.until(lambda: self._conditions != sent), self.beat_s)  # noqa: B023
