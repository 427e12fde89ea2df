"""Reads the time breaks in a table of anybody's making, whose columns are told by their headings."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC
from itertools import product

from daemon.errors import BadInput
from daemon.formats import gps_dates, makers, sourcelink, tables, time_columns, times, units
from daemon.formats.elevation_column import ElevationColumn
from daemon.formats.figure_columns import FigureColumns
from daemon.formats.headings import NoHeading, Table
from daemon.formats.place_columns import PlaceColumns
from daemon.formats.tables import NumberedRows
from daemon.formats.time_breaks import LoggedTimeBreak, TimingLog, rows_in_words
from daemon.formats.time_columns import TimeColumns
from daemon.formats.times import Clock

# The headings that each column may have, the likeliest first.
_POINT_HEADINGS = (
    "vp",
    "point",
    "sourcepoint",
    "shotpoint",
    "sp",
    "spoint",
    "srcpoint",
    "vibratorpoint",
    "vibepoint",
    "pointnumber",
    "station",
    "shotstation",
    "sourcestation",
    "shot",
)
_SOURCE_WORDS = ("source", "src", "shot", "s", "sp", "vp", "vibrator", "vibe", "vib")
_NUMBER_WORDS = ("", "number", "num", "no", "nr", "name", "id")
# A plain "Line" comes last, since beside the source's it is the receivers'.
_LINE_HEADINGS = (
    *map("".join, product(_SOURCE_WORDS, ("line", "ln"), _NUMBER_WORDS)),
    *map("".join, product(("sl", "line", "ln"), _NUMBER_WORDS)),
)
_VOID_HEADINGS = ("void", "voided", "isvoid")
_STATUS_HEADINGS = ("shotstatus", "sweepstatus", "status")

_NOT_VOID = re.compile(r"|-|0([.,]0*)?|no?|f|false|valid|ok|not void|n/?a|nan|none|null", re.IGNORECASE)
_VOID_STATUS = re.compile(r"void(ed)?\b", re.IGNORECASE)
_GOOD_STATUS = re.compile(r"|valid|ok|good|done|shot|accepted|completed?", re.IGNORECASE)


class NotALog(BadInput):
    """The table has no column of points, or none of times."""


@dataclass(frozen=True)
class Columns:
    """The columns that the user has named. The others are found by their headings."""

    point: str | None = None
    time: Sequence[str] = ()  # one, or several from the date down
    split: Sequence[str] = ()  # each a name, or NAME=REGEX for the part of it that matters
    line: str | None = None  # empty to heed none


@dataclass(frozen=True)
class _Split:
    """A column that tells a point's records apart, and the part of its cells that does so."""

    column: int
    pattern: re.Pattern[str]

    def part_of(self, row: list[str]) -> str:
        match = self.pattern.search(row[self.column])
        return match[0] if match else ""


@dataclass(frozen=True)
class _LogLayout:
    """The column in which a table has each thing."""

    point: int
    time: TimeColumns
    splits: list[_Split]
    line: int | None
    grid: PlaceColumns | None
    degrees: PlaceColumns | None
    elevation: ElevationColumn | None
    figures: FigureColumns

    def time_break(self, number: int, row: list[str], clock: Clock) -> LoggedTimeBreak:
        if tables.NO_VALUE.fullmatch(row[self.point]):
            raise BadInput("it has no point")
        places = self.grid.place_in(row) if self.grid else ()
        fixes = self.degrees.place_in(row) if self.degrees else ()
        elevations_m = self.elevation.elevation_in(row) if self.elevation else ()
        has_no_fix = bool(self.grid or self.degrees) and not (places or fixes)
        if has_no_fix and not any(elevations_m):
            elevations_m = ()
        return LoggedTimeBreak(
            row=number,
            point=_label(row[self.point]),
            time_ns=self.time.nanoseconds(row, clock),
            part=tuple(split.part_of(row) for split in self.splits),
            line="" if self.line is None else _label(row[self.line]),
            places=places,
            fixes=fixes,
            elevations_m=elevations_m,
            fleet=self.figures.fleet_in(row),
            figures=self.figures.figures_in(row, places, fixes),
        )

    def in_words(self, table: Table) -> str:
        parts = [f"point from {table.names[self.point]}"]
        parts.append("no line" if self.line is None else f"line from {table.names[self.line]}")
        parts.append(f"time from {self.time.headings(table)}")
        if self.grid:
            parts.append(f"place from {self.grid.headings(table)}, in {units.name_of(self.grid.factor)}")
        elif self.degrees:
            parts.append(f"place from {self.degrees.headings(table)}, in degrees")
        if self.elevation:
            parts.append(f"elevation from {self.elevation.in_words(table)}")
        return "; ".join(parts)


