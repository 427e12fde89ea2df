"""SEG-2's headers are strings such as `STACK 4`. This reads them, and puts them into SEG-Y's fields."""

import math
import re
import struct
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from daemon.errors import counted
from daemon.formats.headers import (
    DEAD,
    FEET,
    GROUND_FORCE,
    INT16_MAX,
    INT32_MAX,
    METRES,
    MILLIVOLTS,
    OTHER_AUXILIARY,
    PILOT,
    REFERENCE,
    SEISMIC,
    TIME_BREAK,
    UPHOLE,
    Fields,
    century_of,
    coordinate_fields,
    elevation_fields,
    point_fields,
    time_fields,
    whole,
)
from daemon.lazy import Array

_LENGTH_BYTES = 2  # before each string, and counted in its length
_FARTHEST = 5e8  # of a coordinate, so that an offset fits its field too
# SEG-Y knows only metres and feet. By how UNITS begins: its code there, and what takes a length to that unit.
_UNITS = {
    "MILLI": (METRES, 0.001),
    "M": (METRES, 1),
    "CENTI": (METRES, 0.01),
    "CM": (METRES, 0.01),
    "INCH": (METRES, 0.0254),
    "FEET": (FEET, 1),
    "FOOT": (FEET, 1),
    "FT": (FEET, 1),
    "NONE": (0, 1),
}
# By TRACE_TYPE, without its punctuation. Any other is not taken for a geophone's.
_TRACE_IDS = {
    "": SEISMIC,
    "SEISMIC": SEISMIC,
    "SEISMICDATA": SEISMIC,
    "RADARDATA": SEISMIC,
    "DEAD": DEAD,
    "UPHOLE": UPHOLE,
    "TESTDATA": OTHER_AUXILIARY,
    "AUX": OTHER_AUXILIARY,
    "AUXILIARY": OTHER_AUXILIARY,
    "PILOT": PILOT,
    "SWEEP": PILOT,
    "REFERENCE": REFERENCE,
    "GROUNDFORCE": GROUND_FORCE,
    "TIMEBREAK": TIME_BREAK,
}
_MOST_LISTED = 16  # channels in a note
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


@dataclass(frozen=True)
class Keywords:
    """The strings of a file's header or of a trace's."""

    values: dict[str, str]  # by keyword

    @classmethod
    def of(cls, block: bytes, order: str, terminator: bytes) -> Self:
        values: dict[str, str] = {}
        start = 0
        while start + _LENGTH_BYTES <= len(block):
            [length] = struct.unpack_from(order + "H", block, start)
            if length < _LENGTH_BYTES:
                break
            string, _, _ = block[start + _LENGTH_BYTES : start + length].partition(b"\0")
            words = string.rstrip().removesuffix(terminator).decode("latin-1").split(maxsplit=1)
            if words:
                keyword = words[0].upper()
                value = "".join(words[1:]).strip()
                if keyword == "NOTE" and keyword in values:
                    value = f"{values[keyword]}\n{value}"
                values[keyword] = value
            start += length
        return cls(values)

    def number(self, keyword: str, default: float = 0, word: int = 0) -> float:
        """One word of a keyword's value, or `default` if that is missing or is not a finite number."""
        try:
            value = float(_numbers(self.values[keyword])[word])
        except (KeyError, IndexError, ValueError):
            return default
        return value if math.isfinite(value) else default


def _numbers(value: str) -> list[str]:
    """A comma is a decimal one, as in `1,5 20,0`, unless it parts numbers, as in `1.5, 20` or `1,20,305`."""
    parts_numbers = "." in value or re.search(r",\s|,[^\s,]*,", value)
    return value.replace(",", " " if parts_numbers else ".").split()


def notes(file: Keywords, traces: list[Keywords]) -> tuple[str, ...]:
    """The file's own strings, of which NOTE has several lines."""
    lines = []
    for keyword, value in file.values.items():
        lines += [" ".join(line.split()) for line in f"{keyword} {value}".splitlines()]
    _, factor = _unit(file)
    if factor != 1:
        lines.append("COORDINATES, ELEVATIONS AND OFFSETS HAVE BEEN TAKEN TO METRES")
    turned = channels(traces)[_column(traces, "POLARITY") < 0]
    if len(turned):
        listed = " ".join(f"{channel:g}" for channel in turned[:_MOST_LISTED])
        lines.append(f"{len(turned)} MARKED POLARITY -1, AND LEFT AS RECORDED: CHANNELS {listed}")
    return tuple(line for line in lines if line)


def doubts(file: Keywords, traces: list[Keywords]) -> list[str]:
    found = []
    stated = file.values.get("UNITS", "")
    if stated and not stated.upper().startswith(tuple(_UNITS)):
        found.append(f"its UNITS, {stated!r:.40}, are not known, and are taken as metres")
    if unknown := [trace.values["TRACE_TYPE"] for trace in traces if _type_of(trace) not in _TRACE_IDS]:
        found.append(
            f"the TRACE_TYPE of {counted(len(unknown), 'trace')}, such as {unknown[0]!r:.40}, is not known, "
            f"and becomes trace id {OTHER_AUXILIARY} (other)"
        )
    return found


