"""Between a spread's channels, which count from 1, and the lines and stations that the crew knows them by."""

import numpy as np

from daemon.lazy import Array
from daemon.survey.plan import RECEIVER
from daemon.survey.points import line_key

_SAME_STATION = 0.004  # stations are numbered to a hundredth


def number_of(station: float) -> int | float:
    """As it is written: 412, and not 412.0."""
    return int(station) if float(station).is_integer() else float(station)


def line_of(receivers: Array, channel: int) -> str:
    return receivers["line"][channel - 1].decode("ascii", "replace")


def name_of(receivers: Array, channel: int) -> str:
    """As in "line 3 station 1041". The line is left out where the spread has only one."""
    if not 1 <= channel <= len(receivers) or not receivers["index"][channel - 1]:
        return f"channel {channel}"
    station = f"station {number_of(receivers['station'][channel - 1])}"
    lines = receivers["line"][receivers["index"] > 0]
    if (lines == lines[0]).all():
        return station
    return f"line {line_of(receivers, channel)} {station}"


def channels_of(receivers: Array, line: str | None, station: float) -> list[int]:
    """Those that record this station, of this line or of any."""
    is_at_station = (np.abs(receivers["station"] - station) < _SAME_STATION) & (receivers["index"] > 0)
    channels = [int(row) + 1 for row in np.flatnonzero(is_at_station)]
    if line is None:
        return channels
    return [channel for channel in channels if is_same_line(line_of(receivers, channel), line)]


def is_same_line(one: str, other: str) -> bool:
    """As far as a spread can tell, which keeps only the beginning of a name, in ASCII."""
    return line_key(_as_kept(one)) == line_key(_as_kept(other))


def _as_kept(line: str) -> str:
    return line.encode("ascii", "replace")[: RECEIVER["line"].itemsize].decode()
