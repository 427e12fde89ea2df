"""The records that the side panel offers, and how far each has got on its way to the archive."""

from collections.abc import Mapping
from itertools import islice

from clients.project.point_table import RecordRow
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message

_KINDS = (
    ev.PointClosed,
    ev.SweepAcquired,
    ev.RecordRequested,
    ev.RecordArchived,
    ev.RecordWithdrawn,
    ev.RecordFailed,
)
_MOST_LISTED = 200  # an older record is reached through its point, or through the log
_MOST_BYTES_FOLLOWED = 1.5e9  # a larger stack is not made unasked after every sweep, at the recording's expense


class RecordList:
    """Reads each event once."""

    def __init__(self) -> None:
        self._seen = 0  # the `seq` of the last event that has been read
        self._last_closed = 0  # which is not the newest record once an older one has been completed
        self._followed = set[int]()  # the records that a page may show without being asked
        self._being_made = set[int]()
        self._set_aside = set[int]()

    def read(self, journal: Journal) -> None:
        for message in journal.messages(self._seen, topics=[kind.topic for kind in _KINDS]):
            self._seen = message["seq"]
            self._apply(ev.parse(message))

    def listed(self, records: Mapping[int, RecordRow], wanted: int) -> Message:
        """The newest ones, oldest first, and the one to show: the wanted one, or else the newest that is followed."""
        numbers = set(islice(reversed(list(records)), _MOST_LISTED))
        if wanted not in records:
            wanted = max(self._followed & numbers, default=0)
        if wanted:
            numbers.add(wanted)
        facts = {number: self._facts(records[number]) for number in sorted(numbers)}
        last = self._facts(records[self._last_closed]) if self._last_closed in records else None
        return {"records": list(facts.values()), "shown": facts.get(wanted), "last": last}

    def _facts(self, row: RecordRow) -> Message:
        return {
            "record": row.record,
            "line": row.line,
            "point": row.point,
            "state": "set aside" if row.record in self._set_aside else row.state,
            "is_production": row.purpose == "production",
            "is_being_made": row.record in self._being_made,
        }

    def _apply(self, event: ev.Event) -> None:
        match event:
            case ev.PointClosed():
                self._last_closed = event.record
            case ev.SweepAcquired():
                stack_bytes = event.sweep * sum(file.size for file in event.files)
                if stack_bytes <= _MOST_BYTES_FOLLOWED:
                    self._followed.add(event.record)
                else:
                    self._followed.discard(event.record)
            case ev.RecordRequested():
                self._being_made.add(event.record)
                self._set_aside.discard(event.record)
            case ev.RecordArchived():
                self._being_made.discard(event.record)
                self._followed.add(event.record)
            case ev.RecordWithdrawn():
                self._being_made.discard(event.record)
            case ev.RecordFailed():
                self._being_made.discard(event.record)
                self._set_aside.add(event.record)
