"""The state of every source point and of every record, as the console, `points` and the paperwork show it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field
from typing import Literal

from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.open_items import OpenItems
from daemon.bus.wire import Message
from daemon.errors import counted
from daemon.recipe.recipe import Purpose
from daemon.records import orphans
from daemon.records.tally import Tally
from daemon.settings import Settings, load
from daemon.settings.site import Site
from daemon.store.project import Project
from daemon.survey.plan import SourcePoint
from daemon.survey.points import LabelKey, label_key, peg_key

RecordState = Literal["open", "short", "shot", "skipped", "void"]
PointState = Literal["planned", "queued", "open", "short", "shot", "skipped", "unsafe"]

_KINDS = (
    ev.PointOrdered,
    ev.PointCancelled,
    ev.PointSkipped,
    ev.PointOpened,
    ev.PointCorrected,
    ev.PointReopened,
    ev.PointClosed,
    ev.SweepAcquired,
    ev.SweepRejected,
    ev.SweepRestored,
    ev.RecordVoided,
    ev.RecordWithdrawn,
    ev.SweepLogged,
    ev.SweepRelogged,
    ev.SweepAccepted,
)
TOPICS = [kind.topic for kind in _KINDS]


@dataclass
class RecordRow:
    """One shooting of a point."""

    record: int
    line: str
    point: str
    fleet: int
    vp: SourcePoint | None
    purpose: Purpose
    planned_sweeps: int
    stack: set[int] = field(default_factory=set)  # the numbers of the sweeps that count
    closed: ev.PointClosed | None = None  # None while it is open
    voided: ev.RecordVoided | None = None
    from_log: bool = False
    refused: set[int] = field(default_factory=set)  # the sweeps that the observer has rejected

    @property
    def sweeps(self) -> int:
        return len(self.stack)

    @property
    def state(self) -> RecordState:
        if not self.closed:
            return "open"
        if self.voided:
            return "void"
        if self.sweeps < self.planned_sweeps and self.closed.outcome != "accepted":
            return "short" if self.closed.outcome == "aborted" else "skipped"
        return "shot" if self.sweeps else "void"

    @property
    def reason(self) -> str | None:
        """Why it is short or void."""
        if self.voided:
            return self.voided.reason
        return {"short": "aborted", "void": "every sweep is rejected"}.get(self.state)

    def apply(self, event: ev.OfRecord) -> None:
        match event:
            case ev.SweepAcquired() | ev.SweepRestored(by_log=True) if self._keeps_out(event.sweep):
                pass
            case ev.SweepAcquired() | ev.SweepRestored():
                self.stack.add(event.sweep)
                self.refused.discard(event.sweep)
                self.voided = None
            case ev.SweepRejected():
                self.stack.discard(event.sweep)
                if not event.by_log:
                    self.refused.add(event.sweep)
            case ev.RecordVoided():
                self.stack.clear()
                self.voided = event
            case ev.PointCorrected():
                self.line = event.line
                self.point = event.point
                self.vp = event.vp
                if event.recipe:
                    self.planned_sweeps = event.recipe.stack.sweeps
            case ev.PointReopened():
                self.closed = None
            case ev.PointClosed():
                self.closed = event

    def _keeps_out(self, sweep: int) -> bool:
        """A logged sweep that comes late, or is cut again, does not undo the observer's reject or void."""
        return self.from_log and (self.voided is not None or sweep in self.refused)


@dataclass(slots=True)
class PointRow:
    """A source point. Where it has several records, the latest that is not void speaks for it."""

    line: str
    point: str
    peg: SourcePoint | None  # None if it is off the plan
    planned_sweeps: int
    shot_at: SourcePoint | None = None
    state: PointState = "planned"
    sweeps: int = 0
    fleet: int | None = None
    record: int | None = None
    reason: str | None = None  # why it is short, skipped or unsafe, or what it waits for

    @property
    def source(self) -> SourcePoint | None:
        """Where it was shot, whatever the plan says now, or else where it is planned."""
        return self.shot_at or self.peg

    def facts(self) -> Message:
        """As `points --json` gives it."""
        return {
            "line": self.line,
            "point": self.point,
            "state": self.state,
            "sweeps": self.sweeps,
            "planned_sweeps": self.planned_sweeps,
            "fleet": self.fleet,
            "record": self.record,
            "reason": self.reason,
        }