def decode(rows: NumberedRows, columns: Columns, clock: Clock, in_workbook: bool = False) -> TimingLog:
    log = TimingLog()
    valid, void = _valid_and_void(_table(rows, columns), log)
    table = _reported(valid, log)
    void = _reported(void, TimingLog())
    if not table.rows:
        if void.rows:
            with suppress(BadInput):
                layout, clock = _layout_and_clock(void, columns, clock, in_workbook, TimingLog())
                log.voided = _voided(void, layout, clock)
        return log

    layout, clock = _layout_and_clock(table, columns, clock, in_workbook, log)
    log.remarks.insert(0, layout.in_words(table))
    log.states_its_unit = bool(layout.grid and layout.grid.states_its_unit)
    _read_rows(table, layout, clock, log)
    _remark_on_times(table, layout.time, clock, log)
    if sourcelink.recognises(table):
        sourcelink.join_vibrators(table, log)
        sourcelink.name_unreported(valid, table, log)
    log.voided = _voided(void, layout, clock)
    return log


def _reported(table: Table, log: TimingLog) -> Table:
    if sourcelink.recognises(table):
        return sourcelink.without_unreported(table, log)
    return table


def _voided(void: Table, layout: _LogLayout, clock: Clock) -> list[LoggedTimeBreak]:
    """A void row may hold anything, so one that cannot be read is no error."""
    log = TimingLog()
    for number, row in void.rows:
        with suppress(BadInput):
            log.sweeps.append(layout.time_break(number, row, clock))
    if sourcelink.recognises(void):
        sourcelink.join_vibrators(void, log)
    return log.sweeps


def _layout_and_clock(
    table: Table, columns: Columns, clock: Clock, in_workbook: bool, log: TimingLog
) -> tuple[_LogLayout, Clock]:
    time, clock = _time_and_clock(table, columns, clock, log)
    clock = gps_dates.with_time_scale(clock, time, table, log)
    clock = time.clock_for(table, clock)
    if sourcelink.recognises(table):
        time = sourcelink.with_unit_of_micro(time, table, log)
        clock = sourcelink.with_date_order(clock, time, table, log)
    if in_workbook:
        clock = _for_date_cells(clock, time, table, log)
    return _layout(table, columns, time, log), clock


def _table(rows: NumberedRows, columns: Columns) -> Table:
    point_headings = [columns.point] if columns.point else _POINT_HEADINGS
    try:
        return Table.headed_by(rows, point_headings, "--point-column")
    except NoHeading as error:
        raise NotALog(str(error)) from None


def _valid_and_void(table: Table, log: TimingLog) -> tuple[Table, Table]:
    """A status that is neither void nor plainly good keeps its row, with a warning."""
    flag = table.first_of(_VOID_HEADINGS)
    status = table.first_of(_STATUS_HEADINGS)
    voids = []
    doubted: dict[str, list[int]] = {}  # by status
    for number, row in table.rows:
        flag_cell = "" if flag is None else row[flag]
        status_cell = "" if status is None else row[status]
        if not _NOT_VOID.fullmatch(flag_cell) or _VOID_STATUS.match(status_cell):
            voids.append(number)
        elif not _GOOD_STATUS.fullmatch(status_cell):
            doubted.setdefault(status_cell, []).append(number)
    if voids and sourcelink.recognises(table):
        voids = sourcelink.rows_of_same_sweeps(table, voids)
    if voids:
        log.remarks.append(f"left out as void: {rows_in_words(voids)}")
    for word, numbers in doubted.items():
        log.warnings.append(f"kept, though with the status {word!r:.40}: {rows_in_words(numbers)}")
    left_out = set(voids)
    valid = [(number, row) for number, row in table.rows if number not in left_out]
    void = [(number, row) for number, row in table.rows if number in left_out]
    return replace(table, rows=valid), replace(table, rows=void)


