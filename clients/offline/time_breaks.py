"""`timebreaks`: the sweeps in a recorded pilot, given points by counting or by a rough log, and written as a log."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from statistics import median

from clients.offline import written_log
from clients.offline.harvest import described
from clients.project import outputs
from daemon.bus.wire import Message
from daemon.continuous.files import ContinuousFiles
from daemon.continuous.found_sweeps import FoundSweep, found_in
from daemon.errors import BadInput, counted, first_few
from daemon.formats import timing_log
from daemon.formats.times import Clock
from daemon.formats.timing_log import Columns, LoggedTimeBreak, TimingLog
from daemon.store import durable
from daemon.sweep.law import Sweep

_LEAST_PURITY = 0.65  # a pilot has 0.8 or more even if its tapers are not given, and geophones had 0.3 or less
_MOST_NAMED = 8  # sweeps, in one message
_FIRST_ROW = 2  # under the headings


@dataclass
class TimeBreaks:
    """What `timebreaks` found and wrote."""

    stream: str
    file: str | None = None  # None if there was nothing to write
    points: int = 0
    sweeps: list[Message] = field(default_factory=list)
    not_found: list[Message] = field(default_factory=list)  # the rough log's
    remarks: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Numbering:
    """Counts the points. One ends after so many sweeps, or at a pause; with neither given, after every sweep."""

    length_s: float
    sweeps: int | None
    pause_s: float | None
    first_point: int

    def log_of(self, found: Sequence[FoundSweep], result: TimeBreaks) -> TimingLog:
        log = TimingLog()
        point = self.first_point
        repeats: list[FoundSweep] = []
        for row, sweep in enumerate(found, _FIRST_ROW):
            if repeats and self._ends_a_point(repeats, sweep):
                point += 1
                repeats = []
            repeats.append(sweep)
            log.sweeps.append(LoggedTimeBreak(row, str(point), sweep.time_ns))
        if len(found) > 1 and self.sweeps is None and self.pause_s is None:
            result.remarks.append(
                "each sweep is a point of its own: to stack repeats, give them one number, or use --sweeps or --pause"
            )
        if self.sweeps and self.pause_s is None and len(found) % self.sweeps:
            result.warnings.append(
                f"the last point has only {counted(len(repeats), 'sweep')}: "
                "if an earlier one lacks a sweep, all the points after it are mixed. Check the log"
            )
        return log

    def _ends_a_point(self, repeats: Sequence[FoundSweep], following: FoundSweep) -> bool:
        if self.pause_s is None:
            return len(repeats) == (self.sweeps or 1)
        pause_s = (following.time_ns - repeats[-1].time_ns) / 1e9 - self.length_s
        return pause_s > self.pause_s or len(repeats) == self.sweeps


class RoughLog:
    """Gives each of its sweeps the time of the nearest that was found. No two get the same."""

    def __init__(self, path: Path, columns: Columns, clock: Clock, within_s: float) -> None:
        self.path = path
        self.split = [option.partition("=")[0] for option in columns.split]
        self._log = timing_log.read(path, columns, clock)
        self._within_s = within_s

    def log_of(self, found: Sequence[FoundSweep], result: TimeBreaks) -> TimingLog:
        result.remarks += self._log.remarks
        result.warnings += self._log.warnings
        times_ns = [sweep.time_ns for sweep in found]
        exact_ns = self._paired(times_ns)
        sweeps = []
        lost = []
        for position, sweep in enumerate(self._log.sweeps):
            if position in exact_ns:
                sweeps.append(replace(sweep, time_ns=exact_ns[position]))
            else:
                lost.append(sweep)
        result.not_found = [described(sweep) for sweep in lost]
        if lost:
            rows = first_few([f"{sweep.where} (point {sweep.point})" for sweep in lost], _MOST_NAMED)
            result.warnings.append(f"left out, since no sweep was found within {self._within_s:g} s: {rows}")
        if unlogged := sorted(set(times_ns) - set(exact_ns.values())):
            result.warnings.append(f"left out, since the rough log has no row there: {_at(unlogged)}")
        if lost and unlogged:
            result.warnings.append("if the rough log's clock is off, widen --within, or give --timezone or --epoch")
        return replace(self._log, sweeps=sweeps)

    def _paired(self, times_ns: Sequence[int]) -> dict[int, int]:
        """The found times, by the positions of the log's sweeps. The closest pairs are made first."""
        within_ns = self._within_s * 1e9
        pairs = []
        for position, sweep in enumerate(self._log.sweeps):
            first = bisect_left(times_ns, sweep.time_ns - within_ns)
            stop = bisect_right(times_ns, sweep.time_ns + within_ns)
            pairs += [(abs(time_ns - sweep.time_ns), position, time_ns) for time_ns in times_ns[first:stop]]
        exact_ns = {}
        free_ns = set(times_ns)
        for _, position, time_ns in sorted(pairs):
            if position not in exact_ns and time_ns in free_ns:
                exact_ns[position] = time_ns
                free_ns.remove(time_ns)
        return exact_ns