def _type_of(trace: Keywords) -> str:
    return re.sub(r"[\W_]", "", trace.values.get("TRACE_TYPE", "")).upper()


def line(trace: Keywords) -> str:
    """The source's. A seismograph that was given none writes zeros."""
    name = trace.values.get("SOURCE_LINE_NUMBER") or trace.values.get("LINE_ID", "")
    return name if name.strip("0-. ") else ""


def receiver_pegs(traces: list[Keywords]) -> dict[int, tuple[str, float]]:
    """Each channel's line and station. The line is empty, and the station 0, where the file gives none."""
    lines = [trace.values.get("RECEIVER_LINE_NUMBER", "") for trace in traces]
    stations = _column(traces, "RECEIVER_STATION_NUMBER", limit=INT32_MAX).tolist()
    pegs = {}
    for channel, name, station in zip(channels(traces).tolist(), lines, stations, strict=True):
        pegs[round(channel)] = (name if name.strip("0-. ") else "", station)
    return pegs


def shared_fields(file: Keywords) -> dict[str, int]:
    """Those of SEG-Y's binary header."""
    code, _ = _unit(file)
    return {"units": code}


def _unit(file: Keywords) -> tuple[int, float]:
    stated = file.values.get("UNITS", "").upper()
    return next((unit for beginning, unit in _UNITS.items() if stated.startswith(beginning)), (METRES, 1))


def trace_fields(file: Keywords, traces: list[Keywords]) -> dict[str, Fields]:
    """Those of SEG-Y's trace headers."""
    _, factor = _unit(file)
    fields = _geometry(traces, factor)
    fields |= point_fields(_column(traces, "SOURCE_STATION_NUMBER", limit=INT32_MAX))
    fields |= {
        "trace_id": np.array([_TRACE_IDS.get(_type_of(trace), OTHER_AUXILIARY) for trace in traces]),
        "record": whole(_column(traces, "SHOT_SEQUENCE_NUMBER", limit=INT32_MAX)),
        "channel": whole(channels(traces)),
        "sweeps_summed": whole(_column(traces, "STACK", default=1)),
        "gain_db": whole(_column(traces, "FIXED_GAIN")),
        "alias_hz": whole(_column(traces, "ALIAS_FILTER")),
        "low_cut_hz": whole(_column(traces, "LOW_CUT_FILTER")),
        "notch_hz": whole(_column(traces, "NOTCH_FREQUENCY")),
        "sample_unit": whole(np.where(_column(traces, "DESCALING_FACTOR"), MILLIVOLTS, 0)),
    }
    try:
        time = _shot_time(file)
    except (KeyError, ValueError, OverflowError):
        return fields  # the notes still have the date's text
    return fields | time_fields(time)


def _column(traces: list[Keywords], keyword: str, default: float = 0, word: int = 0, limit: float = INT16_MAX) -> Array:
    """One number of every trace. An absurd one becomes `default`, since it is not worth losing the samples over."""
    values = np.array([trace.number(keyword, default, word) for trace in traces])
    return np.where(np.abs(values) <= limit, values, default)


def channels(traces: list[Keywords]) -> Array:
    stated = _column(traces, "CHANNEL_NUMBER", limit=INT32_MAX)
    if stated.all():
        return stated
    return np.arange(len(traces)) + 1


def _locations(traces: list[Keywords], keyword: str) -> Array:
    """Rows of x, y and elevation. A file gives one, two or all three."""
    return np.array([_column(traces, keyword, word=word, limit=_FARTHEST) for word in range(3)])


def _geometry(traces: list[Keywords], factor: float) -> dict[str, Fields]:
    source_x, source_y, source_z = factor * _locations(traces, "SOURCE_LOCATION")
    receiver_x, receiver_y, receiver_z = factor * _locations(traces, "RECEIVER_LOCATION")
    east = receiver_x - source_x
    north = receiver_y - source_y
    fields = coordinate_fields(source_x=source_x, source_y=source_y, receiver_x=receiver_x, receiver_y=receiver_y)
    is_located = ["RECEIVER_LOCATION" in trace.values for trace in traces]
    fields["offset"] = whole(np.where(is_located, np.copysign(np.hypot(east, north), east), 0))
    return fields | elevation_fields(source_elevation=source_z, receiver_elevation=receiver_z)


def _shot_time(file: Keywords) -> datetime:
    date = file.values["ACQUISITION_DATE"].upper().replace("-", "/").replace(".", "/")
    left, middle, year_text = date.split("/")
    day, month = _day_and_month(left, middle)
    year = int(year_text)
    if len(year_text) != 4:
        year += century_of(year)
    hour, minute, second = file.values.get("ACQUISITION_TIME", "0:0:0").split(":")
    return datetime(year, month, day, int(hour), int(minute), int(float(second)))


def _day_and_month(left: str, middle: str) -> tuple[int, int]:
    """Of `09/JUN`, `25/06` or `06/25`."""
    month_name = middle[:3]
    if month_name in _MONTHS:
        return int(left), _MONTHS.index(month_name) + 1
    month, day = sorted((int(left), int(middle)))
    if day <= 12 and day != month:
        raise ValueError("day and month cannot be told apart")
    return day, month
