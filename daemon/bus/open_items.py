"""The items that are open now: the live state of the crew, as a view of the journal."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from daemon.bus.events import BY_TOPIC, AlarmRaised, Event, alarm_item

E = TypeVar("E", bound=Event)


class OpenItems:
    """Each event that has opened an item which no later event has settled."""

    def __init__(self, events: Iterable[Event] = ()) -> None:
        # By topic and then by item, so that a long queue of points slows no other question.
        self._open: dict[str, dict[str, Event]] = {}
        for event in events:
            self._add(event)

    def apply(self, event: Event) -> None:
        for item in event.settles():
            self._drop(item)
        self._add(event)

    def _add(self, event: Event) -> None:
        if item := event.opens():
            self._drop(item)
            self._open.setdefault(event.topic, {})[item] = event

    def _drop(self, item: str) -> None:
        for items in self._open.values():
            items.pop(item, None)

    def each(self, kind: type[E]) -> Iterator[E]:
        """Oldest first."""
        items = self._open.get(kind.topic, {})
        return (event for event in items.values() if isinstance(event, kind))

    def first(self, kind: type[E]) -> E | None:
        return next(self.each(kind), None)

    def count(self, kind: type[Event]) -> int:
        return len(self._open.get(kind.topic, ()))

    def named(self, kind: type[E], item: str) -> E | None:
        """The event of this kind that has opened this item, if it is open."""
        event = self._open.get(kind.topic, {}).get(item)
        return event if isinstance(event, kind) else None

    def alarm(self, name: str) -> AlarmRaised | None:
        """The alarm of this name, if it stands."""
        return self.named(AlarmRaised, alarm_item(name))

    def listed(self, topics: Iterable[str] | None = None) -> list[Event]:
        """Those of these topics, or of all, oldest first."""
        events: list[Event] = []
        for topic in topics or BY_TOPIC:
            events += self._open.get(topic, {}).values()
        return sorted(events, key=lambda event: event.seq)
