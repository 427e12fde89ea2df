"""Times as logs write them, into UTC nanoseconds."""

import calendar
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daemon.errors import BadInput

DateOrder = Literal["dmy", "mdy"]
Epoch = Literal["gps", "unix"]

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
_COUNT = re.compile(r"(?P<whole>[0-9]{9,19})(?:[.,](?P<fraction>[0-9]+))?")
# A count's unit, as its decimals of a second, by the digits that it has in our decades.
_DECIMALS_OF_COUNT = {9: 0, 10: 0, 12: 3, 13: 3, 15: 6, 16: 6, 18: 9, 19: 9}
_ROUNDED = re.compile(r"[\d.,]+[eE]\+?\d+")  # 1.28719E+15
_OFFSET = re.compile(r"(?P<sign>[+-])(?P<hours>[01]?\d|2[0-3]):?(?P<minutes>[0-5]\d)?")
_NAMED_MONTH = re.compile(r"(?P<day>\d\d?)[ /-](?P<month>[A-Za-z]{3})[a-z]*[ /-](?P<year>\d{4})")  # 11-Mar-2016

_YEAR_FIRST = r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)\.?"
_YEAR_LAST = r"(?P<left>\d\d?)(?P<mark>[-/.])(?P<middle>\d\d?)[-/.](?P<year>\d{4})"  # day and month, in either order
_DAY_OF_YEAR = r"(?P<year>\d{4})[-/.:, ](?P<day_of_year>\d{1,3})"
_THEN = r"(?:[T_:]|,? +)"
_FRACTION = r"(?:[.,](?P<fraction>\d+)|:(?P<after_colon>\d{1,3}|\d{6}))?"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d):(?P<second>\d\d)" + _FRACTION + r" ?(?P<half>AM|PM)? ?"
_COMPACT_DATE = r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)[T_ ]?"
_COMPACT_CLOCK = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)[.,_]?(?P<fraction>\d*)"
_ZONE = r"(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_FORMS = (
    re.compile(_YEAR_FIRST + _THEN + _CLOCK + _ZONE, re.ASCII),  # 2016-03-11T17:09:10.326Z
    re.compile(_YEAR_LAST + _THEN + _CLOCK + _ZONE, re.ASCII),  # 11/03/2016 5:09:10 PM
    re.compile(_COMPACT_DATE + _COMPACT_CLOCK + _ZONE, re.ASCII),  # 20160311_170910
    re.compile(_COMPACT_DATE + _CLOCK + _ZONE, re.ASCII),  # 20160311 17:09:10
    re.compile(_YEAR_FIRST + _THEN + _COMPACT_CLOCK + _ZONE, re.ASCII),  # 2016-03-11 170910
    re.compile(_DAY_OF_YEAR + _THEN + _CLOCK + _ZONE, re.ASCII),  # 2016:071:17:09:10
)
_MIDNIGHT = " 00:00:00"
_ISO_TO_A_MILLISECOND = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{3}000)?")


def from_gps(microseconds: int) -> int:
    """GPS time counts from 1980, and has no leap seconds."""
    time = _GPS_EPOCH + timedelta(microseconds=microseconds)
    for year, month in _LEAP_MONTHS:
        if time - _ONE_SECOND >= datetime(year, month, 1, tzinfo=UTC):
            time -= _ONE_SECOND
    return _nanoseconds(time)


def from_gps_date(time_ns: int) -> int:
    """Of a date and time on GPS's scale that was read as if it were UTC."""
    microseconds, nanoseconds = divmod(time_ns - _nanoseconds(_GPS_EPOCH), 1000)
    return from_gps(microseconds) + nanoseconds


def from_count(text: str, epoch: Epoch) -> int:
    """Seconds since the epoch, or their thousandths, millionths or billionths, as the number's size shows."""
    whole, _, fraction = text.replace(",", ".").partition(".")
    missing_digits = _NANOSECOND_DIGITS - _DECIMALS_OF_COUNT[len(whole)]
    count_ns = int(whole + fraction[:missing_digits].ljust(missing_digits, "0"))
    if epoch == "unix":
        return count_ns
    microseconds, nanoseconds = divmod(count_ns, 1000)
    return from_gps(microseconds) + nanoseconds


def epoch_named_in(heading: str) -> Epoch | None:
    if re.search("unix|posix", heading, re.IGNORECASE):
        return "unix"
    if re.search("gps", heading, re.IGNORECASE):
        return "gps"
    return "unix" if re.search("epoch", heading, re.IGNORECASE) else None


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


