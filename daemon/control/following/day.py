"""The sweeps that a contractor's log has told of, as a view of the journal."""

from dataclasses import dataclass, field
from typing import Any

from daemon.bus import events as ev
from daemon.continuous.logged_points import LoggedPoint
from daemon.formats.time_breaks import LoggedTimeBreak, LoggedVibrator

FOLLOWED = (ev.SweepLogged, ev.SweepRelogged, ev.SweepAccepted, ev.SweepCovered, ev.SweepFailed)


@dataclass(eq=False)
class LoggedSweep:
    """One sweep: what the log last said of it, and how far the data covers it."""

    row: ev.OfLogRow
    struck: str | None = None  # why it is out of its record
    logged: int = 0  # the `seq` of the sweep.logged since which it has waited
    covered: ev.SweepCovered | None = None
    is_accepted: bool = False
    has_failed: bool = False  # its cut, and it has not been logged again since

    @property
    def number(self) -> int:
        return self.row.sweep

    @property
    def name(self) -> tuple[str, ...]:
        return (self.row.line, self.row.point, *self.row.part)

    @property
    def is_whole(self) -> bool:
        return self.covered is not None and self.covered.is_whole

    @property
    def is_ready(self) -> bool:
        """Whether it may be cut."""
        return self.is_whole or (self.is_accepted and self.covered is not None)

    @property
    def time_break(self) -> LoggedTimeBreak:
        """As `harvest` has it, but for its figures."""
        row = self.row
        return LoggedTimeBreak(
            row=0,
            point=row.point,
            time_ns=row.time_break,
            part=tuple(row.part),
            line=row.line,
            places=tuple(complex(*place) for place in row.places),
            fixes=tuple(complex(*fix) for fix in row.fixes),
            elevations_m=tuple(row.elevations_m),
        )

    def revised(self, **changes: Any) -> dict[str, Any]:
        """The fields of its next event."""
        fields = self.row.model_dump(include=set(ev.OfLogRow.model_fields) - set(ev.Event.model_fields))
        return fields | {"revision": self.row.revision + 1} | changes


@dataclass(eq=False)
class LoggedRecord:
    """The sweeps that make one record, in the log's order."""

    number: int
    sweeps: list[LoggedSweep] = field(default_factory=list)
    rows_seq: int = 0  # of the last event in which the log said something of them
    last_seq: int = 0  # of its last event of any kind

    @property
    def counting(self) -> list[LoggedSweep]:
        return [sweep for sweep in self.sweeps if not sweep.struck]

    @property
    def point(self) -> LoggedPoint:
        return LoggedPoint([sweep.time_break for sweep in self.counting or self.sweeps])


class LoggedDay:
    """An event may be applied before it is journaled, and again when it comes back."""

    def __init__(self) -> None:
        self.records: dict[int, LoggedRecord] = {}
        self.by_name: dict[tuple[str, ...], list[LoggedRecord]] = {}  # the last to be shaken comes first
        self.newest: LoggedRecord | None = None  # that of the last new sweep
        self.last_record = 0
        self.last_edition = 0
        self.sweeps: dict[tuple[int, int], LoggedSweep] = {}  # by record and number

    def apply(self, event: ev.Event) -> LoggedRecord | None:
        """Returns the record that the event bears on."""
        if isinstance(event, ev.OfLogRow):
            return self._apply_row(event)
        if isinstance(event, ev.SweepFailed) and (sweep := self.sweeps.get((event.record, event.sweep))):
            sweep.has_failed = True
        elif isinstance(event, ev.SweepAccepted | ev.SweepCovered):
            sweep = self.sweeps.get((event.for_record, event.sweep))
            if sweep is None or event.logged != sweep.logged:
                return None
            if isinstance(event, ev.SweepAccepted):
                sweep.is_accepted = True
            elif not sweep.is_whole:
                sweep.covered = event
        else:
            return None
        record = self.records[sweep.row.for_record]
        record.last_seq = event.seq
        return record

    def _apply_row(self, row: ev.OfLogRow) -> LoggedRecord:
        sweep = self.sweeps.get((row.for_record, row.sweep)) or self._add(row)
        sweep.row = row
        sweep.struck = row.struck if isinstance(row, ev.SweepRelogged) else None
        if isinstance(row, ev.SweepLogged):
            sweep.logged = row.seq
            sweep.covered = None
            sweep.is_accepted = False
            sweep.has_failed = False
        self.last_edition = max(self.last_edition, row.edition)
        record = self.records[row.for_record]
        record.rows_seq = row.seq
        record.last_seq = row.seq
        return record

    def _add(self, row: ev.OfLogRow) -> LoggedSweep:
        sweep = LoggedSweep(row)
        self.sweeps[row.for_record, row.sweep] = sweep
        record = self.records.setdefault(row.for_record, LoggedRecord(row.for_record))
        numbers = [other.number for other in record.sweeps]
        record.sweeps.insert(numbers.index(row.before) if row.before in numbers else len(numbers), sweep)
        others = [other for other in self.by_name.get(sweep.name, []) if other is not record]
        self.by_name[sweep.name] = [record, *others]
        self.newest = record
        self.last_record = max(self.last_record, record.number)
        return sweep


def facts_of(sweep: LoggedTimeBreak) -> dict[str, Any]:
    """What may change in a sweep's rows while it stays the same sweep, as fields of an event.

    They are sorted, so that a log whose rows are sorted otherwise says nothing new.
    """
    return {
        "places": sorted([place.real, place.imag] for place in sweep.places),
        "fixes": sorted([fix.real, fix.imag] for fix in sweep.fixes),
        "elevations_m": sorted(sweep.elevations_m),
        "fleet": sweep.fleet,
        "figures": [_figures_of(vibrator) for vibrator in sorted(sweep.figures, key=lambda one: one.number)],
        "unreported": sorted(sweep.unreported),
    }


def _figures_of(vibrator: LoggedVibrator) -> ev.LoggedFigures:
    figures = {name: value for name, value in vars(vibrator).items() if name in ev.LoggedFigures.model_fields}
    place = None if vibrator.place is None else [vibrator.place.real, vibrator.place.imag]
    return ev.LoggedFigures.parse(figures | {"vibrator": vibrator.number, "place": place})
