"""The production records that count, as the journal has them, and which of them are checked together."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile
from typing import NamedTuple, Self

from daemon.bus import events as ev
from daemon.store.files import Stored
from daemon.survey.plan import SourcePoint
from daemon.survey.points import LabelKey, label_key, line_key

TOPICS = [
    kind.topic
    for kind in (
        ev.PointOpened,
        ev.PointCorrected,
        ev.RecordRequested,
        ev.RecordArchived,
        ev.RecordWithdrawn,
        ev.RecordVoided,
    )
]

_FEWEST_CHANNELS = 8  # with fewer, no first break can be held against its neighbours
_MOST_AT_ONCE = 4  # new records, which must stay few among those that they are held against
_WINDOW_RECORDS = 24
_LATEST_RECORDS = 6  # are in the window wherever their headers put them
_SEARCHED_RECORDS = 200


class Family(NamedTuple):
    """Only records that have this in common are held against each other."""

    line: str | None  # None in 3-D. Two 2-D lines may have the same coordinates on different ground
    bands_hz: tuple[tuple[float, float], ...]  # the start and end of each sweep; none if Doghouse correlates nothing
    in_feet: bool


class _Peg(NamedTuple):
    """A later record that has this in common with an earlier one is that one shot again."""

    label: LabelKey
    family: Family
    place: complex | None  # of a file's source, since a seismograph may give every shot one number


@dataclass(frozen=True)
class Layout:
    """What the check needs of a point. It is far smaller than the `point.opened` that it comes from."""

    record: int
    line: str
    point: str
    opened_seq: int
    family: Family
    source: SourcePoint | None
    receivers: Stored | None
    channels: int
    channel_numbers: tuple[int, ...]  # a file's own; none if they count up from 1
    is_from_files: bool

    @classmethod
    def of(cls, opened: ev.PointOpened) -> Self:
        recipe = opened.recipe
        sweeps = () if recipe.correlation.pilot == "none" else recipe.cycle
        family = Family(
            line=None if opened.is_3d else line_key(opened.line),
            bands_hz=tuple((sweep.start_hz, sweep.end_hz) for sweep in sweeps),
            in_feet=bool(opened.vp and opened.vp.grid and opened.vp.grid.in_feet),
        )
        return cls(
            record=opened.record,
            line=opened.line,
            point=opened.point,
            opened_seq=opened.seq,
            family=family,
            source=opened.placed_vp,
            receivers=opened.receivers,
            channels=recipe.spread.channels,
            channel_numbers=tuple(opened.channel_numbers),
            is_from_files=opened.kind is not None,
        )

    @property
    def place(self) -> complex:
        return self.source.place if self.source else 0

    @property
    def peg(self) -> _Peg:
        return _Peg(label_key(self.line, self.point), self.family, self.place if self.is_from_files else None)

    @property
    def has_first_breaks(self) -> bool:
        """Files that need no pilot are a hammer's, or correlated already. Other sweeps without one are raw."""
        return self.channels >= _FEWEST_CHANNELS and (self.is_from_files or bool(self.family.bands_hz))


@dataclass(frozen=True)
class Shot:
    """One version of a record."""

    layout: Layout  # as it was when this version was requested
    archived: ev.RecordArchived

    @property
    def record(self) -> int:
        return self.layout.record


class ShotBook:
    """Follows the events of `TOPICS`."""

    def __init__(self) -> None:
        self.shots: dict[int, Shot] = {}  # the current version of each record that is not void
        self._correctable: dict[int, ev.PointOpened] = {}  # by record
        self._layouts: dict[int, Layout] = {}  # by record
        self._requested: dict[str, Layout] = {}  # by job

    def apply(self, event: ev.Event) -> None:
        match event:
            case ev.PointOpened() if event.recipe.purpose == "production":
                self._note(event)
            case ev.PointCorrected() if event.record in self._correctable:
                self._note(event.applied_to(self._correctable[event.record]))
            case ev.RecordRequested() if event.record in self._layouts:
                self._requested[event.job_id] = self._layouts[event.record]
            case ev.RecordArchived() if layout := self._requested.pop(event.job_id, None):
                self.shots[event.record] = Shot(layout, event)
            case ev.RecordWithdrawn() | ev.RecordVoided():
                self.shots.pop(event.record, None)

    def _note(self, opened: ev.PointOpened) -> None:
        if opened.kind or opened.from_log or opened.awaits_first_file:
            self._correctable[opened.record] = opened
        self._layouts[opened.record] = Layout.of(opened)

    def to_check(self) -> list[Shot]:
        """In the order of shooting."""
        return [shot for _, shot in sorted(self.shots.items()) if shot.layout.has_first_breaks]

    def repeats_of(self, shot: Shot) -> list[int]:
        """The later records that take this one's place."""
        peg = shot.layout.peg
        return [record for record, other in self.shots.items() if record > shot.record and other.layout.peg == peg]


def next_batch(waiting: Sequence[Shot]) -> list[Shot]:
    """The first few, as far as one check can serve them all."""
    family = waiting[0].layout.family
    return list(takewhile(lambda shot: shot.layout.family == family, waiting[:_MOST_AT_ONCE]))


def window_around(batch: Sequence[Shot], earlier: Sequence[Shot]) -> list[Shot]:
    """The batch, and then the checked records that it is held against, the nearest on the ground first.

    So two fleets that work far apart are each held against their own records.
    """

    def records_apart(shot: Shot) -> int:
        return abs(shot.record - batch[0].record)

    def metres_apart(shot: Shot) -> float:
        return min(abs(shot.layout.place - new.layout.place) for new in batch)

    family = [shot for shot in earlier if shot.layout.family == batch[0].layout.family]
    recent = sorted(family, key=records_apart)[:_SEARCHED_RECORDS]
    latest = recent[:_LATEST_RECORDS]
    room = _WINDOW_RECORDS - len(batch) - len(latest)
    nearest = sorted(recent[_LATEST_RECORDS:], key=metres_apart)[:room]
    return [*batch, *sorted([*latest, *nearest], key=metres_apart)]