def is_count(text: str) -> bool:
    """Whether it could be a time since an epoch."""
    count = _COUNT.fullmatch(text)
    return count is not None and len(count["whole"]) in _DECIMALS_OF_COUNT


def is_date(text: str) -> bool:
    """Whether it is a date with no time."""
    parts = _parts(text + _MIDNIGHT)
    return bool(parts) and "day_of_year" not in parts  # which any number such as 2001.5 would pass for


def is_time_of_day(text: str) -> bool:
    return bool(re.fullmatch(_CLOCK + _ZONE, text.upper(), re.ASCII))


def may_be_date_cell(text: str) -> bool:
    """Whether it is written as `workbook` writes a date cell."""
    return bool(_ISO_TO_A_MILLISECOND.fullmatch(text))


def needs_no_zone(text: str) -> bool:
    parts = _parts(text)
    return "zone" in parts if parts else is_count(text)


@dataclass(frozen=True)
class Clock:
    """How a log's times are meant, where they do not say."""

    zone: tzinfo = UTC
    date_order: DateOrder | None = None
    epoch: Epoch | None = None  # of times that are one number
    dates_are_gps: bool = False  # then the leap seconds come off a date and time too
    date_is_midnight: bool = False  # otherwise a date alone is refused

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
        return replace(self, date_order=orders.pop())

    def doubts_date_order(self, text: str) -> bool:
        parts = _parts(text)
        return not self.date_order and "left" in parts and int(parts["left"]) != int(parts["middle"])

    def meaning_of(self, text: str) -> str:
        """How such a time is taken, in words."""
        if self._takes_as_count(text):
            return "Unix time" if self.epoch == "unix" else "GPS time, less the leap seconds"
        if "zone" in _parts(text):
            return "in the zone that each names"
        if self.dates_are_gps:
            return "GPS time, less the leap seconds"
        return str(self.zone)

    def nanoseconds(self, text: str) -> int:
        if self.date_is_midnight and is_date(text):
            text += _MIDNIGHT
        if self._takes_as_count(text):
            if not self.epoch and not GPS_MICROSECONDS.fullmatch(text):
                raise BadInput(f"{text:.50} could count from 1970 or from 1980: give --epoch unix or gps")
            return from_count(text, self.epoch or "gps")
        if parts := _parts(text):
            time_ns = _nanoseconds(self._whole_second(text, parts)) + _fraction_ns(parts)
            return from_gps_date(time_ns) if self.dates_are_gps else time_ns
        if _ROUNDED.fullmatch(text):
            raise BadInput(f"a spreadsheet has rounded the time to {text}: save that column as text")
        raise BadInput(f"{text!r:.50} is not a date and time, such as 2016-03-11T17:09:10.326508")

    def _takes_as_count(self, text: str) -> bool:
        """The digits of a compact date come first."""
        return is_count(text) and not _parts(text)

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
        if "day_of_year" in parts:
            return _month_and_day_of(int(parts["year"]), int(parts["day_of_year"]))
        if "month" in parts:
            return int(parts["month"]), int(parts["day"])
        left = int(parts["left"])
        middle = int(parts["middle"])
        if self.doubts_date_order(text):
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


def _month_and_day_of(year: int, day_of_year: int) -> tuple[int, int]:
    days_left = day_of_year
    for month in range(1, 13):
        _, length = calendar.monthrange(year, month)
        if days_left <= length:
            return month, days_left
        days_left -= length
    raise BadInput(f"{year} has no day {day_of_year}")


def _hour(parts: dict[str, str]) -> int:
    hour = int(parts["hour"])
    if parts.get("half") == "AM":
        return hour % 12
    if parts.get("half") == "PM":
        return hour % 12 + 12
    return hour


def _fraction_ns(parts: dict[str, str]) -> int:
    """After a colon stands a count of milliseconds, so `:24` is 0.024 s. Six digits there are microseconds."""
    digits = parts.get("fraction", "")[:_NANOSECOND_DIGITS]
    if "after_colon" in parts:
        digits = parts["after_colon"].zfill(3)
    return int(digits.ljust(_NANOSECOND_DIGITS, "0"))


def _nanoseconds(time: datetime) -> int:
    microseconds = (time - _UNIX_EPOCH) // timedelta(microseconds=1)
    return microseconds * 1000
