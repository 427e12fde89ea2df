"""Which of the channels that failed the instrument tests the observer has still to deal with."""

from collections.abc import Iterable

from daemon.bus import events as ev
from daemon.survey import stations
from daemon.survey.station_runs import StationRun

REVERSED = "the geophone is reversed"


def still_bad(failed: dict[int, str], spread: list[StationRun], changes: Iterable[ev.StationChanged]) -> list[int]:
    """A killed station is dealt with, and so is a reversed one that has no other fault."""
    dealt_with = set()
    for changed in changes:
        for channel in _channels_at(changed, spread):
            if changed.state == "killed" or (changed.state == "reversed" and failed.get(channel) == REVERSED):
                dealt_with.add(channel)
    return [channel for channel in failed if channel not in dealt_with]


def _channels_at(changed: ev.StationChanged, spread: list[StationRun]) -> list[int]:
    channels = []
    for run in spread:
        if stations.is_same_line(run.line, changed.line):
            channels += run.channels_at(changed.station)
    return channels
