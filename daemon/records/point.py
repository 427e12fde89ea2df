"""A point's story, folded from its events."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, TypeVar

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.recipe.recipe import Recipe

V = TypeVar("V", bound=ev.OfVersion)
CORRECTIONS: Message = {"topics": [ev.PointCorrected.topic]}  # a journal query


@dataclass
class Point:
    """One shooting of a source point, and so one record: its sweeps, its state, and its versions."""

    opened: ev.PointOpened  # with the observer's corrections
    last_seq: int = 0  # of the last event that was applied
    is_open: bool = True
    held: bool = False  # for the observer's review
    released: bool = False  # its raw sweeps have been deleted
    acquired: dict[int, ev.SweepAcquired] = field(default_factory=dict)  # all there ever were, by `seq`
    stack: dict[int, ev.SweepAcquired] = field(default_factory=dict)  # those that count, by sweep number
    dropped: set[int] = field(default_factory=set)  # sweep numbers that will not be shot (again)
    takes: dict[int, int] = field(default_factory=dict)  # how many each sweep has had
    uncorrected: dict[int, ev.PointOpened] = field(default_factory=dict)  # before each correction, by its `seq`
    jobs: list[ev.OfVersion] = field(default_factory=list)  # the events of all its versions

    @classmethod
    def of(cls, messages: Iterable[Message]) -> Self:
        """From the events of one record, in order."""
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
                self.acquired[event.seq] = event
                self.stack[event.sweep] = event
            case ev.SweepRejected():
                self.stack.pop(event.sweep, None)
                if event.repeat:
                    self.dropped.discard(event.sweep)
                else:
                    self.dropped.add(event.sweep)
            case ev.PointCorrected():
                self.uncorrected[event.seq] = self.opened
                self.opened = event.applied_to(self.opened)
            case ev.PointHeld():
                self.held = True
            case ev.PointReopened():
                self.is_open = True
                self.held = False
            case ev.PointClosed():
                self.is_open = False
                self.held = False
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

    def opened_for(self, request: ev.RecordRequested) -> ev.PointOpened:
        """With only the corrections that came before this version. One that is not yet journaled has them all."""
        for seq, opened in self.uncorrected.items():
            if 0 < request.seq < seq:
                return opened
        return self.opened

    def each(self, kind: type[V]) -> list[V]:
        """Its versions' events of this kind, oldest first."""
        return [event for event in self.jobs if isinstance(event, kind)]

    def latest(self, kind: type[V], version: int | None = None) -> V | None:
        """The newest event of this kind, of one version or of any."""
        for event in reversed(self.each(kind)):
            if version is None or event.version == version:
                return event
        return None

    def request(self, without: int | None = None) -> ev.RecordRequested:
        """The record's next version: today's stack, less the sweep `without`, processed as the last one was."""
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
    """The latest record among the events that `search` found, and after them those of `CORRECTIONS`."""
    as_they_stand = {message["record"]: message for message in opened}
    named = [message for message in as_they_stand.values() if point in (None, message["point"])]
    named = [message for message in named if record in (None, message["record"])]
    records = [message["record"] for message in named if line is None or message["line"] == line]
    if not records:
        asked = {"point": point, "line": line, "record": record}
        wanted = ", ".join(f"{name} {value}" for name, value in asked.items() if value is not None)
        raise BadInput(f"nothing has been shot as {wanted}")
    return int(max(records))
