"""`status`: the open_items events and the services' health, in one map."""

import time
from dataclasses import dataclass
from typing import Any

from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message

SILENT_AFTER_S = 5


@dataclass(frozen=True)
class Health:
    pid: int
    conditions: dict[str, str]  # alarms that hold now, journaled or not
    readings: dict[str, Any]
    heard: float  # monotonic

    @property
    def word(self) -> str:
        if time.monotonic() - self.heard > SILENT_AFTER_S:
            return "silent"
        return "degraded" if self.conditions else "ok"


def summarise(open_items: OpenItems, services: dict[str, Health], expected: set[str]) -> Message:
    pause, take = open_items.first(ev.ShootingPaused), open_items.first(ev.SweepRequested)
    opened = [*open_items.each(ev.PointOpened), *open_items.each(ev.PointReopened)]
    point = take or open_items.first(ev.PointHeld) or next(iter(opened), None)
    queued = open_items.count(ev.PointOrdered)
    backlog = {job.record for job in open_items.each(ev.RecordRequested)}
    files = open_items.count(ev.FileFound)
    if pause:
        state = "paused"
    elif open_items.first(ev.PointHeld):
        state = "review"
    else:
        state = "shooting" if point or queued or files else "idle"

    alarms = {alarm.alarm: alarm.message for alarm in open_items.each(ev.AlarmRaised)}
    for health in services.values():
        alarms |= health.conditions
    control = services["control"].readings if "control" in services else {}
    return {
        "state": state,
        "pending": queued + len(backlog | {each.record for each in opened}) + (bool(files) and not point),
        "backlog": len(backlog),
        "paused_because": pause and pause.reason,
        "line": next((getattr(each, "line", None) for each in opened if point and each.record == point.record), None),
        "point": point and point.point,
        "record": point and point.record,
        "sweep": take and take.sweep,
        "sweeps": take and take.of,
        **{name: control.get(name) for name in ("waiting_for", "disk_free_mb", "sweeps_that_fit")},
        "section_as_of": services["section"].readings.get("as_of") if "section" in services else None,
        "alarms": [{"alarm": name, "message": message} for name, message in alarms.items()],
        "services": {name: {"pid": None, "health": "silent"} for name in sorted(expected)}
        | {name: {"pid": health.pid, "health": health.word} for name, health in services.items()},
    }
