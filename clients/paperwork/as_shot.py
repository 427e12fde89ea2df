"""Where everything stood, as SPS and APS."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np

from clients.paperwork import as_shot_headers, spreads
from clients.paperwork.history import Story
from clients.paperwork.work import Work
from daemon.bus import events as ev
from daemon.errors import Damaged
from daemon.lazy import Array
from daemon.records.geometry import table_in
from daemon.survey import sps
from daemon.survey.grid import Grid
from daemon.survey.line_numbers import LineNumbers
from daemon.survey.points import number_in, peg_key

_RECEIVER_INDEX_COLUMN = 79  # of a relation record, from 0
_SAME_PLACE_M = 0.05  # which is what SPS can tell apart


def files_of(work: Work) -> dict[str, bytes]:
    """Each file by its name."""
    placed = [story for story in work.production if story.opened.placed_vp]
    grid = _grid_of(placed)
    records = _AsShotRecords(grid, _source_lines(work), _receiver_lines(work))
    indexes = _indexes(work.stories_so_far)
    for story in placed:
        records.add(story, indexes[story.opened.record], spreads.spread_of(work.project, story.opened))

    general = as_shot_headers.general(work, grid)
    source_lines = as_shot_headers.line_names("Source", records.source_lines)
    receiver_lines = as_shot_headers.line_names("Receiver", records.receiver_lines)
    remarks = as_shot_headers.on_records(work)
    sps_headers = [*general, *as_shot_headers.equipment(work), *source_lines, *receiver_lines]
    return {
        "as-shot.sps": _text(sps_headers + remarks, records.sources),
        "as-shot.rps": _text(sps_headers, records.receivers),
        "as-shot.xps": _text(sps_headers + remarks, records.relations),
        "vibrators.aps": _text(general[1:] + source_lines + remarks, records.attributes),  # which is not SPS 2.1
    }


def _grid_of(stories: Sequence[Story]) -> Grid | None:
    """A file has one grid, which is that of the latest point."""
    grids = [story.opened.vp.grid for story in stories if story.opened.vp and story.opened.vp.grid]
    return grids[-1] if grids else None


def _source_lines(work: Work) -> LineNumbers:
    """In the order of the journal, which no later day can change."""
    numbers = LineNumbers()
    for event in work.all_events:
        if isinstance(event, ev.PointOpened | ev.PointCorrected):
            numbers.of(event.line)
    return numbers


def _receiver_lines(work: Work) -> LineNumbers:
    numbers = LineNumbers()
    for event in work.all_events:
        if isinstance(event, ev.PointOpened | ev.PointCorrected) and event.receivers:
            with suppress(Damaged):  # another day's loss must not hold up this one's papers
                for name in _line_names(table_in(work.project, event.receivers), event.line).values():
                    numbers.of(name)
    return numbers


def _line_names(spread: Array, source_line: str) -> dict[bytes, str]:
    """By their spelling in the spread."""
    return {line: spreads.line_name(line, source_line) for line in np.unique(spread["line"][spread["index"] > 0])}


def _indexes(stories: Iterable[Story]) -> dict[int, int]:
    """By record. SPS knows a point only by its number, so 101A and 101B are told apart as two shootings of 101."""
    indexes = {}
    taken = set()
    for story in stories:
        if story.is_production:
            key = peg_key(story.opened.line, story.opened.point)
            index = story.opened.index
            while (key, index) in taken:
                index += 1
            taken.add((key, index))
            indexes[story.opened.record] = index
    return indexes


def _text(headers: Sequence[str], records: Sequence[str]) -> bytes:
    lines = [*(f"{header:80.80}" for header in headers), *records]
    return "".join(f"{line}\n" for line in lines).encode("ascii", "replace")


class _AsShotRecords:
    """The lines of the four files, gathered point by point."""

    def __init__(self, grid: Grid | None, source_numbers: LineNumbers, receiver_numbers: LineNumbers) -> None:
        self.sources: list[str] = []
        self.relations: list[str] = []
        self.attributes: list[str] = []
        # The number of each line that the files hold, by its name.
        self.source_lines: dict[str, str] = {}
        self.receiver_lines: dict[str, str] = {}
        self._grid = grid
        self._source_numbers = source_numbers
        self._receiver_numbers = receiver_numbers
        self._stations: dict[sps.Key, tuple[sps.Station, float]] = {}  # each with the unit to write it in

    @property
    def receivers(self) -> list[str]:
        in_order = sorted(self._stations, key=lambda key: (float(key[0]), key))
        stations = [self._stations[key] for key in in_order]
        return [sps.encode_station(station, None, unit_m) for station, unit_m in stations]

    def add(self, story: Story, index: int, spread: Array) -> None:
        opened = story.opened
        source = opened.vp
        assert source
        unit_m = self._grid.unit_m if self._grid and source.grid else 1  # without a grid, the survey's own numbers
        self.source_lines[opened.line] = self._source_numbers.of(opened.line)

        key = (self.source_lines[opened.line], number_in(opened.point), index)
        station = sps.Station("S", key, source.easting_m, source.northing_m, source.elevation_m, source.static_ms)
        time = datetime.fromtimestamp(story.sweeps[0].time_break / 1e9, UTC)
        self.sources.append(sps.encode_station(station, time, unit_m))

        self._add_spread(opened, key, spread, unit_m)

        drive_pct = opened.recipe.fleet.drive_pct
        for reported in story.reports:  # a seismograph's file comes with none
            for report in reported.vibrators:
                figures = report.model_dump()
                self.attributes.append(
                    sps.encode_attributes(key, reported.fleet, drive_pct, figures, source.elevation_m, unit_m)
                )

    def _add_spread(self, opened: ev.PointOpened, source: sps.Key, spread: Array, unit_m: float) -> None:
        """A channel without a receiver has the index 0, and is left out."""
        numbers = {}  # by the name as the spread holds it
        for line, name in _line_names(spread, opened.line).items():
            self.receiver_lines[name] = self._receiver_numbers.of(name)
            numbers[line] = self.receiver_lines[name]
        keys = []
        for line, number, index, easting_m, northing_m, elevation_m, static_ms, *_ in spread.tolist():
            key = (numbers.get(line, "0"), number, index)
            if index != 0:
                key = self._key_at(key, complex(easting_m, northing_m))
                if key not in self._stations:
                    self._stations[key] = (sps.Station("R", key, easting_m, northing_m, elevation_m, static_ms), unit_m)
            keys.append(key)
        for relation in sps.encode_relations(opened.record, source, keys):
            if relation[_RECEIVER_INDEX_COLUMN] != "0":
                self.relations.append(relation)

    def _key_at(self, key: sps.Key, place: complex) -> sps.Key:
        """A receiver that has been moved gets the next index."""
        while key in self._stations and abs(self._stations[key][0].place - place) > _SAME_PLACE_M:
            line, number, index = key
            key = (line, number, index + 1)
        return key
