"""What a new reading of the log means: sweeps that are new, corrected, void or gone.

A sweep is known by its point and its time, and never by its row. One that has merely gone stays in its record.
"""

from bisect import bisect_left
from collections.abc import Iterator
from typing import Any

from daemon.bus import events as ev
from daemon.control.following.day import LoggedDay, LoggedRecord, LoggedSweep, facts_of
from daemon.control.following.log_file import Reading
from daemon.errors import counted
from daemon.formats.time_breaks import LoggedTimeBreak
from daemon.formats.timing_log import is_one_sweep
from daemon.survey.points import MAX_LABEL, MAX_STATION, number_in

_LAST_TIME_NS = 2**62  # an event holds 64 bits


class LogChanges:
    """Compares one reading with the day so far."""

    def __init__(self, day: LoggedDay, reading: Reading, gone: set[LoggedSweep], sweep_s: float) -> None:
        """`gone` has the sweeps that the last reading lacked already."""
        self._day = day
        self._sweep_ns = sweep_s * 1e9
        self.refused: list[str] = []  # the rows that cannot make a record
        self._rows = [row for row in reading.log.sweeps if self._is_usable(row)]
        self._present: set[LoggedSweep] = set()
        self._known = [self._claim(row) for row in self._rows]  # for each row, or None
        self._voided = [sweep for row in reading.log.voided if (sweep := self._claim(row))]
        self._editions = {sweep.row.edition for sweep in self._present}
        self._renamed: dict[LoggedSweep, str] = {}  # and the point that each now has
        self.gone = gone - self._present
        if reading.is_whole:
            absent = [sweep for sweep in day.sweeps.values() if not sweep.struck and sweep not in self._present]
            self._find_renamed(absent)
            self._find_retimed([sweep for sweep in absent if sweep not in self._renamed], gone)
            self.gone = set(absent) - self._present - set(self._renamed)
        self._edition = max(self._editions, default=day.last_edition + 1)

    def about_gone(self, before: set[LoggedSweep]) -> str | None:
        """What to say of those that have gone since `before`."""
        lost = sorted(self.gone - before, key=lambda sweep: sweep.row.seq)
        if not lost:
            return None
        first = lost[0].row
        return (
            f"the rows of {counted(len(lost), 'sweep')} have gone, such as sweep {first.sweep} of point {first.point}. "
            "Nothing is taken out for that: to do so, mark the row as void"
        )

    def events(self, last_record: int) -> Iterator[ev.OfLogRow]:
        """Each is applied to the day as it is given. New records are numbered after `last_record`."""
        for event in self._events(last_record):
            self._day.apply(event)
            yield event

    def _events(self, last_record: int) -> Iterator[ev.OfLogRow]:
        for sweep, point in self._renamed.items():
            yield ev.SweepRelogged(**sweep.revised(), struck=f"the log now has it at point {point}")
        for sweep in self._voided:
            if not sweep.struck:
                yield ev.SweepRelogged(**sweep.revised(), struck="the log marks it as void")
        following = self._following()
        for position, (row, known) in enumerate(zip(self._rows, self._known, strict=True)):
            if known is None:
                yield self._new(row, following[position], last_record)
            elif row.time_ns != known.row.time_break:
                yield ev.SweepLogged(**known.revised(**self._fields(row)))
            elif known.struck or any(getattr(known.row, name) != fact for name, fact in facts_of(row).items()):
                yield ev.SweepRelogged(**known.revised(**self._fields(row)))

    def _fields(self, row: LoggedTimeBreak) -> dict[str, Any]:
        return {"time_break": row.time_ns, "where": row.where, "edition": self._edition, **facts_of(row)}

    def _new(self, row: LoggedTimeBreak, following: LoggedSweep | None, last_record: int) -> ev.SweepLogged:
        namesakes = self._day.by_name.get(row.name, [])
        record = next((record for record in namesakes if record.point.is_near(row)), None)
        if record is None:
            record = LoggedRecord(max(last_record, self._day.last_record) + 1)
        return ev.SweepLogged(
            **self._fields(row),
            for_record=record.number,
            sweep=len(record.sweeps) + 1,
            line=row.line,
            point=row.point,
            part=list(row.part),
            before=following.number if following in record.sweeps and following else 0,
        )

    def _following(self) -> list[LoggedSweep | None]:
        """For each row, the next sweep of its point in the log that is known already."""
        nearest: dict[tuple[str, ...], LoggedSweep] = {}
        following = []
        for row, known in zip(reversed(self._rows), reversed(self._known), strict=True):
            following.append(nearest.get(row.name))
            if known:
                nearest[row.name] = known
        return following[::-1]

    def _is_usable(self, row: LoggedTimeBreak) -> bool:
        if not row.point.isprintable() or len(row.point) > MAX_LABEL:
            self.refused.append(f"{row.where}: a point is one line of at most {MAX_LABEL} characters")
        elif abs(number_in(row.point)) > MAX_STATION:
            self.refused.append(f"{row.where}: the number in point {row.point} is above {MAX_STATION}")
        elif not 0 <= row.time_ns < _LAST_TIME_NS:
            self.refused.append(f"{row.where}: its time cannot be right")
        else:
            return True
        return False

    def _claim(self, row: LoggedTimeBreak) -> LoggedSweep | None:
        """The sweep that has this point and time, unless another row has claimed it."""
        for record in self._day.by_name.get(row.name, []):
            for sweep in record.sweeps:
                if is_one_sweep(sweep.row.time_break, row.time_ns) and sweep not in self._present:
                    self._present.add(sweep)
                    return sweep
        return None

    def _find_renamed(self, absent: list[LoggedSweep]) -> None:
        """A sweep has gone, and its time has turned up at another point."""
        absent = sorted(absent, key=lambda sweep: sweep.row.time_break)
        times_ns = [sweep.row.time_break for sweep in absent]
        for row, known in zip(self._rows, self._known, strict=True):
            if known and not known.struck:
                continue
            after = bisect_left(times_ns, row.time_ns)
            for sweep in absent[max(0, after - 1) : after + 1]:
                if is_one_sweep(sweep.row.time_break, row.time_ns):
                    self._renamed[sweep] = row.point

    def _find_retimed(self, absent: list[LoggedSweep], gone: set[LoggedSweep]) -> None:
        """A sweep has gone, and its point has a new one.

        They are the same if they would overlap. Otherwise the log must have been edited, and not cut or replaced.
        """
        new = [position for position, known in enumerate(self._known) if known is None]
        editions = self._editions or {self._day.last_edition}
        just_gone = [sweep for sweep in absent if sweep not in gone and sweep.row.edition in editions]
        if self._editions:
            is_edited = len(just_gone) <= len(new)
        else:  # every time has changed, as with another time zone
            is_edited = sorted(sweep.name for sweep in just_gone) == sorted(row.name for row in self._rows)
        edited = set(just_gone) if is_edited else set()

        positions: dict[tuple[str, ...], list[int]] = {}
        for position in new:
            positions.setdefault(self._rows[position].name, []).append(position)
        for sweep in absent:
            candidates = positions.get(sweep.name, [])
            overlapping = [one for one in candidates if self._overlaps(sweep, self._rows[one])]
            if overlapping or (candidates and sweep in edited):
                position = (overlapping or candidates)[0]
                candidates.remove(position)
                self._known[position] = sweep
                self._present.add(sweep)

    def _overlaps(self, sweep: LoggedSweep, row: LoggedTimeBreak) -> bool:
        return abs(sweep.row.time_break - row.time_ns) < self._sweep_ns
