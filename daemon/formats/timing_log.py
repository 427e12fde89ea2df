"""Reads a log of time breaks of any kind, which is told from its content: CSV, TSV, xlsx, or Sercel's VAPS."""

from dataclasses import replace
from pathlib import Path

from daemon.errors import BadInput, counted
from daemon.formats import exact_times, tables, text, timing_table, vaps, workbook
from daemon.formats.tables import BadRow, NumberedRows
from daemon.formats.time_breaks import LoggedTimeBreak, LoggedVibrator, TimingLog, as_one_sweep
from daemon.formats.times import Clock
from daemon.formats.timing_table import Columns, NotALog

__all__ = ["Columns", "LoggedTimeBreak", "LoggedVibrator", "TimingLog", "decode", "read"]

_ONE_SWEEP_NS = 50_000_000  # no point is shaken twice within this
_MOST_SPOILING_ROWS = 50  # each costs one more reading of the table


def read(path: Path, columns: Columns, clock: Clock, now_ns: int | None = None) -> TimingLog:
    """Times after `now_ns` get a warning."""
    try:
        log = decode(path.read_bytes(), columns, clock)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if not log.sweeps:
        raise BadInput("; ".join([f"{path} lists no time break", *log.remarks, *log.warnings]))
    if now_ns is not None:
        _warn_of_the_future(log, now_ns)
    return log


def decode(data: bytes, columns: Columns, clock: Clock, skip_bad_rows: bool = False) -> TimingLog:
    """The log may have no sweep yet, or be empty. Rows that are skipped are named in `refused`."""
    log = _read_any_kind(data, columns, clock, skip_bad_rows)
    if log.refused and not skip_bad_rows:
        raise BadInput(log.refused[0])
    _join_vibrators(log)
    log.voided = _wholly_void(log)
    return log


def is_one_sweep(time_ns: int, other_ns: int) -> bool:
    """Whether two rows of one point, with these times, tell of the same sweep."""
    return abs(time_ns - other_ns) < _ONE_SWEEP_NS


def _read_any_kind(data: bytes, columns: Columns, clock: Clock, skip_bad_rows: bool) -> TimingLog:
    """A kind of log with a layout of its own is a module like `vaps`, and is asked before the plain table."""
    if workbook.is_workbook(data):
        return _read_sheets(workbook.sheets(data), columns, clock)
    content = text.decode(data)
    lines = content.split("\n")
    if vaps.has_only_headers(lines):
        return TimingLog()
    if vaps.recognises(lines):
        return vaps.decode(lines, clock.epoch)
    return _read_lines(lines, columns, clock, _MOST_SPOILING_ROWS if skip_bad_rows else 0)


def _read_lines(lines: list[str], columns: Columns, clock: Clock, most_skipped: int) -> TimingLog:
    """A row that spoils the whole table is blanked, and the table is read again."""
    refused: list[str] = []
    while True:
        try:
            log = timing_table.decode(tables.rows_of("\n".join(lines)), columns, clock)
        except BadRow as error:
            if len(refused) == most_skipped:
                raise
            refused.append(str(error))
            lines[error.row - 1] = ""
        else:
            log.refused[:0] = refused
            return log


def _read_sheets(sheets: dict[str, NumberedRows], columns: Columns, clock: Clock) -> TimingLog:
    """Every sheet that is a log. The others are named."""
    if len(sheets) <= 1:
        rows = next(iter(sheets.values()), [])
        return timing_table.decode(rows, columns, clock, in_workbook=True)
    whole = TimingLog()
    for title, rows in sheets.items():
        try:
            log = timing_table.decode(rows, columns, clock, in_workbook=True)
        except NotALog as error:
            whole.warnings.append(f"sheet {title!r} is left out: {error}")
            continue
        except BadInput as error:
            raise BadInput(f"sheet {title!r}: {error}") from None
        whole.sweeps += [replace(sweep, sheet=title) for sweep in log.sweeps]
        whole.voided += [replace(sweep, sheet=title) for sweep in log.voided]
        whole.refused += [f"sheet {title!r}: {refused}" for refused in log.refused]
        whole.states_its_unit |= log.states_its_unit
        whole.remarks += [f"sheet {title!r}: {remark}" for remark in log.remarks]
        whole.warnings += [f"sheet {title!r}: {warning}" for warning in log.warnings]
        whole.ways += [way for way in log.ways if way not in whole.ways]
    return whole


def _join_vibrators(log: TimingLog) -> None:
    """A log may have a row for each vibrator of one sweep. The sweeps keep the log's order."""
    latest: dict[tuple[str, ...], list[LoggedTimeBreak]] = {}  # the rows of each point's latest sweep
    rows_of_sweeps = {}  # by the position of the first in the log
    for position, row in sorted(enumerate(log.sweeps), key=lambda numbered: numbered[1].time_ns):
        point = row.name
        if point in latest and row.time_ns - latest[point][0].time_ns < _ONE_SWEEP_NS:
            latest[point].append(row)
        else:
            latest[point] = [row]
            rows_of_sweeps[position] = latest[point]
    if repeated := len(log.sweeps) - len(rows_of_sweeps):
        log.remarks.append(f"joined to another row of the same sweep: {counted(repeated, 'row')}")
    log.sweeps = [as_one_sweep(rows_of_sweeps[position], log) for position in sorted(rows_of_sweeps)]


def _wholly_void(log: TimingLog) -> list[LoggedTimeBreak]:
    """The void sweeps, each once. A sweep counts as long as one of its vibrators' rows does."""
    void = TimingLog(log.voided)
    _join_vibrators(void)
    valid_ns: dict[tuple[str, ...], list[int]] = {}
    for sweep in log.sweeps:
        valid_ns.setdefault(sweep.name, []).append(sweep.time_ns)

    def counts(sweep: LoggedTimeBreak) -> bool:
        times_ns = valid_ns.get(sweep.name, [])
        return any(is_one_sweep(time_ns, sweep.time_ns) for time_ns in times_ns)

    return [sweep for sweep in void.sweeps if not counts(sweep)]


def _warn_of_the_future(log: TimingLog, now_ns: int) -> None:
    future = [sweep for sweep in log.sweeps if sweep.time_ns > now_ns]
    if not future:
        return
    first = future[0]
    log.warnings.append(
        f"the time of {counted(len(future), 'sweep')} lies in the future, such as "
        f"{exact_times.second_of(first.time_ns):%Y-%m-%d %H:%M} UTC in {first.where}: if the log counts from 1970, "
        "give --epoch unix; otherwise check --timezone and --date-order"
    )
