"""A point's story, folded from its events."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self, TypeVar

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.errors import BadInput, first_few
from daemon.recipe.recipe import Recipe
from daemon.survey.points import line_key

V = TypeVar("V", bound=ev.OfVersion)
_MOST_LINES_LISTED = 6
CORRECTIONS: Message = {"topics": [ev.PointCorrected.topic]}  # a journal query


@dataclass
class Point:
    """One shooting of a source point, and so one record: its sweeps, its state, and its versions."""

    opened: ev.PointOpened  # with the observer's corrections
    last_seq: int = 0  # of the last event that was applied
    is_open: bool = True
    held: bool = False  # for the observer's review
    released: bool = False  # its raw sweeps have been deleted
    voided: list[int] | None = None  # the sweeps that a void took out of its stack; None unless it is void
    completion: ev.PointReopened | None = None  # the last order to complete it
    acquired: dict[int, ev.SweepAcquired] = field(default_factory=dict)  # all there ever were, by `seq`
    stack: dict[int, ev.SweepAcquired] = field(default_factory=dict)  # those that count, by sweep number
    dropped: set[int] = field(default_factory=set)  # sweep numbers that will not be shot (again)
    takes: dict[int, int] = field(default_factory=dict)  # how many each sweep has had
    uncorrected: dict[int, ev.PointOpened] = field(default_factory=dict)  # before each correction, by its `seq`
    jobs: list[ev.OfVersion] = field(default_factory=list)  # the events of all its versions
    played: list[ev.SweepPlayed] = field(default_factory=list)  # for the seismograph's next file
    is_play_void: bool = False  # those are to be played again, unless their file comes first
    refused: set[int] = field(default_factory=set)  # sweep numbers that the observer, and not a log, has taken out
    reported: dict[int, set[int]] = field(default_factory=dict)  # the vibrators that have reported on each sweep
    _out: dict[str, list[int]] = field(default_factory=dict)  # the vibrators that were out, by take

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
            case ev.SweepRequested():
                self.takes[event.sweep] = event.take
                self._out[event.take_id] = event.out
                if self.is_play_void and not event.file:
                    self._forget_plays()
            case ev.SweepFired() if self.played:  # the seismograph stacks it, whether or not it ends well
                self.is_play_void = True
            case ev.SweepPlayed():
                self.played.append(event)
                self.is_play_void = False
            case ev.SweepFailed():
                self.takes[event.sweep] = event.take
                if self.is_played:
                    self.is_play_void = True
            case ev.FleetReported():
                self.reported.setdefault(event.sweep, set()).update(report.vibrator for report in event.vibrators)
            case ev.SweepAcquired() if self.opened.from_log and (self.is_void or event.sweep in self.refused):
                self._keep_out(event)
            case ev.SweepAcquired():
                self._forget_plays()
                self.acquired[event.seq] = event
                self.stack[event.sweep] = event
                self.voided = None
            case ev.SweepRejected():
                self.stack.pop(event.sweep, None)
                if event.repeat:
                    self.dropped.discard(event.sweep)
                else:
                    self.dropped.add(event.sweep)
                if not event.by_log:
                    self.refused.add(event.sweep)
            case ev.PointCorrected():
                self.uncorrected[event.seq] = self.opened
                self.opened = event.applied_to(self.opened)
            case ev.SweepRestored() if event.by_log and self.is_void:
                self._keep_out(self.last_acquired[event.sweep])
            case ev.SweepRestored():
                self.refused.discard(event.sweep)
                self.stack[event.sweep] = self.last_acquired[event.sweep]
                self.dropped.discard(event.sweep)
                self.voided = None
            case ev.RecordVoided():
                self.voided = sorted(self.stack)
                self.dropped.update(self.stack)
                self.refused.update(self.stack)
                self.stack.clear()
            case ev.PointHeld():
                self.held = True
            case ev.PointReopened():
                self.is_open = True
                self.held = False
                self.dropped.difference_update(event.sweeps)
                if event.order:
                    self.completion = event
            case ev.PointClosed():
                self.is_open = False
                self.held = False
                self.dropped.update(self.to_shoot)
                self._forget_plays()
            case ev.RawReleased():
                self.released = True
            case ev.OfVersion():
                self.jobs.append(event)

    def _forget_plays(self) -> None:
        self.played = []
        self.is_play_void = False

    def _keep_out(self, take: ev.SweepAcquired) -> None:
        """A logged sweep that comes late, or is cut again, does not undo the observer's reject or void."""
        self.acquired[take.seq] = take
        if self.voided is not None and take.sweep not in self.refused:
            self.voided.append(take.sweep)
        self.refused.add(take.sweep)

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

    def same_point_with(self, recipe: Recipe) -> Message:
        """The fields of a correction that keeps its number and line, and wires its channels as this recipe does."""
        opened = self.opened
        return self.names | {
            "line": opened.line,
            "index": opened.index,
            "old_line": opened.line,
            "old_point": opened.point,
            "killed": recipe.spread.killed,
            "reversed": recipe.spread.reversed,
        }

    @property
    def is_void(self) -> bool:
        return self.voided is not None

    @property
    def authority(self) -> ev.PointOpened | ev.PointReopened:
        """What its latest order overrides and overrules."""
        return self.completion or self.opened

    @property
    def missing(self) -> list[int]:
        """The planned sweeps that are not in the stack."""
        return [sweep for sweep in self.recipe.planned if sweep not in self.stack]

    @property
    def to_shoot(self) -> list[int]:
        """In order, but a sweep that a seismograph has begun to stack comes first."""
        begun = {played.sweep for played in self.played}
        wanted = [sweep for sweep in self.missing if sweep not in self.dropped]
        return sorted(wanted, key=lambda sweep: sweep not in begun)

    @property
    def is_played(self) -> bool:
        """Whether all the sweeps for a seismograph's next file have been played."""
        return 0 < self.recipe.sweeps_per_file <= len(self.played)

    @property
    def next_take(self) -> Message:
        """What each event of its next take starts with."""
        sweep = self.to_shoot[0]
        return self.names | {"sweep": sweep, "take": self.takes.get(sweep, 0) + 1}

    @property
    def as_ordered(self) -> ev.PointOpened:
        """Before any correction. The safety rules go by this, whatever a file's headers say of its place."""
        return next(iter(self.uncorrected.values()), self.opened)

    @property
    def last_acquired(self) -> dict[int, ev.SweepAcquired]:
        """The latest take of each sweep that was ever acquired, by sweep number."""
        return {take.sweep: take for take in self.acquired.values()}

    def vibrators_out(self, take: ev.OfTake) -> list[int]:
        return self._out.get(take.take_id, [])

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
        return self.request_of(take for take in self.stack.values() if take.sweep != without)

    def request_of(self, takes: Iterable[ev.SweepAcquired]) -> ev.RecordRequested:
        """The record's next version, from these sweeps."""
        last = self.latest(ev.RecordRequested)
        return ev.RecordRequested(
            **self.names,
            version=last.version + 1 if last else 1,
            acquired=[take.seq for take in sorted(takes, key=lambda take: self.recipe.turn(take.sweep))],
            processing=last.processing if last else self.recipe.processing,
        )


def search(point: str | None, record: int | None) -> Message:
    """The journal query for `choose`."""
    if point is None and record is None:
        raise BadInput("name a point or a record")
    return {"topics": [ev.PointOpened.topic], "point": point, "record": record}


def choose(
    opened: Iterable[Message], point: str | None, line: str | None, record: int | None, *, of_any_line: bool = True
) -> int:
    """The latest record among the events that `search` found, and after them those of `CORRECTIONS`."""
    as_they_stand = {message["record"]: message for message in opened}
    named = [message for message in as_they_stand.values() if point in (None, message["point"])]
    named = [message for message in named if record in (None, message["record"])]
    named = [message for message in named if line is None or line_key(message["line"]) == line_key(line)]
    lines = {line_key(message["line"]): message["line"] for message in named}
    if len(lines) > 1 and not of_any_line:
        raise BadInput(
            f"point {point} has records on the lines {first_few([*lines.values()], _MOST_LINES_LISTED)}: give --line"
        )
    if not named:
        asked = {"point": point, "line": line, "record": record}
        wanted = ", ".join(f"{name} {value}" for name, value in asked.items() if value is not None)
        raise BadInput(f"nothing has been shot as {wanted}")
    return int(max(message["record"] for message in named))
