"""A day's figures."""

from collections.abc import Sequence
from datetime import UTC, date, datetime, tzinfo
from typing import TypeVar

from clients.paperwork import downtime, vibrators
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message

E = TypeVar("E", bound=ev.Event)

_TREND_SWEEPS = 20


def messages_of(journal: Journal, day: date | None, zone: tzinfo = UTC) -> list[Message]:
    """Those of one day, or with None, all."""
    if day is None:
        return list(journal.messages())
    return [message for message in journal.messages() if _date_of(message, zone) == day]


def _date_of(message: Message, zone: tzinfo) -> date:
    return datetime.fromtimestamp(message["time"] / 1e9, zone).date()


def figures(events: Sequence[ev.Event]) -> Message:
    """Points and records count as they stand after the last event."""
    tests = {opened.record for opened in _only(ev.PointOpened, events) if opened.recipe.purpose != "production"}
    records = _standing_records(events)
    production = [archived for archived in records if archived.record not in tests]
    points = {(archived.line, archived.point) for archived in production}
    skipped = {(skip.line, skip.point) for skip in _only(ev.PointSkipped, events)}
    hours = _production_hours(events, tests)
    return {
        "points": len(points),
        "records": len(production),
        "test_records": len(records) - len(production),
        "skipped": len(skipped - points),
        "sweeps": len(_only(ev.SweepAcquired, events)),
        "voided": len(_only(ev.SweepFailed, events)),
        "rejected": len(_only(ev.SweepRejected, events)),
        "alarms": len(_only(ev.AlarmRaised, events)),
        "overrides": len(_only(ev.SafetyOverridden, events)),
        "notes": len(_only(ev.NoteAdded, events)),
        "production_hours": round(hours, 4),
        "points_an_hour": round(len(points) / hours, 1) if hours else None,
        "downtime_s": {cause: round(seconds, 1) for cause, seconds in downtime.seconds_by_cause(events).items()},
        "vibrators": vibrators.trends(vibrators.by_vibrator(events), _TREND_SWEEPS),
    }


def _only(kind: type[E], events: Sequence[ev.Event]) -> list[E]:
    return [event for event in events if isinstance(event, kind)]


def _standing_records(events: Sequence[ev.Event]) -> list[ev.RecordArchived]:
    """Each record's latest version, unless that has been withdrawn."""
    standing = {}
    for event in events:
        if isinstance(event, ev.RecordArchived):
            standing[event.record] = event
        elif isinstance(event, ev.RecordWithdrawn):
            standing.pop(event.record, None)
    return list(standing.values())


def _production_hours(events: Sequence[ev.Event], test_records: set[int]) -> float:
    """By the recorder's clock, from the first time break of production to the end of its last record."""
    durations_s = {(fired.record, fired.sweep): fired.duration_s for fired in _only(ev.SweepFired, events)}
    starts_s = []
    ends_s = []
    for acquired in _only(ev.SweepAcquired, events):
        if acquired.record not in test_records:
            start_s = acquired.time_break / 1e9
            starts_s.append(start_s)
            ends_s.append(start_s + durations_s.get((acquired.record, acquired.sweep), 0))
    if not starts_s:
        return 0
    return (max(ends_s) - min(starts_s)) / 3600
