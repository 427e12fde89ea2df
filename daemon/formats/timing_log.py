"""A log of time breaks: CSV, TSV, xlsx, or Sercel's VAPS."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC
from pathlib import Path

from daemon.errors import BadInput
from daemon.formats import tables, times
from daemon.formats.times import Clock

_POINTS = (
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
_TIMES = ("timebreak", "tb", "datetime", "gpstime", "timestamp", "utc", "starttime", "time")


@dataclass(frozen=True)
class LoggedTimeBreak:
    row: int
    point: str
    time_ns: int
    part: tuple[str, ...] = ()  # what else tells its record from the point's others
    line: str = ""
    place: tuple[float, float] | None = None


@dataclass(frozen=True)
class Columns:
    point: str | None = None
    time: Sequence[str] = ()  # one, or a date and a time
    split: Sequence[str] = ()  # each a name, or NAME=REGEX for the part of it that matters


def read(path: Path, columns: Columns, clock: Clock) -> list[LoggedTimeBreak]:
    try:
        rows, lines = tables.read(path)
        found = _vaps(lines) if _is_vaps(lines) else _table(rows, columns, clock)
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    if not found:
        raise BadInput(f"{path} lists no time break")
    # A log may have a row for each vibrator of one sweep.
    return list({(each.point, each.part, each.time_ns): each for each in found}.values())


def _is_vaps(lines: list[str]) -> bool:
    return any(
        re.match(r"A.{16}[ \d.-]{8}[ \d].{54}", line) and not re.search(r"[\t;|,]", line[:80]) for line in lines[:500]
    )


def _vaps(lines: list[str]) -> list[LoggedTimeBreak]:
    found = []
    for row, line in enumerate(lines, 1):
        if line.startswith("A"):
            if not re.fullmatch(r"[0-9]{15,16}", micros := line[130:150].strip()):
                raise BadInput(f"line {row} has no time break in columns 131-150, as an APS file has not")
            name, point = (re.sub(r"\.0*$", "", text.strip()) for text in (line[1:17], line[17:25]))
            place = _place(line[55:64].strip(), line[64:74].strip())
            found.append(LoggedTimeBreak(row, point, times.from_gps(int(micros)), (name, line[25]), name, place))
    return found


def _place(east: str, north: str) -> tuple[float, float] | None:
    x, y = tables.number(east), tables.number(north)
    if not (east and north):
        return None
    if x is None or y is None or not abs(x) + abs(y) < 1e10:
        raise BadInput(f"{east!r:.30}, {north!r:.30} is not an easting and a northing")
    return x, y


def _table(rows: list[tuple[int, list[str]]], columns: Columns, clock: Clock) -> list[LoggedTimeBreak]:
    table = tables.Table.headed_by(rows, [columns.point] if columns.point else _POINTS, "--point-column")
    point = table.column(columns.point) if columns.point else table.first_of(_POINTS)
    assert point is not None
    when = [table.column(name) for name in columns.time] or _time_columns(table)
    splits = [
        (table.column(name), _pattern(regex)) for name, _, regex in (each.partition("=") for each in columns.split)
    ]
    line, east, north = (
        table.first_of(["line", "sourceline"]),
        table.containing("easting"),
        table.containing("northing"),
    )
    stated = re.search(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", table.names[when[-1]], re.IGNORECASE)
    if stated and clock.zone is UTC:
        clock = replace(clock, zone=times.zone_named(stated[1]))
    clock = clock.learning_from(" ".join(row[index] for index in when) for _, row in table.rows)
    found = []
    for number, row in table.rows:
        text = " ".join(row[index] for index in when).strip()
        try:
            if not row[point]:
                raise BadInput("it has no point")
            time_ns = clock.nanoseconds(text)
            place = None if east is None or north is None else _place(row[east], row[north])
        except BadInput as error:
            raise BadInput(f"row {number}: {error}") from None
        part = tuple(match[0] if (match := pattern.search(row[index])) else "" for index, pattern in splits)
        label = re.sub(r"^(\d+)[.,]0*$", r"\1", row[point])
        found.append(LoggedTimeBreak(number, label, time_ns, part, "" if line is None else row[line], place))
    return found


def _pattern(regex: str) -> re.Pattern[str]:
    try:
        return re.compile(regex or ".*")
    except re.error as error:
        raise BadInput(f"{regex!r} is not a regular expression: {error}") from None


def _time_columns(table: tables.Table) -> list[int]:
    first = table.rows[0][1] if table.rows else [""] * len(table.names)
    date, hour = table.first_of(["date", "day"]), table.first_of(["time", "timebreak", "tb", "utc"])
    if date is not None and hour is not None and not times.looks_like_one(first[hour]):
        return [date, hour]
    whole = [index for index, cell in enumerate(first) if times.looks_like_one(cell)]
    for word in _TIMES:
        named = [index for index, name in enumerate(table.names) if word in tables.plain(name)]
        if len(likely := [index for index in named if index in whole] or named) > 1:
            raise BadInput(f"the time could be {' or '.join(table.names[i] for i in likely)}: give --time-column")
        if likely:
            return likely
    if len(whole) != 1:
        raise BadInput(f"no column is named like a time break: give --time-column, one of {', '.join(table.names)}")
    return whole
