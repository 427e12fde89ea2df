"""Times as logs write them, into UTC nanoseconds."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from daemon.errors import BadInput

DateOrder = Literal["dmy", "mdy"]

_GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
# The months on whose first day GPS time gained another second on UTC. The last was the 18th.
_LEAPS = (
    *(198107, 198207, 198307, 198507, 198801, 199001, 199101, 199207, 199307),
    *(199407, 199601, 199707, 199901, 200601, 200901, 201207, 201507, 201701),
)
_MONTHS = "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC"
_ZONE = r"(?P<zone>Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?"
_CLOCK = rf"(?P<H>\d\d?):(?P<M>\d\d):(?P<S>\d\d)(?:[.,](?P<f>\d+))? ?(?P<half>AM|PM)? ?{_ZONE}"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"(?P<Y>\d{{4}})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)\.?(?:T|,? +){_CLOCK}",
        rf"(?P<a>\d\d?)(?P<mark>[-/.])(?P<b>\d\d?)[-/.](?P<Y>\d{{4}})(?:T|,? +){_CLOCK}",
        rf"(?P<Y>(?:19|20)\d\d)(?P<m>\d\d)(?P<d>\d\d)[T_ ]?(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)[.,_]?(?P<f>\d*){_ZONE}",
    )
]


def from_gps(microseconds: int) -> int:
    time = _GPS_EPOCH + timedelta(microseconds=microseconds)
    for month in _LEAPS:
        if time - timedelta(seconds=1) >= datetime(month // 100, month % 100, 1, tzinfo=UTC):
            time -= timedelta(seconds=1)
    return _nanoseconds(time)


def _nanoseconds(time: datetime) -> int:
    return (time - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000


def zone_named(name: str) -> tzinfo:
    name = name.strip()
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if offset := re.fullmatch(r"([+-])([01]?\d|2[0-3]):?([0-5]\d)?", name):
        return timezone(int(f"{offset[1]}1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0)))
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise BadInput(f"{name!r} is not a time zone, such as +02:00 or Europe/Budapest") from None


def _parts(text: str) -> dict[str, str] | None:
    if named := re.match(r"(\d\d?)[ /-]([A-Za-z]{3})[a-z]*[ /-](\d{4})", text):
        text = f"{named[3]}-{_MONTHS.find(named[2].upper()) // 4 + 1}-{named[1]}{text[named.end() :]}"
    match = next(filter(None, (form.fullmatch(" ".join(text.upper().split())) for form in _FORMS)), None)
    return {name: value for name, value in match.groupdict().items() if value} if match else None


def looks_like_one(text: str) -> bool:
    return bool(_parts(text) or re.fullmatch(r"[0-9]{15,16}", text))


@dataclass(frozen=True)
class Clock:
    """How a log's times are meant, where they do not say."""

    zone: tzinfo = UTC
    date_order: DateOrder | None = None

    def learning_from(self, texts: Iterable[str]) -> "Clock":
        """A day above 12 anywhere settles the order for all."""
        dates = [parts for text in texts if (parts := _parts(text)) and "a" in parts]
        orders: set[DateOrder] = {"dmy" for each in dates if int(each["a"]) > 12 or each["mark"] == "."}
        orders |= {"mdy" for each in dates if int(each["b"]) > 12}
        return self if self.date_order or len(orders) != 1 else Clock(self.zone, orders.pop())

    def nanoseconds(self, text: str) -> int:
        parts = _parts(text)
        if parts is None:
            if re.fullmatch(r"[0-9]{15,16}", text):
                return from_gps(int(text))
            if re.fullmatch(r"[\d.,]+[eE]\+?\d+", text):
                raise BadInput(f"a spreadsheet has rounded the time to {text}: save that column as text")
            raise BadInput(f"{text!r:.50} is not a date and time, such as 2016-03-11T17:09:10.326508")
        if "a" in parts:
            if not self.date_order and int(parts["a"]) != int(parts["b"]):
                raise BadInput(f"in {text!r} day and month could be either way round: give --date-order dmy or mdy")
            parts["d"], parts["m"] = (parts["b"], parts["a"]) if self.date_order == "mdy" else (parts["a"], parts["b"])
        year, month, day, hour, minute, second = (int(parts[name]) for name in "YmdHMS")
        hour = hour % 12 + 12 * (parts["half"] == "PM") if "half" in parts else hour
        try:
            time = datetime(
                year, month, day, hour, minute, second, 0, zone_named(parts["zone"]) if "zone" in parts else self.zone
            )
            if not 1900 < year < 2200:
                raise ValueError("the year is out of range")
        except ValueError as error:
            raise BadInput(f"{text!r} is not a time: {error}") from None
        if time.utcoffset() != time.replace(fold=1).utcoffset():
            raise BadInput(f"{text!r} falls in a change of daylight saving time: give the zone as an offset")
        return _nanoseconds(time) + int(parts.get("f", "0")[:9].ljust(9, "0"))
