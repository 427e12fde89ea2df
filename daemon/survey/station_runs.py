"""Many channels' stations, told briefly: as runs of even steps along a line, and in words."""

from collections.abc import Sequence

import numpy as np

from daemon.lazy import Array
from daemon.models import Value
from daemon.survey.stations import line_of, number_of

_MOST_PARTS = 12  # that are named, before "and 7 more"


class StationRun(Value):
    """Channels in a row that record evenly spaced stations of one line."""

    channel: int  # the first, from 1
    channels: int  # how many
    line: str
    station: float  # of the first
    step: float  # from each station to the next

    def channels_at(self, station: float) -> list[int]:
        its_stations = (self.station + self.step * np.arange(self.channels)).round(2)
        return (self.channel + np.flatnonzero(its_stations == round(station, 2))).tolist()


def runs_of(receivers: Array) -> list[StationRun]:
    """The whole spread. A channel with no receiver is in no run."""
    rows = np.flatnonzero(receivers["index"])
    return _runs(receivers, rows)


def in_words(receivers: Array, channels: Sequence[int]) -> str:
    """As in "line 3 stations 1041 to 1045, 1050". The line is left out where the spread has only one.

    It is empty if none of the channels has a receiver.
    """
    live = np.flatnonzero(receivers["index"])
    rows = np.intersect1d(np.array(channels, int) - 1, live)
    runs = _runs(receivers, rows)
    by_line: dict[str, list[StationRun]] = {}
    for run in runs[:_MOST_PARTS]:
        by_line.setdefault(run.line, []).append(run)
    has_several_lines = len(np.unique(receivers["line"][live])) > 1
    parts = []
    for line, its_runs in by_line.items():
        stations = _stations_in_words(its_runs)
        parts.append(f"line {line} {stations}" if has_several_lines else stations)
    if unnamed := sum(run.channels for run in runs[_MOST_PARTS:]):
        parts.append(f"and {unnamed} more")
    return ", ".join(parts)


def _stations_in_words(runs: list[StationRun]) -> str:
    parts = []
    for run in runs:
        first = number_of(run.station)
        last = number_of(round(run.station + run.step * (run.channels - 1), 2))
        if run.channels == 1:
            parts.append(f"{first}")
        elif run.channels == 2:
            parts.append(f"{first}, {last}")
        else:
            parts.append(f"{first} to {last}")
    is_one = len(runs) == 1 and runs[0].channels == 1
    return f"{'station' if is_one else 'stations'} {', '.join(parts)}"


def _runs(receivers: Array, rows: Array) -> list[StationRun]:
    if not len(rows):
        return []
    lines = receivers["line"][rows]
    stations = receivers["station"][rows]
    steps = np.diff(stations).round(2)
    is_break = (np.diff(rows) != 1) | (lines[1:] != lines[:-1])
    is_break[1:] |= (steps[1:] != steps[:-1]) & ~is_break[:-1]
    starts = [0, *(np.flatnonzero(is_break) + 1).tolist()]
    runs = []
    for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
        channel = int(rows[start]) + 1
        step = float(steps[start]) if stop - start > 1 else 0.0
        line = line_of(receivers, channel)
        runs.append(
            StationRun(channel=channel, channels=stop - start, line=line, station=float(stations[start]), step=step)
        )
    return runs
