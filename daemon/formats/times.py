"""Times as logs write them, into UTC nanoseconds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daemon.errors import BadInput

DateOrder = Literal["dmy", "mdy"]

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
_ONE_SECOND = timedelta(seconds=1)
# The years and months on whose first day GPS time gained another second on UTC. The last was the 18th.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]
_NANOSECOND_DIGITS = 9

GPS_MICROSECONDS = re.compile(r"[0-9]{15,16}")
_ROUNDED = re.compile(r"[\d.,]+[eE]\+?\d+")  # 1.28719E+15
_OFFSET = re.compile(r"(?P<sign>[+-])(?P<hours>[01]?\d|2[0-3]):?(?P<minutes>[0-5]\d)?")
_NAMED_MONTH = re.compile(r"(?P<day>\d\d?)[ /-](?P<month>[A-Za-z]{3})[a-z]*[ /-](?P<year>\d{4})")  # 11-Mar-2016

_YEAR_FIRST = r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)\.?"
_YEAR_LAST = r"(?P<left>\d\d?)(?P<mark>[-/.])(?P<middle>\d\d?)[-/.](?P<year>\d{4})"  # day and month, in either order
_THEN = r"(?:T|,? +)"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)(?:[.,](?P<fraction>\d+))? ?(?P<half>AM|PM)? ?"
_COMPACT_DATE = r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)[T_ ]?"
_COMPACT_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)[.,_]?(?P<fraction>\d*)"
_ZONE = r"(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_FORMS = (
    re.compile(_YEAR_FIRST + _THEN + _CLOCK + _ZONE, re.ASCII),  # 2016-03-11T17:09:10.326Z
    re.compile(_YEAR_LAST + _THEN + _CLOCK + _ZONE, re.ASCII),  # 11/03/2016 5:09:10 PM
    re.compile(_COMPACT_DATE + _COMPACT_CLOCK + _ZONE, re.ASCII),  # 20160311_170910
)


def from_gps(microseconds: int) -> int:
    """GPS time counts from 1980, and has no leap seconds."""
    time = _GPS_EPOCH + timedelta(microseconds=microseconds)
    for year, month in _LEAP_MONTHS:
        if time - _ONE_SECOND >= datetime(year, month, 1, tzinfo=UTC):
            time -= _ONE_SECOND
    return _nanoseconds(time)


def zone_named(name: str) -> tzinfo:
    name = name.strip()
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if offset := _OFFSET.fullmatch(name):
        size = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
        return timezone(-size if offset["sign"] == "-" else size)
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInput(f"{name!r} is not a time zone, such as +02:00 or Europe/Budapest") from None


def looks_like_one(text: str) -> bool:
    """Whether it has the form of a date with its time."""
    return bool(_parts(text) or GPS_MICROSECONDS.fullmatch(text))


@dataclass(frozen=True)
class Clock:
    """How a log's times are meant, where they do not say."""

    zone: tzinfo = UTC
    date_order: DateOrder | None = None

    def learning_from(self, texts: Iterable[str]) -> "Clock":
        """A day above 12 anywhere settles the order for all. So do dots, which only those who put the day first use."""
        if self.date_order:
            return self
        orders: set[DateOrder] = set()
        for text in texts:
            parts = _parts(text)
            if "left" not in parts:
                continue
            if int(parts["left"]) > 12 or parts["mark"] == ".":
                orders.add("dmy")
            if int(parts["middle"]) > 12:
                orders.add("mdy")
        if len(orders) != 1:
            return self
        return Clock(self.zone, orders.pop())

    def nanoseconds(self, text: str) -> int:
        if parts := _parts(text):
            return _nanoseconds(self._whole_second(text, parts)) + _fraction_ns(parts)
        if GPS_MICROSECONDS.fullmatch(text):
            return from_gps(int(text))
        if _ROUNDED.fullmatch(text):
            raise BadInput(f"a spreadsheet has rounded the time to {text}: save that column as text")
        raise BadInput(f"{text!r:.50} is not a date and time, such as 2016-03-11T17:09:10.326508")

    def _whole_second(self, text: str, parts: dict[str, str]) -> datetime:
        year = int(parts["year"])
        month, day = self._month_and_day(text, parts)
        try:
            zone = zone_named(parts["zone"]) if "zone" in parts else self.zone
            time = datetime(year, month, day, _hour(parts), int(parts["minute"]), int(parts["second"]), tzinfo=zone)
            if not 1900 < year < 2200:
                raise ValueError("the year is out of range")
        except ValueError as error:
            raise BadInput(f"{text!r} is not a time: {error}") from None
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise BadInput(f"{text!r} falls in a change of daylight saving time: give the zone as an offset")
        return time

    def _month_and_day(self, text: str, parts: dict[str, str]) -> tuple[int, int]:
        if "month" in parts:
            return int(parts["month"]), int(parts["day"])
        left = int(parts["left"])
        middle = int(parts["middle"])
        if not self.date_order and left != middle:
            raise BadInput(f"in {text!r} day and month could be either way round: give --date-order dmy or mdy")
        if self.date_order == "mdy":
            return left, middle
        return middle, left


def _parts(text: str) -> dict[str, str]:
    """Those that the text has, by their names in `_FORMS`. There are none if it has no such form."""
    words = _with_month_as_number(text).upper().split()
    tidied = " ".join(words)
    for form in _FORMS:
        if match := form.fullmatch(tidied):
            return {name: value for name, value in match.groupdict().items() if value}
    return {}


def _with_month_as_number(text: str) -> str:
    """`11 March 2016` becomes `2016-3-11`. An unknown month becomes 0, and is refused as any impossible date is."""
    date = _NAMED_MONTH.match(text)
    if not date:
        return text
    name = date["month"].upper()
    month = _MONTHS.index(name) + 1 if name in _MONTHS else 0
    return f"{date['year']}-{month}-{date['day']}{text[date.end() :]}"


def _hour(parts: dict[str, str]) -> int:
    hour = int(parts["hour"])
    if parts.get("half") == "AM":
        return hour % 12
    if parts.get("half") == "PM":
        return hour % 12 + 12
    return hour


def _fraction_ns(parts: dict[str, str]) -> int:
    digits = parts.get("fraction", "")[:_NANOSECOND_DIGITS]
    return int(digits.ljust(_NANOSECOND_DIGITS, "0"))


def _nanoseconds(time: datetime) -> int:
    microseconds = (time - _UNIX_EPOCH) // timedelta(microseconds=1)
    return microseconds * 1000
