"""A spread as the pages need it: each channel's line and station, and which channels are killed or reversed."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from clients.project.spread import states_of
from daemon.bus import events as ev
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.formats.field_files import natural
from daemon.lazy import Array
from daemon.records.geometry import receivers_if_known
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER
from daemon.survey.spread import SpreadSettings
from daemon.survey.station_runs import StationRun


def changed_stations(journal: Journal) -> list[ev.StationChanged]:
    """Those that are killed or reversed now, by line and station."""
    messages = [message for message in journal.open_items() if message["topic"] == ev.StationChanged.topic]
    changes = map(ev.StationChanged.parse, messages)
    return sorted(changes, key=lambda changed: (natural(changed.line), changed.station))


def of_record(project: Project, opened: ev.PointOpened) -> Message:
    """As it was frozen when the point opened. Files without any geometry have only channels."""
    receivers = receivers_if_known(project, opened)
    if receivers is None:
        receivers = np.zeros(0, RECEIVER)
    return _described(receivers, opened.recipe.spread.killed, opened.recipe.spread.reversed)


def of_runs(
    runs: Sequence[StationRun], channels: int, spread: SpreadSettings, changes: list[ev.StationChanged]
) -> Message:
    """That of a noise reading or an instrument test, with the states that the next point would give it."""
    receivers = np.zeros(channels if runs else 0, RECEIVER)
    for run in runs:
        rows = slice(run.channel - 1, run.channel - 1 + run.channels)
        receivers["line"][rows] = run.line.encode("ascii", "replace")
        receivers["station"][rows] = np.round(run.station + run.step * np.arange(run.channels), 2)
        receivers["index"][rows] = 1
    states = states_of(receivers, spread, changes)
    killed = [channel for channel, state in states.items() if state == "killed"]
    turned = [channel for channel, state in states.items() if state == "reversed"]
    return _described(receivers, killed, turned)


def _described(receivers: Array, killed: Sequence[int], turned: Sequence[int]) -> Message:
    """A channel with no receiver has None for its line and its station. `turned` are the reversed channels."""
    lines = []
    stations = []
    for line, station, index in receivers[["line", "station", "index"]].tolist():
        lines.append(line.decode("ascii", "replace") if index else None)
        stations.append(station if index else None)
    runs = []
    first = 0
    for line, channels in groupby(lines):
        stop = first + len(list(channels))
        runs.append({"line": line, "first": first, "stop": stop})
        first = stop
    return {"runs": runs, "stations": stations, "killed": list(killed), "reversed": list(turned)}