class PointTable:
    """A view of the journal's `TOPICS`."""

    def __init__(self) -> None:
        self.records: dict[int, RecordRow] = {}
        self.seen = 0  # the `seq` of the last event that was applied
        self._orders = OpenItems()
        self._skips: dict[tuple[str, float], ev.PointSkipped] = {}  # the latest at each peg
        self._tally = Tally()
        self._waiting: dict[tuple[int, int], ev.SweepLogged] = {}  # for their data, by record and sweep

    def read(self, journal: Journal) -> None:
        """Catch up with the journal."""
        for message in journal.messages(self.seen, topics=TOPICS):
            self.apply(ev.parse(message))

    def apply(self, event: ev.Event) -> None:
        self.seen = event.seq
        self._tally.apply(event)
        if isinstance(event, ev.OfLoggedSweep):
            self._note_logged(event)
            return
        self._orders.apply(event)
        if isinstance(event, ev.SweepAcquired):
            self._waiting.pop((event.record, event.sweep), None)
        if isinstance(event, ev.PointSkipped):
            self._skips[peg_key(event.line, event.point)] = event
        elif isinstance(event, ev.PointOpened):
            self.records[event.record] = _record_row(event)
        elif isinstance(event, ev.OfRecord) and event.record in self.records:
            self.records[event.record].apply(event)

    def _note_logged(self, event: ev.OfLoggedSweep) -> None:
        match event:
            case ev.SweepLogged():
                self._waiting[event.for_record, event.sweep] = event
            case ev.SweepAccepted() | ev.SweepRelogged(struck=str()):
                self._waiting.pop((event.for_record, event.sweep), None)

    @property
    def queue(self) -> list[ev.PointOrdered]:
        """The orders that wait, in their turn."""
        return list(self._orders.each(ev.PointOrdered))

    def rows(self, site: Site, settings: Settings) -> list[PointRow]:
        """The plan's points in its order, and then any others that were ordered, shot or skipped. Tests are not."""
        planned = planned_rows(site, settings)
        return list((planned | self.changed_rows(planned, settings.sweeps_a_record, settings.survey.line)).values())

    def changed_rows(
        self, planned: Mapping[LabelKey, PointRow], sweeps: int, usual_line: str = ""
    ) -> dict[LabelKey, PointRow]:
        """Only those that the journal has touched. `planned` stays as it is, and so can be used again.

        `usual_line` is for a point whose log names none.
        """
        rows: dict[LabelKey, PointRow] = {}

        def row_of(line: str, point: str) -> PointRow:
            key = label_key(line, point)
            if key not in rows:
                rows[key] = copy(planned[key]) if key in planned else PointRow(line, point, None, sweeps)
            return rows[key]

        for skip in self._skips.values():
            if not skip.point.startswith("SIM"):
                _mark_skipped(row_of(skip.line, skip.point), skip)
        for record in self.records.values():
            if record.purpose == "production":
                self._mark_shot(row_of(record.line, record.point), record)
        for order in self.queue:
            if order.purpose == "production":
                _mark_queued(row_of(order.line, order.point), order)
        waiting = Counter(logged.for_record for logged in self._waiting.values())
        for logged in self._waiting.values():
            opened = self.records.get(logged.for_record)
            row = row_of(opened.line, opened.point) if opened else row_of(logged.line or usual_line, logged.point)
            row.state = "open"
            row.reason = f"{counted(waiting[logged.for_record], 'sweep')} waiting for data"
        return rows

    def next_of(self, rows: Sequence[PointRow]) -> PointRow | None:
        """The one that `shoot --next` would take."""
        under_way = [label_key(row.line, row.point) for row in self.records.values() if not row.closed]
        under_way += [label_key(order.line, order.point) for order in self.queue]
        ahead = self._tally.ahead([row.peg for row in rows if row.peg], under_way)
        peg = next(ahead, None)
        return next((row for row in rows if row.peg is peg), None) if peg else None

    def _mark_shot(self, row: PointRow, record: RecordRow) -> None:
        state = record.state
        if state == "void":
            if row.state not in ("short", "shot"):
                row.record = record.record  # so that the void can be undone from there
            return
        row.shot_at = record.vp
        row.sweeps = record.sweeps
        row.planned_sweeps = record.planned_sweeps
        row.fleet = record.fleet
        row.record = record.record
        row.state = state
        row.reason = record.reason
        skip = self._skips.get(peg_key(record.line, record.point))
        if not skip or not record.closed or skip.unsafe:
            return
        is_given_up = state == "short" and skip.seq > record.closed.seq
        if state == "skipped" or is_given_up:
            _mark_skipped(row, skip)


def of_project(project: Project) -> list[PointRow]:
    """With or without a daemon."""
    settings = load(project.settings)
    table = PointTable()
    orphans.check(project)
    if project.journal.exists():
        with Journal.reading(project.journal) as journal:
            table.read(journal)
    return table.rows(Site(project.root, settings), settings)


def planned_points(site: Site, settings: Settings) -> Sequence[SourcePoint]:
    """Empty where the survey does not say which are to be shot."""
    if settings.survey.sps or settings.survey.last_point:
        return site.survey.sources(None)
    return []


def planned_rows(site: Site, settings: Settings) -> dict[LabelKey, PointRow]:
    """As they are before anything is ordered: planned, or unsafe."""
    plan = planned_points(site, settings)
    sweeps = settings.sweeps_a_record
    rows = {label_key(vp.line, vp.point): PointRow(vp.line, vp.point, vp, sweeps) for vp in plan}
    for source, objection in site.too_close_of(plan, settings.usual_recipe).items():
        row = rows[label_key(source.line, source.point)]
        row.state = "unsafe"
        row.reason = objection
    return rows


def _record_row(opened: ev.PointOpened) -> RecordRow:
    return RecordRow(
        record=opened.record,
        line=opened.line,
        point=opened.point,
        fleet=opened.fleet,
        vp=opened.placed_vp,
        purpose=opened.recipe.purpose,
        planned_sweeps=opened.recipe.stack.sweeps,
        from_log=opened.from_log,
    )


def _mark_skipped(row: PointRow, skip: ev.PointSkipped) -> None:
    """A point that a hazard had skipped stays unsafe for as long as the hazard stands."""
    if not (skip.unsafe and row.state == "unsafe"):
        row.state = "skipped"
        row.reason = skip.reason


def _mark_queued(row: PointRow, order: ev.PointOrdered) -> None:
    if row.state == "open":
        return
    if row.state != "unsafe":  # whose reason tells that it will be skipped
        row.reason = None
    row.state = "queued"
    row.fleet = order.fleet
    if not order.completes:
        row.sweeps = 0
        row.planned_sweeps = order.sweeps or row.planned_sweeps
