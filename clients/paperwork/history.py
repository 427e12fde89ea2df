"""Each record's story, as the papers of one period tell it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, TypeVar

from clients.paperwork.period import Period
from clients.project.point_table import PointTable, RecordRow, RecordState
from daemon.bus import events as ev
from daemon.records import versions
from daemon.records.point import Point
from daemon.survey.points import peg_key

E = TypeVar("E", bound=ev.Event)
State = RecordState | Literal["set aside"]


def only(kind: type[E], events: Iterable[ev.Event]) -> list[E]:
    return [event for event in events if isinstance(event, kind)]


@dataclass
class Story:
    """One record as it stands now, but without the sweeps that were shot after the period.

    So a record that is voided later is void in that day's papers too, and a point counts on the day that ends it.
    """

    point: Point
    row: RecordRow
    period: Period
    order: ev.PointOrdered | None  # None in a watched folder
    before: Point | None  # the same fleet's last record of production
    events: list[ev.Event] = field(default_factory=list)  # its own, its overrides and skips, and the notes since

    @property
    def opened(self) -> ev.PointOpened:
        return self.point.opened

    @property
    def is_production(self) -> bool:
        return self.point.recipe.purpose == "production"

    @property
    def is_from_files(self) -> bool:
        return self.opened.kind is not None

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
    def reports(self) -> list[ev.FleetReported]:
        """On the sweeps that count, in their order. A contractor's sweep was shaken once, however often it is cut."""
        reports = only(ev.FleetReported, self.events)
        return [
            reported
            for sweep in self.sweeps
            for reported in reports
            if reported.sweep == sweep.sweep and (reported.take == sweep.take or self.opened.from_log)
        ]

    @property
    def planned_sweeps(self) -> int:
        return self.point.recipe.stack.sweeps

    @property
    def time(self) -> int:
        """Of its first time break or, if it has none, of its opening."""
        return min((sweep.time_break for sweep in self.point.acquired.values()), default=self.opened.time)

    @property
    def archived(self) -> ev.RecordArchived | None:
        """A void record has none, even while its file is still on its way out."""
        return versions.current(self.point) if self.point.stack else None

    @property
    def goes_on_later(self) -> bool:
        return len(self.sweeps) < len(self.point.stack)

    @property
    def state(self) -> State:
        if self.goes_on_later:
            was_closed = any(closed.time < self.period.end for closed in only(ev.PointClosed, self.events))
            return "short" if was_closed else "open"
        if self.row.state == "shot" and self.point.latest(ev.RecordFailed) and not self.archived:
            return "set aside"
        return self.row.state

    @property
    def is_delivered(self) -> bool:
        """Whether the client gets a record of it for this period."""
        is_carried_over = self.goes_on_later and self.state == "open"
        return bool(self.archived and self.sweeps) and not is_carried_over


def stories_of(events: Iterable[ev.Event], period: Period) -> list[Story]:
    """Of every record that was opened before the period's end."""
    teller = _Teller(period)
    for event in events:
        teller.apply(event)
    return [story for story in teller.stories.values() if story.opened.time < period.end]


class _Teller:
    """Hands each event to the story that it belongs to."""

    def __init__(self, period: Period) -> None:
        self.stories: dict[int, Story] = {}
        self._period = period
        self._table = PointTable()
        self._orders: dict[tuple[str, int], ev.PointOrdered] = {}
        self._override: ev.SafetyOverridden | None = None  # it is journaled just before its point opens
        self._last_of_fleet: dict[int, Point] = {}
        self._last_at_peg: dict[tuple[str, float], Story] = {}
        self._latest: Story | None = None

    def apply(self, event: ev.Event) -> None:
        self._table.apply(event)
        match event:
            case ev.PointOrdered():
                self._orders[event.order, event.position] = event
            case ev.SafetyOverridden():
                self._override = event
            case ev.PointOpened():
                self._begin(event)
            case ev.PointSkipped() if story := self._last_at_peg.get(peg_key(event.line, event.point)):
                story.events.append(event)
            case ev.OfRecord():
                self.stories[event.record].point.apply(event)
                self.stories[event.record].events.append(event)
            case ev.OfFault() if event.for_record in self.stories:
                self.stories[event.for_record].events.append(event)
            case ev.NoteAdded() if self._latest and self._is_same_day(event, self._latest.opened):
                self._latest.events.append(event)
        if isinstance(event, ev.PointOpened | ev.PointReopened):
            self._latest = self.stories[event.record]
            if self._override and self._override.order == event.order:
                self._latest.events.append(self._override)
            self._override = None

    def _begin(self, opened: ev.PointOpened) -> None:
        self.stories[opened.record] = Story(
            point=Point(opened, opened.seq),
            row=self._table.records[opened.record],
            period=self._period,
            order=self._orders.pop((opened.order, opened.position), None),
            before=self._last_of_fleet.get(opened.fleet),
        )
        if opened.recipe.purpose == "production":
            self._last_of_fleet[opened.fleet] = self.stories[opened.record].point
            self._last_at_peg[peg_key(opened.line, opened.point)] = self.stories[opened.record]

    def _is_same_day(self, one: ev.Event, other: ev.Event) -> bool:
        return self._period.clock(one.time).date() == self._period.clock(other.time).date()
