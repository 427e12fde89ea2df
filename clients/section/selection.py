"""Which of a project's records, and which of their traces, make its section."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from clients.section.shots import Shots
from daemon.bus import events as ev
from daemon.formats.units import FOOT_M
from daemon.settings.section import ImagingSettings

TOPICS = [ev.PointOpened.topic, ev.PointCorrected.topic, ev.RecordArchived.topic, ev.RecordWithdrawn.topic]


class _PointInBand(NamedTuple):
    """Of the records that have this in common, only the latest is stacked."""

    line: str
    point: str
    bands_hz: tuple[tuple[float, float], ...]  # the start and end of each sweep in the cycle
    place: complex | None  # of a file's source, since a seismograph may give every shot one number


class Choice:
    """Each point's latest production record, in each band."""

    def __init__(self) -> None:
        self.is_3d = False
        self._opened: dict[int, ev.PointOpened] = {}  # by record, of a watched folder, for their corrections
        self._points: dict[int, _PointInBand] = {}  # by record, for those that belong in a section
        self._current: dict[int, ev.RecordArchived] = {}  # by record

    def apply(self, event: ev.Event) -> None:
        if isinstance(event, ev.PointOpened):
            self._note(event)
        elif isinstance(event, ev.PointCorrected) and event.record in self._opened:
            self._note(event.applied_to(self._opened[event.record]))
        elif isinstance(event, ev.RecordArchived) and event.record in self._points:
            self._current[event.record] = event
        elif isinstance(event, ev.RecordWithdrawn):
            self._current.pop(event.record, None)

    def _note(self, opened: ev.PointOpened) -> None:
        if opened.kind or opened.from_log or opened.awaits_first_file:
            self._opened[opened.record] = opened
        if opened.vp and not opened.vp.is_placed:
            self._points.pop(opened.record, None)
            self._current.pop(opened.record, None)
        elif opened.vp and _belongs_in_section(opened):
            bands_hz = tuple((sweep.start_hz, sweep.end_hz) for sweep in opened.recipe.cycle)
            place = opened.vp.place if opened.kind or opened.from_log else None
            self._points[opened.record] = _PointInBand(opened.line, opened.point, bands_hz, place)
            self.is_3d = opened.is_3d

    def records(self, line: str | None = None) -> list[ev.RecordArchived]:
        """Of the given line, else of the last one shot. In 3-D, every source line adds to each row of bins."""
        if line is None and self._current and not self.is_3d:
            line = self._current[max(self._current)].line
        latest: dict[_PointInBand, ev.RecordArchived] = {}
        for record in sorted(self._current):
            latest[self._points[record]] = self._current[record]
        chosen = [archived for archived in latest.values() if line is None or archived.line == line]
        return sorted(chosen, key=lambda archived: archived.record)


def _belongs_in_section(opened: ev.PointOpened) -> bool:
    """Files that need no pilot are a hammer's, or correlated already. Our own sweeps without one are raw."""
    is_raw = opened.recipe.correlation.pilot == "none" and not opened.kind
    return opened.recipe.purpose == "production" and not is_raw


def settled(
    first: Shots, inline: int, how: ImagingSettings, given: Collection[str] = ()
) -> tuple[int, ImagingSettings]:
    """The inline and the settings. What these leave open, the first record decides.

    The settings are in metres, and come back in the records' unit. Those named in `given` are in it already.
    """
    if first.feet:
        converted = {name: value for name, value in _in_feet(how).items() if name not in given}
        how = how.model_copy(update=converted)
    if how.datum is None:
        how = how.model_copy(update={"datum": _source_elevation(first)})
    return inline or _middle_inline(first), how


def _source_elevation(shots: Shots) -> float:
    if len(shots.geometry) == 0:
        return 0.0
    return float(shots.geometry["source_z"][0])


def _middle_inline(shots: Shots) -> int:
    if len(shots.geometry) == 0:
        return 0
    inlines = np.sort(shots.geometry["inline"])
    return int(inlines[len(inlines) // 2])


def _in_feet(how: ImagingSettings) -> dict[str, object]:
    return {
        "velocity": [[time_s, round(speed / FOOT_M, 1)] for time_s, speed in how.velocity],
        "mute_velocity": how.mute_velocity / FOOT_M,
        "datum": None if how.datum is None else how.datum / FOOT_M,
    }


def on_inline(shots: Shots, inline: int) -> Shots:
    """A 2-D line's traces all have inline 0."""
    return shots.only(np.isin(shots.geometry["inline"], (0, inline)))
