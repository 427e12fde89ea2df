"""Reads the time breaks in Sercel's VAPS: a line of fixed columns for each vibrator in each sweep."""

import re
from datetime import UTC, datetime, timedelta

from daemon.errors import BadInput
from daemon.formats import aps_columns, exact_times, makers, times
from daemon.formats.elevation_column import elevation_of
from daemon.formats.figure_columns import figures_of, number_of
from daemon.formats.positions import span
from daemon.formats.time_breaks import LoggedTimeBreak, TimingLog, place_of, rows_in_words
from daemon.formats.times import Epoch

_FIGURES = {"drive_pct": aps_columns.DRIVE, **aps_columns.FIGURES}
_DAY_AND_TIME = span(118, 126)  # dddhhmmss, in local time
_TIME_BREAK = span(131, 150)  # in microseconds
_LAYOUT = (
    "VAPS: line from columns 2-17; point from 18-25; time from 131-150; "
    "place from 56-74 and elevation from 75-80, taken to be in metres"
)

_ZONE_STEP = timedelta(minutes=15)
_FARTHEST_ZONE = timedelta(hours=14)
_CLOCK_TOLERANCE = timedelta(minutes=1)

_APS_PART = span(1, 80)  # VAPS is APS with more columns
_APS_FORM = re.compile(r"A.{16}[ \d.-]{8}[ \d].{54}")  # the line, the point, its index, and the rest
_HEADER = re.compile(r"H\d\d")
_SEPARATOR = re.compile(r"[\t;|,]")
_TOP_LINES = 500  # within which the headers must end


def recognises(lines: list[str]) -> bool:
    """An APS file passes too, so that it can be refused for what it is."""
    return any(_APS_FORM.match(text) and not _SEPARATOR.search(text[_APS_PART]) for text in lines[:_TOP_LINES])


def has_only_headers(lines: list[str]) -> bool:
    """As before the day's first sweep. A file with nothing in it passes too."""
    return all(_HEADER.match(text) for text in lines if text.strip())


def decode(lines: list[str], epoch: Epoch | None = None) -> TimingLog:
    """Unless the epoch is given, it is the one that the rows' own day and time bear out, or else GPS."""
    log = TimingLog(remarks=[_LAYOUT])
    rows = {}
    for number, text in enumerate(lines, 1):
        if not text.startswith("A"):
            continue
        if times.GPS_MICROSECONDS.fullmatch(text[_TIME_BREAK].strip()):
            rows[number] = text
        else:
            log.refused.append(f"line {number} has no time break in columns 131-150, as an APS file has not")
    if not epoch:
        epoch = "unix" if len(_at_odds(rows, "unix")) < len(_at_odds(rows, "gps")) else "gps"
    if epoch == "unix":
        log.ways.append(makers.VAPS_UNIX_TIME)
        log.remarks.append("the times are taken as Unix time")
    else:
        log.remarks.append("the times are taken as GPS time, less the leap seconds")
    if at_odds := _at_odds(rows, epoch):
        log.warnings.append(
            f"the time break disagrees with the day and time in columns 118-126 of {rows_in_words(at_odds)}: "
            "check --epoch"
        )
    for number, text in rows.items():
        try:
            log.sweeps.append(_time_break(number, text, epoch))
        except BadInput as error:
            log.refused.append(f"line {number}: {error}")
    return log


def _time_break(row: int, text: str, epoch: Epoch) -> LoggedTimeBreak:
    line = _label(text[aps_columns.LINE])
    stated = place_of(text[aps_columns.EASTING].strip(), text[aps_columns.NORTHING].strip())
    places = tuple(place for place in stated if place)  # a vibrator with no fix is at 0, 0
    cells = {name: text[columns] for name, columns in _FIGURES.items()}
    return LoggedTimeBreak(
        row=row,
        point=_label(text[aps_columns.POINT]),
        time_ns=times.from_count(text[_TIME_BREAK].strip(), epoch),
        part=(line, text[aps_columns.INDEX]),
        line=line,
        places=places,
        elevations_m=elevation_of(text[aps_columns.ELEVATION].strip()) if places else (),
        fleet=number_of(text[aps_columns.FLEET]),
        figures=figures_of(number_of(text[aps_columns.VIBRATOR]), cells, places),
    )


def _at_odds(rows: dict[int, str], epoch: Epoch) -> list[int]:
    """The rows whose own day and time are not the time break's in any time zone."""
    numbers = []
    for number, text in rows.items():
        since_new_year = _own_time(text)
        if since_new_year is None:
            continue
        time_break = exact_times.second_of(times.from_count(text[_TIME_BREAK].strip(), epoch))
        years = (time_break.year - 1, time_break.year, time_break.year + 1)
        offsets = [datetime(year, 1, 1, tzinfo=UTC) + since_new_year - time_break for year in years]
        if not any(map(_is_a_zone, offsets)):
            numbers.append(number)
    return numbers


def _own_time(text: str) -> timedelta | None:
    """Since the new year, by the crew's clock. None where the row has none."""
    digits = text[_DAY_AND_TIME].replace(" ", "0")
    if not (digits.isascii() and digits.isdecimal()) or not int(digits[:3]):
        return None
    return timedelta(
        days=int(digits[:3]) - 1, hours=int(digits[3:5]), minutes=int(digits[5:7]), seconds=int(digits[7:])
    )


def _is_a_zone(offset: timedelta) -> bool:
    nearest_zone = round(offset / _ZONE_STEP) * _ZONE_STEP
    return abs(nearest_zone) <= _FARTHEST_ZONE and abs(offset - nearest_zone) <= _CLOCK_TOLERANCE


def _label(field: str) -> str:
    """`101.0` is `101`, and `101.50` is `101.5`."""
    label = field.strip()
    if re.fullmatch(r".*\.[0-9]*", label):
        return label.rstrip("0").rstrip(".")
    return label