def _time_and_clock(table: Table, columns: Columns, clock: Clock, log: TimingLog) -> tuple[TimeColumns, Clock]:
    """The user's zone is for local times, and so does not hold for a time in UTC that was chosen in their place."""
    if columns.time:
        try:
            return time_columns.named(table, columns.time), clock
        except BadInput as error:
            raise NotALog(str(error)) from None
    choices = time_columns.offered(table)
    if not choices:
        raise NotALog(f"no column is named like a time break: give --time-column, one of {', '.join(table.names)}")

    time = sourcelink.time_break_columns(table)
    if time and sourcelink.recognises(table):
        log.ways.append(makers.SOURCELINK_TIME_BREAK)
        is_chosen_as_utc = True
    else:
        time = time_columns.best_of(choices, table, clock)
        is_chosen_as_utc = len(choices) > 1 and time.is_headed_utc(table)
    others = [choice for choice in choices if choice.time != time.time]
    if others:
        log.remarks.append(f"other times, not used: {', '.join(other.headings(table) for other in others)}")
    if time.local:
        log.remarks.append(f"the day is the one within 12 hours of {time.local.headings(table)}")
    if is_chosen_as_utc and clock.zone is not UTC:
        log.warnings.append(f"--timezone is not applied to {time.headings(table)}, in UTC: name it with --time-column")
        clock = replace(clock, zone=UTC)
    return time, clock


def _for_date_cells(clock: Clock, time: TimeColumns, table: Table, log: TimingLog) -> Clock:
    """A workbook's date cells come as ISO text, and midnight comes as the date alone."""
    texts = [time.text_in(row) for _, row in table.rows]
    if any(map(times.may_be_date_cell, texts)):
        log.remarks.append("a workbook's date cells are rounded to 1 ms: for more, store the times as text")
    has_only_dates = len(texts) > 1 and all(map(times.is_date, texts))
    return replace(clock, date_is_midnight=not time.date and not has_only_dates)


def _layout(table: Table, columns: Columns, time: TimeColumns, log: TimingLog) -> _LogLayout:
    point = table.column(columns.point) if columns.point else table.first_of(_POINT_HEADINGS)
    assert point is not None
    table.refuse_doubtful_numbers([point])
    line = None
    if columns.line is None:
        line = table.first_of(_LINE_HEADINGS)
    elif columns.line:
        line = table.column(columns.line)
    grid, degrees = PlaceColumns.on_grid_and_in_degrees(table, point, log)
    return _LogLayout(
        point=point,
        time=time,
        splits=[_split(table, option) for option in columns.split],
        line=line,
        grid=grid,
        degrees=degrees,
        elevation=ElevationColumn.of(table, grid.factor if grid else 1),
        figures=FigureColumns.of(table),
    )


def _split(table: Table, option: str) -> _Split:
    name, _, regex = option.partition("=")
    column = table.column(name)
    try:
        return _Split(column, re.compile(regex or ".*"))
    except re.error as error:
        raise BadInput(f"{regex!r} is not a regular expression: {error}") from None


def _read_rows(table: Table, layout: _LogLayout, clock: Clock, log: TimingLog) -> None:
    untimed = []
    for number, row in table.rows:
        if layout.time.is_blank_in(row):
            untimed.append(number)
            continue
        try:
            log.sweeps.append(layout.time_break(number, row, clock))
        except BadInput as error:
            log.refused.append(f"row {number}: {error}")
    if untimed:
        log.warnings.append(f"left out for want of a time: {rows_in_words(untimed)}")
    if layout.elevation and (unusable := layout.elevation.unusable_rows(table)):
        log.warnings.append(f"the elevation is left out, since it is no height on land: {rows_in_words(unusable)}")
    if table.comments:
        log.remarks.append(f"left out as comments: {rows_in_words([number for number, _ in table.comments])}")


def _remark_on_times(table: Table, time: TimeColumns, clock: Clock, log: TimingLog) -> None:
    if not log.sweeps:
        return
    first_row = dict(table.rows)[log.sweeps[0].row]
    remark = f"the times are taken as {clock.meaning_of(time.text_in(first_row))}"
    if not any(sweep.time_ns % 10**9 for sweep in log.sweeps):
        remark += ", and are whole seconds"
    log.remarks.insert(1, remark)
    headings = time.headings(table)
    if "local" in headings.lower() and clock.zone is UTC and not time.states_its_zone(table):
        log.warnings.append(f"{headings} seems to be local time: give --timezone")


def _label(cell: str) -> str:
    """A spreadsheet makes 101 into 101.0, and 1001.5 into 1 001,50. A name such as 007 or 5E2 stays as it is."""
    cell = unicodedata.normalize("NFKC", cell)
    number = tables.number(cell)
    if number is None or cell.isalnum():
        return cell
    return f"{number:.15g}"
