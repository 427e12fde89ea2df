"""Finds the times that a log's table offers, each in one column or spread over several, and chooses among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC

from daemon.errors import BadInput
from daemon.formats import tables, times
from daemon.formats.headings import Table, plain
from daemon.formats.times import Clock

_ROWS_LOOKED_AT = 200
_DAY_NS = 86_400 * 10**9
_SAME_ZONE_NS = 60 * 10**9  # two times of a row that are nearer than this are in one zone

# These may be any part of a heading, the likeliest first.
_TIME_WORDS = ("timebreak", "tb", "datetime", "gpstime", "timestamp", "utc", "starttime", "time", "unix", "epoch")
_TIME_BREAK = re.compile(r"time.?break|(?<![a-z])tb|tb(?![a-z])", re.IGNORECASE)
_OTHER_EVENT = re.compile(r"^end|end$|end(time|date|utc)|stop|finish|load|created|modified|updated|received|saved")
_UTC = re.compile(r"utc|gmt|zulu", re.IGNORECASE)
_ZONE_IN_HEADING = re.compile(r"(?:UTC|GMT) ?([+-]\d\d?(?::?\d\d)?)", re.IGNORECASE)
_MIDNIGHT = re.compile(r"[T ]+(0?0:00(:00(\.0+)?)?|12:00(:00)? ?AM)$")  # as spreadsheets add it to a date

# What each piece of a time may be called at the end of a heading. What comes before is its stem, as "tb" in "TB Date".
_PIECES = {
    "nanosecond": "nanoseconds?|nanos?|nsecs?|^ns",
    "microsecond": "microseconds?|microsecs?|micros?|[uµ]secs?|^[uµ]s",
    "millisecond": "milliseconds?|millisecs?|millis?|msecs?|^ms",
    "day_of_year": "dayofyear|julianday|julian|jday|doy",
    "year": "year|yr|yyyy",
    "month": "month|^mon?",
    "day": "day|^dd",
    "hour": "hours?|hr|^hh",
    "minute": "minutes?|min",
    "second": "seconds?|secs?|^ss",
    "date": "date",
    "time": "time",
}
_FRACTION_DIGITS = {"millisecond": 3, "microsecond": 6, "nanosecond": 9}
_DATES = (("date",), ("year", "month", "day"), ("year", "day_of_year"), ("day",))
_TIMES_OF_DAY = (("hour", "minute", "second"), ("time",))


@dataclass(frozen=True)
class TimeColumns:
    """The columns that together give one time."""

    date: tuple[int, ...]  # a date, or its parts from the year down; none if `time` has the date too
    time: tuple[int, ...]  # one, or the hour, the minute and the second
    fraction: int | None = None
    fraction_digits: int = 0  # 3 if that column counts milliseconds
    local: "TimeColumns | None" = None  # the time to which `date` belongs, if that is another

    @property
    def columns(self) -> tuple[int, ...]:
        if self.fraction is None:
            return self.date + self.time
        return (*self.date, *self.time, self.fraction)

    def headings(self, table: Table) -> str:
        return " + ".join(table.names[column] for column in self.columns)

    def is_blank_in(self, row: list[str]) -> bool:
        return not any(row[column] for column in self.time)

    def text_in(self, row: list[str]) -> str:
        """As one column would have it, but for the fraction's own column."""
        date = "-".join(row[column] for column in self.date)
        time = row[self.time[0]]
        if len(self.time) > 1:
            time = ":".join(_two_digits(row[column]) for column in self.time)
        return f"{_MIDNIGHT.sub('', date)} {time}".strip()

    def nanoseconds(self, row: list[str], clock: Clock) -> int:
        time_ns = clock.nanoseconds(self.text_in(row))
        if self.local and not self.local.is_blank_in(row):
            ahead_ns = self.local.nanoseconds(row, clock) - time_ns
            time_ns += round(ahead_ns / _DAY_NS) * _DAY_NS
        if self.fraction is None or time_ns % 10**9:  # the seconds may have their fraction already
            return time_ns
        count = tables.number(row[self.fraction])
        if count is None or not 0 <= count < 10**self.fraction_digits:
            raise BadInput(f"{row[self.fraction]!r:.30} is not a second's fraction, in {self.fraction_digits} digits")
        return time_ns + round(count * 10 ** (9 - self.fraction_digits))

    def clock_for(self, table: Table, clock: Clock) -> Clock:
        """What the user has not said, the heading may say of the zone and the epoch, and the dates of their order."""
        heading = self.full_heading(table)
        stated = _ZONE_IN_HEADING.search(heading)
        if stated and clock.zone is UTC:
            clock = replace(clock, zone=times.zone_named(stated[1]))
        clock = replace(clock, epoch=clock.epoch or times.epoch_named_in(heading))
        return clock.learning_from(self.text_in(row) for _, row in table.rows)

    def is_headed_utc(self, table: Table) -> bool:
        heading = self.full_heading(table)
        return bool(_UTC.search(heading)) and not _ZONE_IN_HEADING.search(heading)

    def states_its_zone(self, table: Table) -> bool:
        if _UTC.search(self.full_heading(table)):
            return True
        return any(times.needs_no_zone(self.text_in(row)) for _, row in table.rows[:_ROWS_LOOKED_AT])

    def full_heading(self, table: Table) -> str:
        return " ".join(f"{table.names[column]} {table.units[column]}" for column in self.date + self.time)


