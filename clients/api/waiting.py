"""Follows the events after a command until everything that it asked for has ended, one way or another."""

from dataclasses import dataclass, field
from typing import Self

from daemon.bus.wire import Message


@dataclass
class Outcomes:
    order: str | None = None
    unopened: int = 0
    awaited: dict[int, int] = field(default_factory=dict)  # record: version
    archived: list[Message] = field(default_factory=list)
    troubles: list[str] = field(default_factory=list)
    shoots: bool = True  # whether it needs any more sweeps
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
        if "order" in event:
            return bool(event["order"] == self.order)
        return "record" not in event or event["record"] in self.awaited

    def take(self, event: Message) -> None:
        if not self.concerns(event):
            return
        match event["topic"]:
            case "point.opened":
                self.unopened -= 1
                self.awaited[event["record"]] = 1
            case "point.cancelled":
                self.unopened -= 1
                self._trouble("shooting was aborted")
            case "point.skipped":
                self.unopened -= 1
            case "point.closed" if self.order:
                if event["outcome"] == "aborted":
                    self._trouble("shooting was aborted")
                if not event["sweeps"]:
                    del self.awaited[event["record"]]
                if not event["sweeps"] and event["outcome"] != "skipped":
                    self._trouble(f"point {event['point']} has no sweeps, so no record")
            case "point.closed":
                if event["outcome"] == "aborted":
                    self._trouble("shooting was aborted")
                if not event["sweeps"] and self.awaited[event["record"]] == 1:
                    del self.awaited[event["record"]]
            case "point.held" if not self.order:
                self.given_up = True  # whoever accepts the point waits for its record
            case "shooting.paused" if event["cause"] == "fault" and self.shoots:
                self.given_up = True
                self._trouble(f"shooting is paused: {event['reason']}. `doghouse resume` goes on, `abort` gives up")
            case "record.archived" | "record.failed" | "record.withdrawn":
                self._job_ended(event)

    def _job_ended(self, event: Message) -> None:
        if event["version"] >= self.awaited[event["record"]]:
            del self.awaited[event["record"]]
            if event["topic"] == "record.archived":
                self.archived.append(event)
            elif event["topic"] == "record.failed":
                self._trouble(f"point {event['point']} is set aside: {event['reason']}")

    def _trouble(self, text: str) -> None:
        if text not in self.troubles:
            self.troubles.append(text)
