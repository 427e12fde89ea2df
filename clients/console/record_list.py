"""The project's records, each with its state, kept up with the journal."""

import threading
from dataclasses import dataclass
from typing import Literal

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.recipe.recipe import Purpose
from daemon.store.project import Project
from daemon.survey.plan import SourcePoint

_TOPICS = [
    ev.PointOpened.topic,
    ev.PointClosed.topic,
    ev.PointSkipped.topic,
    ev.SweepAcquired.topic,
    ev.RecordArchived.topic,
    ev.RecordWithdrawn.topic,
    ev.RecordFailed.topic,
]
_MOST_BYTES_FOLLOWED = 1.5e9  # a larger stack is not made unasked after every sweep, at the recording's expense


@dataclass
class ListedRecord:
    """What the list of records and the map need to know of one."""

    record: int
    line: str
    point: str
    vp: SourcePoint | None
    purpose: Purpose
    state: Literal["open", "closed", "archived", "empty", "set aside"] = "open"
    followed: bool = False  # whether a page may show it without being asked

    @property
    def is_shot(self) -> bool:
        """Whether its point counts as done."""
        return self.purpose == "production" and self.state in ("closed", "archived", "set aside")

    def apply(self, event: ev.OfRecord) -> None:
        match event:
            case ev.SweepAcquired():
                stack_bytes = event.sweep * sum(file.size for file in event.files)
                self.followed = stack_bytes <= _MOST_BYTES_FOLLOWED
            case ev.PointClosed():
                self.state = "closed" if event.sweeps else "empty"
            case ev.RecordArchived():
                self.state = "archived" if event.sweeps else "empty"
                self.followed = True
            case ev.RecordWithdrawn():
                self.state = "empty"
            case ev.RecordFailed():
                self.state = "set aside"


class RecordList:
    """Reads each event once. Several threads may ask at a time."""

    def __init__(self, project: Project) -> None:
        self._project = project
        self._lock = threading.Lock()
        self._seen = 0  # the `seq` of the last event that has been read
        self._records: dict[int, ListedRecord] = {}
        self._skipped = set[tuple[str, str]]()

    def records(self) -> list[ListedRecord]:
        """As they stand now."""
        with self._lock, Journal.reading(self._project.journal) as journal:
            for message in journal.messages(self._seen, topics=_TOPICS):
                self._seen = message["seq"]
                self._apply(ev.parse(message))
            return list(self._records.values())

    def skipped(self) -> set[tuple[str, str]]:
        """The line and point of every skip, as of the last call of `records`."""
        return self._skipped.copy()

    def _apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened):
            listed = ListedRecord(event.record, event.line, event.point, event.vp, event.recipe.purpose)
            self._records[event.record] = listed
        elif isinstance(event, ev.PointSkipped):
            self._skipped.add((event.line, event.point))
        elif isinstance(event, ev.OfRecord):
            self._records[event.record].apply(event)
