"""Reads the time breaks in Sercel's VAPS: a line of fixed columns for each vibrator in each sweep."""

import re

from daemon.errors import BadInput
from daemon.formats import times
from daemon.formats.positions import span
from daemon.formats.time_breaks import LoggedTimeBreak, place_of

_LINE = span(2, 17)
_POINT = span(18, 25)
_INDEX = span(26, 26)
_EASTING = span(56, 64)
_NORTHING = span(65, 74)
_TIME_BREAK = span(131, 150)  # in GPS microseconds

_APS_PART = span(1, 80)  # VAPS is APS with more columns
_APS_FORM = re.compile(r"A.{16}[ \d.-]{8}[ \d].{54}")  # the line, the point, its index, and the rest
_SEPARATOR = re.compile(r"[\t;|,]")
_TOP_LINES = 500  # within which the headers must end


def recognises(lines: list[str]) -> bool:
    """An APS file passes too, so that it can be refused for what it is."""
    return any(_APS_FORM.match(text) and not _SEPARATOR.search(text[_APS_PART]) for text in lines[:_TOP_LINES])


def decode(lines: list[str]) -> list[LoggedTimeBreak]:
    return [_time_break(row, text) for row, text in enumerate(lines, 1) if text.startswith("A")]


def _time_break(row: int, text: str) -> LoggedTimeBreak:
    microseconds = text[_TIME_BREAK].strip()
    if not times.GPS_MICROSECONDS.fullmatch(microseconds):
        raise BadInput(f"line {row} has no time break in columns 131-150, as an APS file has not")
    line = _label(text[_LINE])
    return LoggedTimeBreak(
        row=row,
        point=_label(text[_POINT]),
        time_ns=times.from_gps(int(microseconds)),
        part=(line, text[_INDEX]),
        line=line,
        place=place_of(text[_EASTING].strip(), text[_NORTHING].strip()),
    )


def _label(field: str) -> str:
    """`101.0` is `101`."""
    return re.sub(r"\.0*$", "", field.strip())
