"""What is peculiar to the PSS report of Seismic Source's SourceLink, which has a row for each vibrator and sweep."""

from collections.abc import Sequence
from dataclasses import replace

from daemon.formats import makers, tables
from daemon.formats.figure_columns import FigureColumns
from daemon.formats.headings import Table
from daemon.formats.time_breaks import LoggedTimeBreak, TimingLog, as_one_sweep, rows_in_words
from daemon.formats.time_columns import TimeColumns
from daemon.formats.times import Clock

_FIGURES = ("Force Max", "Force Avg", "Phase Max", "Phase Avg", "THD Max", "THD Avg")
_SWEEP = ("File Num", "EP ID", "Line", "Station")
_LOCAL_TIME = ("Date", "Time")  # which parts the sweeps where joined reports have used a file number twice
_MILLISECOND_DIGITS = 3
_MICROSECOND_DIGITS = 6


def recognises(table: Table) -> bool:
    return table.first_of(["File Num"]) is not None and time_break_columns(table) is not None


def time_break_columns(table: Table) -> TimeColumns | None:
    """Those of either version."""
    whole = table.first_of(["TB UTC Time"])
    if whole is not None:
        return TimeColumns((), (whole,))
    date = table.first_of(["TB Date"])
    time = table.first_of(["TB Time"])
    if date is None or time is None:
        return None
    return TimeColumns((date,), (time,), table.first_of(["TB Micro"]), _MICROSECOND_DIGITS)


def with_unit_of_micro(time: TimeColumns, table: Table, log: TimingLog) -> TimeColumns:
    """`TB Micro` is taken to hold milliseconds if it never has more than three digits."""
    if time.fraction is None or time.fraction != table.first_of(["TB Micro"]):
        return time
    counts = [row[time.fraction].partition(".")[0] for _, row in table.rows]
    if any(len(count) > _MILLISECOND_DIGITS for count in counts):
        return time
    log.ways.append(makers.SOURCELINK_MILLISECONDS)
    log.warnings.append("TB Micro never passes 999, and so is taken as milliseconds: check a record's first breaks")
    return replace(time, fraction_digits=_MILLISECOND_DIGITS)


def with_date_order(clock: Clock, time: TimeColumns, table: Table, log: TimingLog) -> Clock:
    """The month comes first, where neither the user nor the dates say."""
    if not any(clock.doubts_date_order(time.text_in(row)) for _, row in table.rows):
        return clock
    log.ways.append(makers.SOURCELINK_MONTH_FIRST)
    log.warnings.append("the dates are taken as month first, as SourceLink writes them: --date-order dmy turns them")
    return replace(clock, date_order="mdy")


def without_unreported(table: Table, log: TimingLog) -> Table:
    """A vibrator that sent no report has a wrong time break."""
    figures = _columns(table, _FIGURES)
    quality = _columns(table, ["Quality"])
    sweep = _columns(table, _SWEEP)
    reported = []
    unreported = []
    for number, row in table.rows:
        has_figures = any(tables.number(row[column]) for column in figures)
        has_fix = any(row[column].lower() not in ("", "no fix") for column in quality)
        if has_figures or has_fix or not figures:
            reported.append((number, row))
        else:
            unreported.append((number, row))
    if not unreported:
        return table

    log.ways.append(makers.SOURCELINK_NO_REPORT)
    numbers = [number for number, _ in unreported]
    log.remarks.append(f"left out, since the vibrator sent no report: {rows_in_words(numbers)}")
    timed = {_cells(row, sweep) for _, row in reported}
    if lost := [number for number, row in unreported if _cells(row, sweep) not in timed]:
        log.warnings.append(
            f"no vibrator reported the sweep in {rows_in_words(lost)}, which is left out for want of a sure "
            "time break: SourceLink's time-break export may have it"
        )
    return replace(table, rows=reported)


def rows_of_same_sweeps(table: Table, numbers: Sequence[int]) -> list[int]:
    """These rows, and those of the other vibrators that shook with them."""
    columns = _columns(table, _SWEEP + _LOCAL_TIME)
    rows = dict(table.rows)
    sweeps = {_cells(rows[number], columns) for number in numbers}
    return [number for number, row in table.rows if _cells(row, columns) in sweeps]


def join_vibrators(table: Table, log: TimingLog) -> None:
    """Make one sweep of the rows of one file number."""
    columns = _columns(table, _SWEEP + _LOCAL_TIME)
    rows = dict(table.rows)
    sweeps: dict[tuple[str, ...], list[LoggedTimeBreak]] = {}
    for vibrator in log.sweeps:
        key = _cells(rows[vibrator.row], columns) + vibrator.part
        sweeps.setdefault(key, []).append(vibrator)
    if len(sweeps) < len(log.sweeps):
        log.remarks.append("the rows of one File Num are one sweep")
    log.sweeps = [as_one_sweep(vibrators, log) for vibrators in sweeps.values()]


def name_unreported(whole: Table, reported: Table, log: TimingLog) -> None:
    """Give each sweep the numbers of its vibrators that `without_unreported` left out."""
    columns = _columns(whole, _SWEEP + _LOCAL_TIME)
    figures = FigureColumns.of(whole)
    rows = dict(reported.rows)
    silent: dict[tuple[str, ...], list[int]] = {}
    for number, row in whole.rows:
        if number not in rows and figures.vibrator_in(row):
            silent.setdefault(_cells(row, columns), []).append(figures.vibrator_in(row))
    for position, sweep in enumerate(log.sweeps):
        if vibrators := silent.get(_cells(rows[sweep.row], columns)):
            log.sweeps[position] = replace(sweep, unreported=tuple(vibrators))


def _columns(table: Table, headings: Sequence[str]) -> list[int]:
    """Those that the table has."""
    columns = [table.first_of([heading]) for heading in headings]
    return [column for column in columns if column is not None]


def _cells(row: list[str], columns: list[int]) -> tuple[str, ...]:
    return tuple(row[column] for column in columns)
