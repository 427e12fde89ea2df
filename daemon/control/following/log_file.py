"""A contractor's timing log as it grows: what of it is finished, and what has been added since the last look."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from daemon.continuous import logged_points
from daemon.control.following import last_row
from daemon.errors import BadInput, explain
from daemon.formats import text, timing_log, workbook
from daemon.formats.time_breaks import LoggedTimeBreak, TimingLog
from daemon.formats.times import Clock, zone_named
from daemon.formats.timing_log import Columns
from daemon.settings.starters import LogSettings

PATIENCE_S = 5  # with a log that is missing, unreadable or cut short, since it may be in the middle of a save
_TAIL_LINES = 240  # that are read again with the lines which are added, for the sweeps that those belong to
_EDGE_LINES = 60  # at each end of that tail, which may hold only some of a sweep's rows
_FLAG = re.compile(r"--(point-column|line-column|time-column|split|timezone|date-order|epoch)\b")


@dataclass(frozen=True)
class Reading:
    """The sweeps of the log, with their places on the survey's grid."""

    log: TimingLog
    is_whole: bool  # if not, it has only the log's last sweeps, and those before them are as they were


class LogFile:
    """It has no clock of its own. A look at a file that has not changed costs one `stat`."""

    def __init__(self, path: Path, settings: LogSettings, crs: str) -> None:
        self.made_for = (path, settings, crs)
        self.fault: str | None = None  # why the log cannot be read, once that has lasted
        self._path = path
        self._columns = Columns(settings.point_column, settings.time_column, settings.split, settings.line_column)
        self._clock = Clock(zone_named(settings.timezone), settings.date_order, settings.epoch)
        self._crs = crs
        self._stamp: tuple[int, ...] | None = None  # of the file at the last look
        self._changed_at_s = 0.0
        self._read_at_s: float | None = 0.0  # when the file is to be read, unless it changes first
        self._failing_since_s: float | None = None
        self._text = ""  # that was last read, without any row that was unfinished
        self._sweeps: dict[tuple[str, ...], list[LoggedTimeBreak]] = {}  # its sweeps, void or not, by their point
        self._heading_lines = 0

    def look(self, now_s: float) -> Reading | None:
        """None unless there is something new."""
        try:
            reading = self._look(now_s)
        except (BadInput, OSError) as error:
            if self._failing_since_s is None:
                self._failing_since_s = now_s
            if now_s - self._failing_since_s >= PATIENCE_S:
                why = error.strerror if isinstance(error, OSError) else explain(error)
                self.fault = in_settings_words(f"the log {self._path} (starter.path) cannot be read: {why}")
            self._read_at_s = now_s + PATIENCE_S
            return None
        if reading:
            self._failing_since_s = None
            self.fault = None
        return reading

    def _look(self, now_s: float) -> Reading | None:
        try:
            status = self._path.stat()
        except OSError:
            self._stamp = None
            raise
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        if stamp != self._stamp:
            self._stamp = stamp
            self._changed_at_s = now_s
        elif self._read_at_s is None or now_s < self._read_at_s:
            return None
        self._read_at_s = now_s
        return self._read(self._path.read_bytes(), quiet_s=now_s - self._changed_at_s)

    def _read(self, data: bytes, quiet_s: float) -> Reading | None:
        """Rows that are added are read at once. A log that is saved again must first stand still."""
        if workbook.is_workbook(data):
            if not quiet_s:
                return None
            self._text = ""
            self._read_at_s = None
            return Reading(self._decoded(data), is_whole=True)

        content = text.decode(data).removesuffix("\ufffd")  # half a letter of UTF-16
        has_grown = content.startswith(self._text)
        is_cut_short = not has_grown and self._text.startswith(content)
        if (not has_grown and not quiet_s) or (is_cut_short and quiet_s < PATIENCE_S):
            return None
        finished, doubt = last_row.finished_part(content, self._decoded_text, is_quiet=quiet_s >= PATIENCE_S)
        is_undecided = finished != content and quiet_s < PATIENCE_S
        self._read_at_s = self._changed_at_s + PATIENCE_S if is_undecided else None

        tail = self._tail_of(finished) if has_grown else None
        reading = Reading(tail, is_whole=False) if tail else Reading(self._decoded_text(finished), is_whole=True)
        self._remember(finished, reading)
        if doubt and not is_undecided:
            reading.log.refused.append(doubt)
        return reading

    def _decoded(self, data: bytes) -> TimingLog:
        log = timing_log.decode(data, self._columns, self._clock, skip_bad_rows=True)
        return logged_points.on_grid(log, self._crs)

    def _decoded_text(self, content: str) -> TimingLog:
        return self._decoded(content.encode())

    def _tail_of(self, content: str) -> TimingLog | None:
        """The last sweeps, if the end of the log reads by itself as it did within the whole. Else None."""
        old_lines = self._text.count("\n")
        skipped = old_lines - _TAIL_LINES - self._heading_lines
        if skipped <= 0 or not self._sweeps:
            return None
        lines = content.split("\n")
        lines[self._heading_lines : self._heading_lines + skipped] = [""] * skipped  # so the rows keep their numbers
        try:
            log = self._decoded_text("\n".join(lines))
        except BadInput:
            return None
        first_row = old_lines - _TAIL_LINES + _EDGE_LINES
        sweeps = [sweep for sweep in log.sweeps if sweep.row > first_row]
        voided = [sweep for sweep in log.voided if sweep.row > first_row]
        for sweep in sweeps + voided:
            known = self._known_as(sweep)
            if sweep.row < old_lines - _EDGE_LINES and sweep != known:
                return None
            if known and known.row <= first_row:  # a vibrator's row, long after its fellows'
                return None
        return replace(log, sweeps=sweeps, voided=voided) if sweeps else None

    def _known_as(self, sweep: LoggedTimeBreak) -> LoggedTimeBreak | None:
        for known in reversed(self._sweeps.get(sweep.name, [])):
            if timing_log.is_one_sweep(known.time_ns, sweep.time_ns):
                return known
        return None

    def _remember(self, content: str, reading: Reading) -> None:
        self._text = content
        sweeps = reading.log.sweeps + reading.log.voided
        if reading.is_whole:
            self._sweeps = {}
            self._heading_lines = min((sweep.row for sweep in sweeps), default=1) - 1
        for sweep in sweeps:
            if self._known_as(sweep) != sweep:
                self._sweeps.setdefault(sweep.name, []).append(sweep)


def in_settings_words(message: str) -> str:
    """The log's readers name the options of `harvest`, for which a project has keys of `[starter]`."""
    return _FLAG.sub(lambda flag: f"starter.{flag[1].replace('-', '_')}", message)