def run(
    data: Sequence[Path],
    channel: int,
    sweep: Sweep,
    naming: Numbering | RoughLog,
    out: Path,
    overwrite: bool,
    tell: Callable[[str], None],
) -> TimeBreaks:
    """`channel` counts the data's streams from 1, as `harvest` does."""
    rough = naming if isinstance(naming, RoughLog) else None
    outputs.check(out, [*data, rough.path] if rough else data, overwrite)
    if out.suffix.lower() in (".xlsx", ".xls"):
        raise BadInput(f"{out} is a workbook's name, but the log is CSV: end it in .csv")
    files = ContinuousFiles(data, tell)
    files.check_complete()
    if channel > len(files.streams):
        raise BadInput(f"--pilot-channel: the data has channels 1 to {len(files.streams)}, so none is {channel}")

    result = TimeBreaks(files.streams[channel - 1], warnings=list(files.measurand.warnings))
    found = found_in(files, result.stream, sweep)
    result.warnings += _doubts(found, result.stream, sweep)
    log = naming.log_of(found, result)
    if not log.sweeps:
        return result

    matches = {each.time_ns: round(each.match, 3) for each in found}
    split = rough.split if rough else []
    durable.write(out, [written_log.encode(log, matches, split)])
    result.file = str(out)
    result.points = len({(each.line, each.point, each.part) for each in log.sweeps})
    result.sweeps = [described(each) | {"match": matches[each.time_ns]} for each in log.sweeps]
    if parts := written_log.part_columns(log, split):
        options = " ".join(f"--split {name!r}" for name in parts)
        result.remarks.append(f"to keep a point's records apart as the rough log does, harvest with {options}")
    return result


def _doubts(found: Sequence[FoundSweep], stream: str, sweep: Sweep) -> list[str]:
    if not found:
        return [f"no sweep of {sweep} was found in {stream}: the sweep does not fit, or this is not the pilot channel"]
    doubts = []
    if broken := [each.time_ns for each in found if each.missing_s]:
        doubts.append(f"a gap or the data's end cuts into {_at(broken)}, so the time is less sure")
    if faint := [each.time_ns for each in found if each.is_faint and not each.missing_s]:
        doubts.append(f"the noise almost hides {_at(faint)}, so others may have been missed. Count them")
    purities = [each.purity for each in found if not each.missing_s]
    if purities and median(purities) < _LEAST_PURITY:
        doubts.append(
            f"the correlation is not one clean peak: either {stream} is a geophone, whose times are arrivals and later "
            f"than the time breaks, or the sweep of {sweep} does not fit. Check --pilot-channel and --sweep"
        )
    return doubts


def _at(times_ns: Sequence[int]) -> str:
    times = first_few([written_log.as_text(time_ns) for time_ns in times_ns], _MOST_NAMED)
    return f"{counted(len(times_ns), 'sweep')} at {times}"
