"""Each record's story, as the papers of one period tell it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from clients.paperwork.period import Period
from daemon.bus import events as ev
from daemon.records import versions
from daemon.records.point import Point

E = TypeVar("E", bound=ev.Event)
State = Literal["open", "short", "shot", "skipped", "void", "set aside"]


def only(kind: type[E], events: Iterable[ev.Event]) -> list[E]:
    return [event for event in events if isinstance(event, kind)]


@dataclass
class Story:
    """One record as it stands now, but without the sweeps that were shot after the period.

    So a record that is voided later is void in that day's papers too, and a point counts on the day that ends it.
    """

    point: Point
    period: Period
    order: ev.PointOrdered | None  # None in a watched folder
    events: list[ev.Event] = field(default_factory=list)  # its own, and the override and the skip that concern it

    @property
    def opened(self) -> ev.PointOpened:
        return self.point.opened

    @property
    def is_production(self) -> bool:
        return self.point.recipe.purpose == "production"

    @property
    def is_in_period(self) -> bool:
        times = [self.opened.time, *(sweep.time for sweep in self.point.acquired.values())]
        return any(map(self.period.holds, times))

    @property
    def sweeps(self) -> list[ev.SweepAcquired]:
        """Those that count, in order."""
        stack = [self.point.stack[number] for number in sorted(self.point.stack)]
        return [sweep for sweep in stack if sweep.time < self.period.end]

    @property
    def planned_sweeps(self) -> int:
        return self.point.recipe.stack.sweeps

    @property
    def time(self) -> int:
        """Of its first time break or, if it has none, of its opening."""
        return min((sweep.time_break for sweep in self.point.acquired.values()), default=self.opened.time)

    @property
    def archived(self) -> ev.RecordArchived | None:
        return versions.current(self.point)

    @property
    def goes_on_later(self) -> bool:
        return len(self.sweeps) < len(self.point.stack)

    @property
    def state(self) -> State:
        closings = only(ev.PointClosed, self.events)
        if self.point.acquired and not self.point.stack and not self.point.is_open:
            return "void"
        if self.goes_on_later:
            return "short" if closings and closings[0].time < self.period.end else "open"
        if self.point.is_open:
            return "open"
        if closings[-1].outcome == "skipped" and not self.sweeps:
            return "skipped"
        if closings[-1].outcome != "accepted" and len(self.sweeps) < self.planned_sweeps:
            return "short"
        if self.point.latest(ev.RecordFailed) and not self.archived:
            return "set aside"
        return "shot"

    @property
    def is_delivered(self) -> bool:
        """Whether the client gets a record of it."""
        return bool(self.archived and self.sweeps) and self.state != "void"


def stories_of(events: Iterable[ev.Event], period: Period) -> list[Story]:
    """Of every record in the journal, whether it is in the period or not."""
    stories: dict[int, Story] = {}
    orders: dict[tuple[str, int], ev.PointOrdered] = {}
    overrides: dict[tuple[str, str], ev.SafetyOverridden] = {}
    for event in events:
        match event:
            case ev.PointOrdered():
                orders[event.order, event.position] = event
            case ev.SafetyOverridden():
                overrides[event.order, event.point] = event
            case ev.PointOpened():
                story = Story(Point(event, event.seq), period, orders.pop((event.order, event.position), None))
                if override := overrides.pop((event.order, event.point), None):
                    story.events.append(override)
                stories[event.record] = story
            case ev.OfRecord():
                stories[event.record].point.apply(event)
                stories[event.record].events.append(event)
    return list(stories.values())
