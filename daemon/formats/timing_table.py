"""Reads the time breaks in a table of anybody's making, whose columns are told by their headings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC

from daemon.errors import BadInput
from daemon.formats import times
from daemon.formats.headings import Table, plain
from daemon.formats.tables import NumberedRows
from daemon.formats.time_breaks import LoggedTimeBreak, place_of
from daemon.formats.times import Clock

# The headings that each column may have, the likeliest first.
_POINT_HEADINGS = (
    "vp",
    "point",
    "sourcepoint",
    "shotpoint",
    "sp",
    "vibratorpoint",
    "vibepoint",
    "pointnumber",
    "station",
    "shot",
)
_LINE_HEADINGS = ("line", "sourceline")
_DATE_HEADINGS = ("date", "day")
_TIME_OF_DAY_HEADINGS = ("time", "timebreak", "tb", "utc")
# These may be any part of a heading.
_TIME_WORDS = ("timebreak", "tb", "datetime", "gpstime", "timestamp", "utc", "starttime", "time")

_ZONE_IN_HEADING = re.compile(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Columns:
    """The columns that the user has named. The others are found by their headings."""

    point: str | None = None
    time: Sequence[str] = ()  # one, or a date and a time
    split: Sequence[str] = ()  # each a name, or NAME=REGEX for the part of it that matters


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
    time: list[int]  # one, or a date and a time
    splits: list[_Split]
    line: int | None
    easting: int | None
    northing: int | None

    def time_in(self, row: list[str]) -> str:
        return " ".join(row[column] for column in self.time)

    def line_in(self, row: list[str]) -> str:
        return "" if self.line is None else row[self.line]

    def place_in(self, row: list[str]) -> tuple[float, float] | None:
        if self.easting is None or self.northing is None:
            return None
        return place_of(row[self.easting], row[self.northing])


def decode(rows: NumberedRows, columns: Columns, clock: Clock) -> list[LoggedTimeBreak]:
    point_headings = [columns.point] if columns.point else _POINT_HEADINGS
    table = Table.headed_by(rows, point_headings, "--point-column")
    layout = _layout(table, columns)
    clock = _clock_for(table, layout, clock)
    logged = []
    for number, row in table.rows:
        try:
            logged.append(_time_break(number, row, layout, clock))
        except BadInput as error:
            raise BadInput(f"row {number}: {error}") from None
    return logged


def _layout(table: Table, columns: Columns) -> _LogLayout:
    point = table.column(columns.point) if columns.point else table.first_of(_POINT_HEADINGS)
    assert point is not None
    return _LogLayout(
        point=point,
        time=[table.column(name) for name in columns.time] or _time_columns(table),
        splits=[_split(table, option) for option in columns.split],
        line=table.first_of(_LINE_HEADINGS),
        easting=table.containing("easting"),
        northing=table.containing("northing"),
    )


def _time_columns(table: Table) -> list[int]:
    """A date and a time of day, or else the one column that has both."""
    with_both = _columns_with_date_and_time(table)
    date = table.first_of(_DATE_HEADINGS)
    time_of_day = table.first_of(_TIME_OF_DAY_HEADINGS)
    if date is not None and time_of_day is not None and time_of_day not in with_both:
        return [date, time_of_day]
    for word in _TIME_WORDS:
        named = [column for column, name in enumerate(table.names) if word in plain(name)]
        likely = [column for column in named if column in with_both] or named
        if len(likely) > 1:
            names = " or ".join(table.names[column] for column in likely)
            raise BadInput(f"the time could be {names}: give --time-column")
        if likely:
            return likely
    if len(with_both) != 1:
        raise BadInput(f"no column is named like a time break: give --time-column, one of {', '.join(table.names)}")
    return with_both


def _columns_with_date_and_time(table: Table) -> list[int]:
    """To judge by the first row."""
    if not table.rows:
        return []
    _, first_row = table.rows[0]
    return [column for column, cell in enumerate(first_row) if times.looks_like_one(cell)]


def _split(table: Table, option: str) -> _Split:
    name, _, regex = option.partition("=")
    column = table.column(name)
    try:
        return _Split(column, re.compile(regex or ".*"))
    except re.error as error:
        raise BadInput(f"{regex!r} is not a regular expression: {error}") from None


def _clock_for(table: Table, layout: _LogLayout, clock: Clock) -> Clock:
    """What the user has not said, the time's heading may say of the zone, and the dates of their order."""
    stated = _ZONE_IN_HEADING.search(table.names[layout.time[-1]])
    if stated and clock.zone is UTC:
        clock = replace(clock, zone=times.zone_named(stated[1]))
    return clock.learning_from(layout.time_in(row) for _, row in table.rows)


def _time_break(number: int, row: list[str], layout: _LogLayout, clock: Clock) -> LoggedTimeBreak:
    point = row[layout.point]
    if not point:
        raise BadInput("it has no point")
    return LoggedTimeBreak(
        row=number,
        point=re.sub(r"^(\d+)[.,]0*$", r"\1", point),  # a spreadsheet makes 101 into 101.0
        time_ns=clock.nanoseconds(layout.time_in(row).strip()),
        part=tuple(split.part_of(row) for split in layout.splits),
        line=layout.line_in(row),
        place=layout.place_in(row),
    )
