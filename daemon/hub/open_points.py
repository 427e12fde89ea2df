"""The points that are open now, each with its sweeps so far and as the observer has corrected it."""

from collections.abc import Iterable
from contextlib import suppress

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.errors import Damaged
from daemon.records.point import Point


class OpenPoints:
    """A view of the journal, so that `status` need not ask the disk."""

    def __init__(self) -> None:
        self.by_record: dict[int, Point] = {}

    def recall(self, journal: Journal, events: Iterable[ev.Event]) -> None:
        """Read the points that these events have opened or reopened."""
        for event in events:
            if isinstance(event, ev.PointOpened | ev.PointReopened):
                with suppress(Damaged):
                    self.by_record[event.record] = Point.of(journal.messages(record=event.record))

    def apply(self, event: ev.Event) -> None:
        """A point that is reopened must be recalled."""
        if isinstance(event, ev.PointOpened):
            self.by_record[event.record] = Point(event, event.seq)
        elif isinstance(event, ev.PointClosed):
            self.by_record.pop(event.record, None)
        elif isinstance(event, ev.OfRecord) and event.record in self.by_record:
            self.by_record[event.record].apply(event)
