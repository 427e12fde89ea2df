"""Events and status, in words."""

from datetime import UTC, datetime
from typing import Any

Message = dict[str, Any]

_EVENTS = {
    "point.ordered": "point {point} of line {line}",
    "point.opened": "point {point} of line {line} is record {record}",
    "point.held": "point {point} waits for `doghouse accept`",
    "point.closed": "point {point} {outcome} with {sweeps} sweeps",
    "sweep.fired": "point {point} sweep {sweep}, vibrators {vibrators}",
    "sweep.failed": "point {point} sweep {sweep} is void: {reason}",
    "record.archived": "point {point}: {file[path]}, sweeps {sweeps}",
    "record.failed": "point {point} is set aside: {reason}",
    "shooting.paused": "{reason}",
    "alarm.raised": "{message}",
    "alarm.cleared": "{alarm}",
    "service.health": "{service} is {health}",
}


def detail(event: Message) -> str:
    if event["topic"] in _EVENTS:
        return _EVENTS[event["topic"]].format(**event)
    return " ".join(f"{name} {event[name]}" for name in ("point", "sweep", "version") if name in event)


def event_line(event: Message) -> str:
    time = datetime.fromtimestamp(event["time"] / 1e9, UTC)
    return f"{event.get('seq', ''):>6}  {time:%Y-%m-%d %H:%M:%S}Z  {event['topic']:<17} {detail(event)}".rstrip()


def status_lines(status: Message) -> str:
    state = status["state"]
    if status["point"]:
        state += f", point {status['point']}"
    if status["sweep"]:
        state += f", sweep {status['sweep']} of {status['sweeps']}"
    if status["paused_because"]:
        state += f" ({status['paused_because']})"
    if status["waiting_for"]:
        state += f", waiting for {status['waiting_for']}"
    rows = [
        ("state", state),
        ("pending", f"{status['pending']} points, {status['backlog']} of them being processed"),
    ]
    if status["disk_free_mb"] is not None:
        rows.append(("disk", f"{status['disk_free_mb']:,} MB free, room for {status['sweeps_that_fit']:,} sweeps"))
    rows.append(("services", ", ".join(f"{name} {each['health']}" for name, each in status["services"].items())))
    if status["console"]:
        rows.append(("console", status["console"]))
    rows += [("ALARM", alarm["message"]) for alarm in status["alarms"]]
    return "\n".join(f"{name:<9} {text}" for name, text in rows)
