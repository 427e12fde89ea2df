"""A record's channels, by the lines and stations of their receivers."""

from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from clients.paperwork import ranges
from daemon.bus.events import PointOpened
from daemon.errors import plural
from daemon.lazy import Array
from daemon.records.geometry import receivers_of
from daemon.store.files import Stored, check
from daemon.store.project import Project
from daemon.survey.plan import RECEIVER, with_all_fields

_MOST_REMEMBERED = 100_000  # records, of which the console would otherwise read every spread again and again


class Receiver(NamedTuple):
    """A channel that has no receiver has no line, and its own number for a station."""

    line: str | None
    station: float


class LiveSpread(NamedTuple):
    """The channels of a record that have a receiver and are not killed."""

    channels: int
    stations: str  # in words


def line_name(stored: bytes, source_line: str) -> str:
    """A spread holds only the start of a name, in ASCII. Receivers on the source's own line get the whole of it."""
    if stored == source_line.encode("ascii", "replace")[: RECEIVER["line"].itemsize]:
        return source_line
    return stored.decode("ascii", "replace")


def spread_of(project: Project, opened: PointOpened) -> Array:
    """Empty for a record without geometry."""
    return receivers_of(project, opened) if opened.receivers else np.zeros(0, RECEIVER)


def receivers_on(project: Project, opened: PointOpened, channels: Iterable[int]) -> list[Receiver]:
    spread = spread_of(project, opened)
    found = []
    for channel in channels:
        if channel <= len(spread) and spread["index"][channel - 1]:
            row = spread[channel - 1]
            found.append(Receiver(line_name(row["line"], opened.line), float(row["station"])))
        else:
            found.append(Receiver(None, channel))
    return found


def in_words(receivers: Iterable[Receiver], opened: PointOpened) -> str:
    """As in "line 3 stations 7, 9". In 2-D the line is left out where it is the source's own."""
    by_line: dict[str | None, list[float]] = {}
    for receiver in receivers:
        by_line.setdefault(receiver.line, []).append(receiver.station)
    parts = []
    for line, stations in by_line.items():
        noun = plural(len(stations), "channel" if line is None else "station")
        words = f"{noun} {ranges.of_numbers(stations)}"
        goes_without_saying = line is None or (line == opened.line and not opened.is_3d)
        parts.append(words if goes_without_saying else f"line {line} {words}")
    return ", ".join(parts)


def live(project: Project, opened: PointOpened, channels: int) -> LiveSpread:
    """`channels` is how many were recorded, which is all that is known of a record without geometry."""
    killed = tuple(opened.recipe.spread.killed)
    if opened.receivers:
        return _live_in(project.root, opened.receivers, killed, opened.line)
    numbers = set(range(1, channels + 1)) - set(killed)
    return LiveSpread(len(numbers), f"channels {ranges.of_numbers(numbers)}" if numbers else "")


@lru_cache(maxsize=_MOST_REMEMBERED)
def _live_in(root: Path, stored: Stored, killed: tuple[int, ...], source_line: str) -> LiveSpread:
    check(root / stored.path, stored)
    spread = with_all_fields(np.load(root / stored.path))
    is_laid = spread["index"] > 0
    is_live = is_laid & ~np.isin(np.arange(1, len(spread) + 1), killed)
    by_line = {}
    for line in np.unique(spread["line"][is_live]):
        on_line = spread["line"] == line
        step = ranges.usual_step(np.unique(spread["station"][on_line & is_laid]).tolist())
        by_line[line_name(line, source_line)] = ranges.of_numbers(spread["station"][on_line & is_live].tolist(), step)
    stations = by_line[source_line] if list(by_line) == [source_line] else ranges.of_lines(by_line)
    return LiveSpread(int(is_live.sum()), stations)
