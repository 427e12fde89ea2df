"""A day's figures, and the observer's log."""

from collections import Counter
from collections.abc import Sequence
from datetime import UTC, date, datetime, tzinfo

from clients.paperwork import vibrators, wording
from daemon.bus import alarm_names
from daemon.bus.journal import Journal
from daemon.bus.wire import Message

# The steps by which a sweep or a record comes about are in `doghouse log`, but are of no interest on paper.
_STEPS = {
    *("point.ordered", "sweep.requested", "recorder.armed", "sweep.fired", "sweep.slipped", "fleet.reported"),
    *("record.requested", "stack.ready", "correlation.ready", "record.ready", "instruments.ordered"),
}
_HOLDS = (alarm_names.DISK, alarm_names.NOISE)  # alarms that keep the next sweep waiting


def events_of(journal: Journal, day: date | None, zone: tzinfo = UTC) -> list[Message]:
    return [e for e in journal.messages() if day in (None, datetime.fromtimestamp(e["time"] / 1e9, zone).date())]


def log_rows(events: Sequence[Message], zone: tzinfo = UTC) -> list[list[object]]:
    return [
        [e["seq"], clock(e["time"], zone), e["topic"], e.get("record", ""), e.get("point", ""), wording.detail(e)]
        for e in events
        if e["topic"] not in _STEPS and (e["topic"] != "record.checked" or wording.warnings(e))
    ]


LOG_HEADING = ["event", "time", "topic", "record", "point", "what"]


def clock(nanoseconds: int, zone: tzinfo = UTC) -> str:
    return datetime.fromtimestamp(nanoseconds // 10**9, zone).isoformat(" ")


def figures(events: Sequence[Message]) -> Message:
    def of(topic: str) -> list[Message]:
        return [event for event in events if event["topic"] == topic]

    tests = {event["record"] for event in of("point.opened") if event["recipe"]["purpose"] != "production"}
    latest = {event["record"]: event for event in events if event["topic"] in ("record.archived", "record.withdrawn")}
    records = {number: event for number, event in latest.items() if event["topic"] == "record.archived"}
    points = {(event["line"], event["point"]) for number, event in records.items() if number not in tests}
    # By the recorder's clock, from the first time break of production to the end of its last record.
    lengths = {(e["record"], e["sweep"]): e["duration_s"] for e in of("sweep.fired")}
    spans = [
        (e["time_break"] / 1e9, lengths.get((e["record"], e["sweep"]), 0))
        for e in of("sweep.acquired")
        if e["record"] not in tests
    ]
    hours = (max(map(sum, spans)) - min(spans)[0]) / 3600 if spans else 0
    return {
        "points": len(points),
        "records": len(records.keys() - tests),
        "test_records": len(records.keys() & tests),
        "skipped": len({(event["line"], event["point"]) for event in of("point.skipped")} - points),
        "sweeps": len(of("sweep.acquired")),
        "voided": len(of("sweep.failed")),
        "rejected": len(of("sweep.rejected")),
        "alarms": len(of("alarm.raised")),
        "overrides": len(of("safety.overridden")),
        "notes": len(of("note.added")),
        "production_hours": round(hours, 4),
        "points_an_hour": round(len(points) / hours, 1) if hours else None,
        "downtime_s": {cause: round(seconds, 1) for cause, seconds in _downtime(events).most_common()},
        "vibrators": vibrators.trends(vibrators.reports_of(events), 20),
    }


def _downtime(events: Sequence[Message]) -> Counter[str]:
    """Pauses, holds and void sweeps, from the event that began each to the one that ended it."""
    lost, since = Counter[str](), dict[object, tuple[str, int]]()

    def end(what: object, time: int, cause: str | None = None) -> None:
        if began := since.pop(what, None):
            lost[cause or began[0]] += max(0, time - began[1]) / 1e9  # type: ignore[assignment]

    for event in events:
        take, time = (event.get("record"), event.get("sweep"), event.get("take")), event["time"]
        match event["topic"]:
            case "shooting.paused":
                since.setdefault("pause", (f"paused: {event['cause']}", time))
            case "shooting.resumed" | "shooting.aborted":
                end("pause", time)
            case "alarm.raised" if event["alarm"] in _HOLDS:
                since.setdefault(event["alarm"], (f"held: {event['alarm']}", time))
            case "alarm.cleared":
                end(event["alarm"], time)
            case "sweep.requested":
                since[take] = "", time
            case "sweep.acquired":
                since.pop(take, None)
            case "sweep.failed":
                end(take, time, f"void: {event['cause']}")
    for what in ("pause", *_HOLDS) if events else ():
        end(what, events[-1]["time"])
    return lost
