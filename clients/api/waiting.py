"""Follows the events after a command until everything that it asked for has ended, one way or another."""

from dataclasses import dataclass, field
from typing import Self

from daemon.bus import events as ev
from daemon.bus.wire import Message

_ABORTED = "shooting was aborted"
_JOB_ENDS = (ev.RecordArchived.topic, ev.RecordFailed.topic, ev.RecordWithdrawn.topic)


@dataclass
class Outcomes:
    """It reads messages as they come, since a daemon on another machine may be of a later release."""

    order: str | None = None
    unopened: int = 0  # points of the order
    awaited: dict[int, int] = field(default_factory=dict)  # the version of each record that is still to come
    archived: list[Message] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)
    shoots: bool = True  # whether it needs any more sweeps
    cuts: bool = False  # whether it needs sweeps to be cut from continuous data
    given_up: bool = False

    @classmethod
    def of_order(cls, order: str, count: int) -> Self:
        return cls(order=order, unopened=count)

    @classmethod
    def of_version(cls, record: int, version: int, shoots: bool) -> Self:
        return cls(awaited={record: version}, shoots=shoots)

    @property
    def done(self) -> bool:
        return self.given_up or not (self.unopened or self.awaited)

    def concerns(self, event: Message) -> bool:
        if event.get("order"):
            return bool(event["order"] == self.order)
        return "record" not in event or event["record"] in self.awaited

    def take(self, event: Message) -> None:
        if not self.concerns(event):
            return
        match event["topic"]:
            case ev.PointOpened.topic:
                self.unopened -= 1
                self.awaited[event["record"]] = 1
            case ev.PointReopened.topic if event.get("order"):
                self.unopened -= 1
                self.awaited[event["record"]] = event["version"]
            case ev.PointCancelled.topic:
                self.unopened -= 1
                self._trouble(_ABORTED)
            case ev.PointSkipped.topic:
                self.unopened -= 1
            case ev.PointClosed.topic:
                self._point_closed(event)
            case ev.SweepLogged.topic if self.cuts and event["for_record"] in self.awaited:
                self.given_up = True  # the point waits for data again
            case ev.PointHeld.topic if not self.order:
                self.given_up = True  # whoever accepts the point waits for its record
            case ev.ShootingPaused.topic if event["cause"] == "fault" and self.shoots:
                self.given_up = True
                self._trouble(f"shooting is paused: {event['reason']}. `doghouse resume` goes on, `abort` gives up")
            case topic if topic in _JOB_ENDS:
                self._job_ended(event)

    def _point_closed(self, closed: Message) -> None:
        if closed["outcome"] == "aborted":
            self._trouble(_ABORTED)
        if closed["sweeps"]:
            return
        if self.awaited[closed["record"]] == 1:  # a later version ends with the record's withdrawal
            del self.awaited[closed["record"]]
        if self.order and closed["outcome"] != "skipped":
            self._trouble(f"point {closed['point']} has no sweeps, so no record")

    def _job_ended(self, end: Message) -> None:
        if end["version"] < self.awaited[end["record"]]:
            return
        del self.awaited[end["record"]]
        if end["topic"] == ev.RecordArchived.topic:
            self.archived.append(end)
        elif end["topic"] == ev.RecordFailed.topic:
            self._trouble(f"point {end['point']} is set aside: {end['reason']}")

    def _trouble(self, text: str) -> None:
        if text not in self.troubles:
            self.troubles.append(text)
