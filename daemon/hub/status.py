"""`status`: the open items and the services' health, in one map."""

import os
import time
from dataclasses import dataclass
from itertools import islice
from typing import Any

from daemon.bus import alarm_names
from daemon.bus import events as ev
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message, NoAnswer
from daemon.errors import counted
from daemon.hub.alarm_board import AlarmBoard
from daemon.hub.open_points import OpenPoints

SILENT_AFTER_S = 5
_STARTING_S = 15  # after this, `status` reports a missing service instead of waiting for it


@dataclass(frozen=True)
class Health:
    """What a service said of itself in its last beat."""

    pid: int
    conditions: dict[str, str]  # alarms that hold now, journaled or not
    readings: dict[str, Any]
    heard: float  # monotonic

    @property
    def word(self) -> str:
        if time.monotonic() - self.heard > SILENT_AFTER_S:
            return "silent"
        return "degraded" if self.conditions else "ok"


class ServiceRoll:
    """The services that should be running, and the health of those that the hub has heard from."""

    def __init__(self, expected: set[str]) -> None:
        self.expected = expected
        self._heard: dict[str, Health] = {}
        self._started = time.monotonic()

    def note(self, service: str, health: Health) -> bool:
        """Returns whether this is news."""
        known = self._heard.get(service)
        self._heard[service] = health
        if known is None:
            return True
        return known.pid != health.pid or known.word != health.word or known.conditions != health.conditions

    def check_ready(self) -> None:
        missing = self.expected - set(self._heard)
        if missing and time.monotonic() - self._started < _STARTING_S:
            raise NoAnswer(f"the daemon is not ready: it waits for {', '.join(sorted(missing))}")

    def reading(self, service: str, name: str) -> Any:
        """None if the service has not given it."""
        if service not in self._heard:
            return None
        return self._heard[service].readings.get(name)

    def with_hub(self, hub_alarms: dict[str, str]) -> dict[str, Health]:
        """The health of every service that has been heard from, after the hub's own."""
        hub = Health(os.getpid(), hub_alarms, readings={}, heard=time.monotonic())
        return {"hub": hub, **self._heard}


def summarise(open_items: OpenItems, board: AlarmBoard, roll: ServiceRoll, hub_alarms: dict[str, str]) -> Message:
    pause = open_items.first(ev.ShootingPaused)
    services = roll.with_hub(hub_alarms)
    return {
        "state": _state(open_items),
        "pending": _pending(open_items),
        "backlog": len(_backlog(open_items)),
        "paused_because": pause.reason if pause else None,
        "watches_folder": bool(roll.reading("control", "watches_folder")),
        "follows_log": bool(roll.reading("control", "follows_log")),
        "plays_beside_files": bool(roll.reading("control", "plays_beside_files")),
        "waiting_for": roll.reading("control", "waiting_for") or _data_awaited(open_items),
        "sweeps_waiting": open_items.count(ev.SweepLogged),
        "waiting": _waiting(open_items, roll),
        "disk_free_mb": roll.reading("control", "disk_free_mb"),
        "sweeps_that_fit": roll.reading("control", "sweeps_that_fit"),
        "fleets": roll.reading("control", "fleets") or [],
        "section_as_of": roll.reading("section", "as_of"),
        "breaks_as_of": roll.reading("breaks", "as_of"),
        "alarms": _alarms(board, services, roll.reading("control", "noise_uv")),
        "services": _health_by_name(services, roll.expected),
    }


def _point_in_hand(open_items: OpenItems) -> ev.OfRecord | None:
    """An event of the point that the observer would call the present one."""
    return (
        open_items.first(ev.SweepRequested)
        or open_items.first(ev.PointHeld)
        or next((opened for opened in open_items.each(ev.PointOpened) if not opened.from_log), None)
        or next((reopened for reopened in open_items.each(ev.PointReopened) if not reopened.by_log), None)
    )


def _data_awaited(open_items: OpenItems) -> str | None:
    count = open_items.count(ev.SweepLogged)
    return f"the data of {counted(count, 'sweep')}" if count else None


def _waiting(open_items: OpenItems, roll: ServiceRoll) -> list[Message]:
    """The first of the logged sweeps that wait, each with how many streams cover it and how many it needs."""
    streams = roll.reading("acquire", "streams_covering") or {}
    needed = roll.reading("acquire", "streams_needed")
    return [
        {
            "line": logged.line,
            "point": logged.point,
            "record": logged.for_record,
            "sweep": logged.sweep,
            "time_break": logged.time_break,
            "streams": streams.get(logged.id, 0),
            "needed": needed,
        }
        for logged in islice(open_items.each(ev.SweepLogged), ev.WAITING_SHOWN)
    ]


def progress(open_items: OpenItems, open_points: OpenPoints) -> Message:
    """Of the point in hand."""
    facts: Message = dict.fromkeys(("line", "point", "record", "sweep", "sweeps", "sweeps_in"))
    if event := _point_in_hand(open_items):
        facts |= {"point": event.point, "record": event.record}
        if point := open_points.by_record.get(event.record):
            facts |= point.names
            facts |= {"line": point.opened.line, "sweeps": point.recipe.stack.sweeps, "sweeps_in": len(point.stack)}
    if take := open_items.first(ev.SweepRequested):
        facts |= {"sweep": take.sweep, "sweeps": take.of}
    return facts


def _state(open_items: OpenItems) -> str:
    if open_items.count(ev.ShootingPaused):
        return "paused"
    if open_items.count(ev.PointHeld):
        return "review"
    if _point_in_hand(open_items) or open_items.count(ev.PointOrdered) or open_items.count(ev.FileFound):
        return "shooting"
    return "idle"


def _backlog(open_items: OpenItems) -> set[int]:
    """The records that have been requested, and are still being made."""
    return {request.record for request in open_items.each(ev.RecordRequested)}


def _pending(open_items: OpenItems) -> int:
    """How many records are still to come."""
    under_way = _backlog(open_items)
    under_way.update(opened.record for opened in open_items.each(ev.PointOpened))
    under_way.update(reopened.record for reopened in open_items.each(ev.PointReopened))
    under_way.update(logged.for_record for logged in open_items.each(ev.SweepLogged))
    pending = open_items.count(ev.PointOrdered) + len(under_way)
    if open_items.count(ev.FileFound) and not _point_in_hand(open_items):
        pending += 1  # the point that these files will open
    return pending


def _alarms(board: AlarmBoard, services: dict[str, Health], noise_uv: float | None) -> list[Message]:
    """The journaled ones, and those that hold now whether or not they could be journaled."""
    alarms = {}
    for standing in board:
        name = standing.raised.alarm
        alarms[name] = _alarm(name, standing.in_words, standing.count, standing.raised.condition)
    for health in services.values():
        for name, message in health.conditions.items():
            alarms[name] = _alarm(name, message, count=1, condition=True)
    if alarm_names.NOISE in alarms and noise_uv is not None:  # it changes too often to be part of the condition
        alarms[alarm_names.NOISE]["message"] += f". It was last heard at {noise_uv:,.1f} µV"
    return list(alarms.values())


def _alarm(name: str, message: str, count: int, condition: bool) -> Message:
    return {"alarm": name, "message": message, "count": count, "condition": condition}


def _health_by_name(services: dict[str, Health], expected: set[str]) -> dict[str, Message]:
    by_name: dict[str, Message] = {name: {"pid": None, "health": "silent"} for name in sorted(expected)}
    for name, health in services.items():
        by_name[name] = {"pid": health.pid, "health": health.word}
    return by_name