def named(table: Table, names: Sequence[str]) -> TimeColumns:
    """The columns that the user has named, from the date down to the second's fraction."""
    columns = [table.column(name) for name in names]
    fraction = None
    _, last_piece = _stem_and_piece(table.names[columns[-1]])
    if len(columns) > 1 and last_piece in _FRACTION_DIGITS:
        fraction = columns.pop()
    time_count = 3 if len(columns) > 3 and ":" not in _first_cell(table, columns[-1]) else 1
    date = tuple(columns[:-time_count])
    time = tuple(columns[-time_count:])
    return TimeColumns(date, time, fraction, _FRACTION_DIGITS.get(last_piece, 0))


def offered(table: Table) -> list[TimeColumns]:
    """Every time that the table seems to have."""
    whole = [column for column in range(len(table.names)) if _holds_whole_times(table, column)]
    stems = _pieces_by_stem(table)
    found = []
    for pieces in stems.values():
        if spread := _spread_over(pieces, table, whole):
            found.append(spread)
    taken = {column for time in found for column in time.columns}

    date = _general_date(table, stems)
    for column, name in enumerate(table.names):
        if column in taken:
            continue
        stem, _ = _stem_and_piece(name)
        if column in whole:
            found.append(_with_fraction(TimeColumns((), (column,)), stems.get(stem, {})))
        elif date and column not in date and _holds_times_of_day(table, column):
            time = _with_fraction(TimeColumns(date, (column,)), stems.get(stem, {}))
            if time.is_headed_utc(table):
                time = replace(time, local=next((other for other in found if other.date == date), None))
            found.append(time)
    return found or _by_heading_alone(table)


def best_of(choices: Sequence[TimeColumns], table: Table, clock: Clock) -> TimeColumns:
    """The most exact of those that are known to be in UTC, or can be put into it."""
    samples = {time: sample_ns(time, table, clock) for time in choices}
    zoned = [time for time in choices if time.states_its_zone(table)]
    ranks = {}
    for time in choices:
        is_placed = time in zoned or any(_agree(samples[time], samples[other]) for other in zoned)
        ranks[time] = _rank(time.headings(table), is_placed, samples[time])
    best = max(choices, key=lambda time: (ranks[time], time in zoned))
    rivals = [time for time in choices if ranks[time] == ranks[best]]
    if any(samples[time] != samples[best] for time in rivals):
        raise BadInput(f"the time could be {' or '.join(time.headings(table) for time in rivals)}: give --time-column")
    return best


def _rank(heading: str, is_placed: bool, times_ns: dict[int, int]) -> tuple[int, ...]:
    """Higher is better, and the first that differs decides."""
    name = plain(heading)
    unlikeliness = next((place for place, word in enumerate(_TIME_WORDS) if word in name), len(_TIME_WORDS))
    decimals = _decimals(times_ns)
    return (
        not _OTHER_EVENT.search(name),
        bool(times_ns),
        is_placed,
        is_placed or "local" not in heading.lower(),
        decimals > 0,
        bool(_TIME_BREAK.search(heading)),
        decimals,
        -unlikeliness,
    )


def sample_ns(time: TimeColumns, table: Table, clock: Clock) -> dict[int, int]:
    """The times of the first rows, by their numbers, where they can be read."""
    if time.is_headed_utc(table):
        clock = replace(clock, zone=UTC)
    clock = time.clock_for(table, clock)
    clock = replace(clock, date_order=clock.date_order or "dmy")  # either will do for a comparison
    sample = {}
    for number, row in table.rows[:_ROWS_LOOKED_AT]:
        try:
            sample[number] = time.nanoseconds(row, clock)
        except BadInput:
            continue
    return sample


