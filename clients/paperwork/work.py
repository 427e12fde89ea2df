"""All that the journal holds about one period, read once for every paper."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

from clients.paperwork import outcomes
from clients.paperwork.followed import FieldClock
from clients.paperwork.history import Story, only, stories_of
from clients.paperwork.period import Period
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message
from daemon.records import orphans
from daemon.settings.tables import ReportSettings
from daemon.store.project import Project

_OLD_MARK_OF_SIMULATION = "DOGHOUSE SIMULATOR"  # in the recorder's name, which is all that the first release kept


@dataclass(frozen=True)
class Work:
    """A crew's work in one period."""

    project: Project
    names: ReportSettings
    period: Period
    all_events: list[ev.Event]  # of the whole journal
    messages: list[Message]  # of the period

    @classmethod
    def read(cls, project: Project, names: ReportSettings, period: Period) -> Self:
        all_events = []
        messages = []
        clock = FieldClock()
        with orphans.whole_journal(project) as journal:
            for message in journal.messages():
                event = clock.dated(ev.parse(message))
                all_events.append(event)
                if period.holds(event.time):
                    messages.append(message)
        return cls(project, names, period, all_events, messages)

    @cached_property
    def events(self) -> list[ev.Event]:
        return [event for event in self.all_events if self.period.holds(event.time)]

    @cached_property
    def span(self) -> tuple[int, int] | None:
        """When the work began and ended. A contractor's did so with its sweeps, whenever Doghouse ran."""
        logged = only(ev.OfLoggedSweep, self.events)
        is_only_followed = logged and all(story.opened.from_log for story in self.stories)
        times = [event.time for event in (logged if is_only_followed else self.events)]
        return (min(times), max(times)) if times else None

    @cached_property
    def waiting(self) -> list[ev.SweepLogged]:
        """The period's sweeps in a contractor's log that still wait for their data."""
        open_items = OpenItems()
        for event in self.all_events:
            open_items.apply(event)
        return [logged for logged in open_items.each(ev.SweepLogged) if self.period.holds(logged.time)]

    @cached_property
    def is_one_day(self) -> bool:
        """Whether the time of day is enough to tell when each event was."""
        times = [event.time for event in self.events]
        return not times or self.period.clock(min(times)).date() == self.period.clock(max(times)).date()

    @cached_property
    def stories_so_far(self) -> list[Story]:
        """The period's, and those before it."""
        return stories_of(self.all_events, self.period)

    @cached_property
    def stories(self) -> list[Story]:
        return [story for story in self.stories_so_far if story.is_in_period]

    @cached_property
    def production(self) -> list[Story]:
        """The records that the client gets, without the tests."""
        return [story for story in self.stories if story.is_production and story.is_delivered]

    @cached_property
    def outcomes(self) -> list[outcomes.Outcome]:
        return outcomes.of(self.stories_so_far, only(ev.PointSkipped, self.events))

    @cached_property
    def simulated_records(self) -> list[int]:
        sweeps = only(ev.SweepAcquired, self.events)
        return sorted(
            {sweep.record for sweep in sweeps if sweep.simulated or _OLD_MARK_OF_SIMULATION in sweep.recorder}
        )
