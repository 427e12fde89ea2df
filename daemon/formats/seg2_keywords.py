"""SEG-2's headers are strings such as `STACK 4`. This reads them, and puts them into SEG-Y's fields."""

import math
import struct
from dataclasses import dataclass
from datetime import datetime
from typing import Self

import numpy as np

from daemon.formats.headers import (
    FEET,
    INT16_MAX,
    INT32_MAX,
    METRES,
    MILLIVOLTS,
    SEISMIC,
    Fields,
    century_of,
    coordinate_fields,
    time_fields,
    whole,
)
from daemon.lazy import Array

_LENGTH_BYTES = 2  # before each string, and counted in its length
_FARTHEST = 5e8  # of a coordinate, so that an offset fits its field too
_MONTHS = ["JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC"]


@dataclass(frozen=True)
class Keywords:
    """The strings of a file's header or of a trace's."""

    values: dict[str, str]  # by keyword

    @classmethod
    def of(cls, block: bytes, order: str) -> Self:
        values = {}
        start = 0
        while start + _LENGTH_BYTES <= len(block):
            [length] = struct.unpack_from(order + "H", block, start)
            if length < _LENGTH_BYTES:
                break
            string, _, _ = block[start + _LENGTH_BYTES : start + length].partition(b"\0")
            words = string.decode("latin-1").split()
            if words:
                values[words[0].upper()] = " ".join(words[1:])
            start += length
        return cls(values)

    def number(self, keyword: str, default: float = 0, word: int = 0) -> float:
        """One word of a keyword's value, or `default` if that is missing or is not a finite number."""
        try:
            value = float(self.values[keyword].replace(",", ".").split()[word])
        except (KeyError, IndexError, ValueError):
            return default
        return value if math.isfinite(value) else default


def notes(file: Keywords) -> tuple[str, ...]:
    return tuple(f"{keyword} {value}" for keyword, value in file.values.items() if keyword != "NOTE")


def shared_fields(file: Keywords) -> dict[str, int]:
    """Those of SEG-Y's binary header."""
    in_feet = file.values.get("UNITS", "").upper().startswith("FE")
    return {"units": FEET if in_feet else METRES}


def trace_fields(file: Keywords, traces: list[Keywords]) -> dict[str, Fields]:
    """Those of SEG-Y's trace headers."""
    fields = _geometry(traces) | {
        "trace_id": SEISMIC,
        "record": whole(_column(traces, "SHOT_SEQUENCE_NUMBER", limit=INT32_MAX)),
        "channel": whole(_channels(traces)),
        "source_point": whole(_column(traces, "SOURCE_STATION_NUMBER", limit=INT32_MAX)),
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


def _channels(traces: list[Keywords]) -> Array:
    stated = _column(traces, "CHANNEL_NUMBER", limit=INT32_MAX)
    if stated.all():
        return stated
    return np.arange(len(traces)) + 1


def _geometry(traces: list[Keywords]) -> dict[str, Fields]:
    source_x = _column(traces, "SOURCE_LOCATION", word=0, limit=_FARTHEST)
    source_y = _column(traces, "SOURCE_LOCATION", word=1, limit=_FARTHEST)
    receiver_x = _column(traces, "RECEIVER_LOCATION", word=0, limit=_FARTHEST)
    receiver_y = _column(traces, "RECEIVER_LOCATION", word=1, limit=_FARTHEST)
    east = receiver_x - source_x
    north = receiver_y - source_y
    fields = coordinate_fields(source_x=source_x, source_y=source_y, receiver_x=receiver_x, receiver_y=receiver_y)
    fields["offset"] = whole(np.copysign(np.hypot(east, north), east))
    return fields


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
