"""A point's story, folded from its events."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, TypeVar

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.recipe.recipe import Recipe

V = TypeVar("V", bound=ev.OfVersion)


@dataclass
class Point:
    opened: ev.PointOpened
    last_seq: int = 0
    is_open: bool = True
    held: bool = False
    released: bool = False  # its raw sweeps have been deleted
    acquired: dict[int, ev.SweepAcquired] = field(default_factory=dict)  # all there ever were, by `seq`
    stack: dict[int, ev.SweepAcquired] = field(default_factory=dict)  # those that count, by sweep number
    dropped: set[int] = field(default_factory=set)  # sweep numbers that will not be shot (again)
    takes: dict[int, int] = field(default_factory=dict)  # how many each sweep has had
    jobs: list[ev.OfVersion] = field(default_factory=list)

    @classmethod
    def of(cls, messages: Iterable[Message]) -> Self:
        opened, *rest = map(ev.parse, messages)
        assert isinstance(opened, ev.PointOpened)
        point = cls(opened, opened.seq)
        for event in rest:
            point.apply(event)
        return point

    def apply(self, event: ev.Event) -> None:
        if not isinstance(event, ev.OfRecord) or event.record != self.record or event.seq <= self.last_seq:
            return
        self.last_seq = event.seq
        match event:
            case ev.SweepRequested() | ev.SweepFailed():
                self.takes[event.sweep] = event.take
            case ev.SweepAcquired():
                self.acquired[event.seq] = self.stack[event.sweep] = event
            case ev.SweepRejected():
                self.stack.pop(event.sweep, None)
                (self.dropped.discard if event.repeat else self.dropped.add)(event.sweep)
            case ev.PointHeld():
                self.held = True
            case ev.PointReopened():
                self.is_open, self.held = True, False
            case ev.PointClosed():
                self.is_open = self.held = False
                self.dropped.update(self.to_shoot)
            case ev.RawReleased():
                self.released = True
            case ev.OfVersion():
                self.jobs.append(event)

    def __str__(self) -> str:
        return f"point {self.opened.point} (record {self.record})"

    @property
    def record(self) -> int:
        return self.opened.record

    @property
    def recipe(self) -> Recipe:
        return self.opened.recipe

    @property
    def names(self) -> Message:
        """What each of its events starts with."""
        return {"record": self.record, "point": self.opened.point}

    @property
    def to_shoot(self) -> list[int]:
        planned = range(1, self.recipe.stack.sweeps + 1)
        return [sweep for sweep in planned if sweep not in self.stack and sweep not in self.dropped]

    def each(self, kind: type[V]) -> list[V]:
        return [event for event in self.jobs if isinstance(event, kind)]

    def latest(self, kind: type[V], version: int | None = None) -> V | None:
        return next((e for e in reversed(self.each(kind)) if version in (None, e.version)), None)

    def request(self, without: int | None = None) -> ev.RecordRequested:
        """The next version of the record: today's stack, processed as the last version was."""
        last = self.latest(ev.RecordRequested)
        return ev.RecordRequested(
            **self.names,
            version=last.version + 1 if last else 1,
            acquired=[self.stack[sweep].seq for sweep in sorted(self.stack) if sweep != without],
            processing=last.processing if last else self.recipe.processing,
        )


def search(point: str | None, record: int | None) -> Message:
    """The journal query for `choose`."""
    if point is None and record is None:
        raise BadInput("name a point or a record")
    return {"topics": [ev.PointOpened.topic], "point": point, "record": record}


def choose(opened: Iterable[Message], point: str | None, line: str | None, record: int | None) -> int:
    """The latest record among the `point.opened` events that `search` found."""
    records = [message["record"] for message in opened if line in (None, message["line"])]
    if not records:
        named = {"point": point, "line": line, "record": record}
        raise BadInput("nothing has been shot as " + ", ".join(f"{k} {v}" for k, v in named.items() if v is not None))
    return int(max(records))
