"""Which of a project's records, and which of their traces, make its section."""

from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from daemon.bus import events as ev
from daemon.bus.wire import Message
from daemon.formats.units import FOOT_M
from daemon.settings.section import ImagingSettings

if TYPE_CHECKING:
    from clients.section.shots import Shots

TOPICS = [ev.PointOpened.topic, ev.RecordArchived.topic, ev.RecordWithdrawn.topic]


class Choice:
    """Each point's latest production record, in each band."""

    def __init__(self) -> None:
        self._keys: dict[int, tuple[str, str, object]] = {}
        self._current: dict[int, ev.RecordArchived] = {}
        self.is_3d = False

    def apply(self, message: Message) -> None:
        record = message["record"]
        if message["topic"] == ev.PointOpened.topic and message["recipe"]["purpose"] == "production":
            if not message["vp"] or message["recipe"]["correlation"]["pilot"] == "none":
                return  # a watched folder's records have no CDP numbers: `section` takes them as files
            bands = tuple((sweep["start_hz"], sweep["end_hz"]) for sweep in message["recipe"]["cycle"])
            self._keys[record] = message["line"], message["point"], bands
            self.is_3d = message["is_3d"]
        elif message["topic"] == ev.RecordArchived.topic and record in self._keys:
            self._current[record] = ev.RecordArchived.parse(message)
        elif message["topic"] == ev.RecordWithdrawn.topic:
            self._current.pop(record, None)

    def records(self, line: str | None = None) -> list[ev.RecordArchived]:
        """Of the given line, else of the last one shot. In 3-D, every source line adds to each row of bins."""
        latest = {self._keys[record]: self._current[record] for record in sorted(self._current)}
        if line is None and self._current and not self.is_3d:
            line = self._current[max(self._current)].line
        return sorted((each for each in latest.values() if line in (None, each.line)), key=lambda each: each.record)


def settled(
    first: "Shots", inline: int, how: ImagingSettings, given: Collection[str] = ()
) -> tuple[int, ImagingSettings]:
    """What the settings leave open, the first record decides.

    The settings are in metres, and come back in the records' unit. Those named in `given` are in it already.
    """
    if first.feet:
        how = how.model_copy(update={name: value for name, value in _in_feet(how).items() if name not in given})
    datum = float(first.geometry["source_z"][:1].sum()) if how.datum is None else how.datum
    middle = int(np.sort(first.geometry["inline"])[len(first.geometry) // 2 :][:1].sum())
    return inline or middle, how.model_copy(update={"datum": datum})


def _in_feet(how: ImagingSettings) -> dict[str, object]:
    return {
        "velocity": [[time_s, round(speed / FOOT_M, 1)] for time_s, speed in how.velocity],
        "mute_velocity": how.mute_velocity / FOOT_M,
        "datum": None if how.datum is None else how.datum / FOOT_M,
    }


def on_inline(shots: "Shots", inline: int) -> "Shots":
    """A 2-D line's traces all have inline 0."""
    return replace(shots, geometry=shots.geometry[np.isin(shots.geometry["inline"], (0, inline))])