def _agree(one: dict[int, int], other: dict[int, int]) -> bool:
    gaps_ns = [abs(one[number] - other[number]) for number in one if number in other]
    return bool(gaps_ns) and min(gaps_ns) < _SAME_ZONE_NS


def _decimals(times_ns: dict[int, int]) -> int:
    """How many of the seconds' decimals are ever other than zero."""
    return max((len(f"{time_ns % 10**9:09d}".rstrip("0")) for time_ns in times_ns.values()), default=0)


def _stem_and_piece(heading: str) -> tuple[str, str]:
    """The piece is empty if the heading names none. "Date UTC" and "UTC Date" have one stem."""
    name, said_utc = _UTC.subn("", plain(heading))
    zone = "utc" if said_utc else ""
    for piece, spellings in _PIECES.items():
        if found := re.search(f"(?:{spellings})$", name):
            return zone + name[: found.start()], piece
    return zone + name, ""


def _pieces_by_stem(table: Table) -> dict[str, dict[str, int]]:
    stems: dict[str, dict[str, int]] = {}
    for column, name in enumerate(table.names):
        stem, piece = _stem_and_piece(name)
        if piece:
            stems.setdefault(stem, {}).setdefault(piece, column)
    for pieces in stems.values():
        if "year" in pieces and "month" not in pieces and pieces.get("day") == pieces["year"] + 1:
            pieces.setdefault("day_of_year", pieces["day"])
    return stems


def _spread_over(pieces: dict[str, int], table: Table, whole: list[int]) -> TimeColumns | None:
    """The time whose date and time of day have one stem."""
    date = _first_complete(_DATES, pieces)
    time = _first_complete(_TIMES_OF_DAY, pieces)
    if not date or not time or time[0] in whole:
        return None
    spread = TimeColumns(date, time)
    if not any(times.looks_like_one(spread.text_in(row)) for _, row in table.rows[:_ROWS_LOOKED_AT]):
        return None
    return _with_fraction(spread, pieces)


def _first_complete(forms: Sequence[Sequence[str]], pieces: dict[str, int]) -> tuple[int, ...]:
    for form in forms:
        if all(piece in pieces for piece in form):
            return tuple(pieces[piece] for piece in form)
    return ()


def _with_fraction(time: TimeColumns, pieces: dict[str, int]) -> TimeColumns:
    for piece, digits in _FRACTION_DIGITS.items():
        if piece in pieces and pieces[piece] not in time.columns:
            return replace(time, fraction=pieces[piece], fraction_digits=digits)
    return time


def _general_date(table: Table, stems: dict[str, dict[str, int]]) -> tuple[int, ...]:
    """For a time of day that has no date of its own."""
    for stem in ("", *stems):
        if date := _first_complete(_DATES, stems.get(stem, {})):
            return date
    dates = [column for column in range(len(table.names)) if times.is_date(_first_cell(table, column))]
    return tuple(dates[:1])


def _holds_whole_times(table: Table, column: int) -> bool:
    """A count of seconds is like any other number, and so needs a heading that speaks of time."""
    for cell in _cells(table, column):
        if times.looks_like_one(cell) or (times.is_count(cell) and _speaks_of_time(table.names[column])):
            return True
    return False


def _holds_times_of_day(table: Table, column: int) -> bool:
    return any(map(times.is_time_of_day, _cells(table, column)))


def _by_heading_alone(table: Table) -> list[TimeColumns]:
    """Where no cell looks like a time, so that the message can show what stands there in its place."""
    date = table.first_of(("date", "day"))
    for column, name in enumerate(table.names):
        if _speaks_of_time(name):
            return [TimeColumns(() if date is None else (date,), (column,))]
    return []


def _speaks_of_time(heading: str) -> bool:
    return any(word in plain(heading) for word in (*_TIME_WORDS, "gps"))


def _cells(table: Table, column: int) -> list[str]:
    return [row[column] for _, row in table.rows[:_ROWS_LOOKED_AT] if row[column]]


def _first_cell(table: Table, column: int) -> str:
    return next(iter(_cells(table, column)), "")


def _two_digits(cell: str) -> str:
    """`4.25` becomes `04.25`."""
    return re.sub(r"^(?=\d(?!\d))", "0", cell)
