"""A 2-D or 3-D survey from SPS files."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import groupby
from pathlib import Path

import numpy as np

from daemon.errors import BadInput, first_few
from daemon.formats.text import read_text
from daemon.lazy import Array
from daemon.survey import sps_check, sps_headers, sps_reader
from daemon.survey.bins import BinGrid
from daemon.survey.plan import RECEIVER, SourcePoint, places
from daemon.survey.points import peg
from daemon.survey.receiver_list import ReceiverList
from daemon.survey.sps_reader import BadRecord
from daemon.survey.sps_records import Key, Relation, Station, in_words, label

_MOST_NAMED = 6  # lines, in one message


class SpsSurvey:
    """The survey of a set of R, S and X files, in metres whatever their own unit."""

    def __init__(self, paths: Iterable[Path], crs: str = "") -> None:
        texts = [(path, read_text(path)) for path in paths]
        self.grid = sps_headers.grid_of(dict(texts), crs)
        self.stations: dict[str, list[Station]] = {"R": [], "S": []}
        self.relations: list[Relation] = []
        self.not_sps: list[Path] = []
        self._receivers: dict[Key, Station] = {}
        self._spreads: dict[Key, list[Relation]] = {}  # by their source
        # By line and label. Where a point is listed under several indexes, the first stands for it.
        self._source_stations: dict[tuple[str, str], Station] = {}

        for path, text in texts:
            self._add_file(path, text)
        if not (self.stations["R"] or self.stations["S"] or self.relations):
            raise BadInput(f"there is no SPS record in {', '.join(str(path) for path, _ in texts)}")

    def _add_file(self, path: Path, text: str) -> None:
        try:
            records = sps_reader.decode(text, self.grid.unit_m)
        except BadRecord as error:
            raise BadRecord(f"{path}: {error}") from None
        if not records and not sps_headers.has_any(text):
            self.not_sps.append(path)
        for record in records:
            if isinstance(record, Relation):
                self.relations.append(record)
                self._spreads.setdefault(record.source, []).append(record)
            elif record.kind == "R":
                self.stations["R"].append(record)
                self._receivers[record.key] = record
            else:
                self.stations["S"].append(record)
                self._source_stations.setdefault((record.line, label(record.point)), record)

    def problems(self) -> list[str]:
        """Where the files disagree with each other."""
        return sps_check.problems(self.stations["R"], self.stations["S"], self._spreads, self._receiver_list)

    @cached_property
    def outline(self) -> tuple[complex, ...]:
        """The corners of the ground that the stations cover."""
        import shapely

        everywhere = _places_of(self.stations["S"] + self.stations["R"])
        hull = shapely.convex_hull(shapely.multipoints(np.column_stack([everywhere.real, everywhere.imag])))
        return tuple(complex(east, north) for east, north in shapely.get_coordinates(hull))

    def sources(self, line: str | None) -> Sequence[SourcePoint]:
        found = [source for source in self._sources if line is None or source.line == line]
        if line and not found:
            raise BadInput(f"the survey has no source line {line!r}")
        return found

    def series(self, line: str | None, point: str, count: int) -> Sequence[SourcePoint]:
        sources = self.sources(line)
        start = _position_of(point, sources)
        found = sources[start:][:count]
        if len(found) < count:
            raise BadInput(f"the survey has only {len(found)} points from {point} on")
        first_as_typed = found[0].model_copy(update={"point": point})
        return [first_as_typed, *found[1:]]

    def between(self, line: str | None, first: str, last: str) -> Sequence[SourcePoint]:
        line = self._source(line, first).line
        sources = self.sources(line)
        start = sources.index(self._source(line, first))
        end = sources.index(self._source(line, last))
        if start <= end:
            return sources[start : end + 1]
        return sources[end : start + 1][::-1]

    def receivers(self, source: SourcePoint) -> Array:
        live = self._live_receivers(source)
        # A channel that no X record names stands at the source. It keeps index 0, and is killed.
        table = np.zeros(max(live), RECEIVER)
        table["easting_m"] = source.easting_m
        table["northing_m"] = source.northing_m
        for channel, receiver in live.items():
            table[channel - 1] = _receiver_row(receiver)
        midpoints = (places(table) + source.place) / 2
        table["cdp"] = self._bin_grid.cdps(midpoints)
        table["inline"] = self._bin_grid.inlines(table["cdp"])
        return table

    def midpoints(self, source: SourcePoint) -> tuple[Array, Array]:
        """The CDP and the midpoint of each live channel, far sooner than `receivers`. It has none if it is refused."""
        spread = self._spread_of(source)
        live = self._receiver_list.live_places(spread) if spread else None
        if live is None:
            return np.zeros(0, int), np.zeros(0, complex)
        midpoints = (live + source.place) / 2
        return self._bin_grid.cdps(midpoints), midpoints

    @cached_property
    def _receiver_list(self) -> ReceiverList:
        return ReceiverList(self._receivers)

    @cached_property
    def _sources(self) -> list[SourcePoint]:
        sources = []
        for _, run in groupby(self._source_stations.values(), lambda station: station.line):
            stations = list(run)
            for station, azimuth_deg in zip(stations, _azimuths_deg(stations), strict=True):
                source = SourcePoint(
                    line=station.line,
                    point=label(station.point),
                    easting_m=station.easting_m,
                    northing_m=station.northing_m,
                    elevation_m=station.elevation_m or 0,
                    static_ms=station.static_ms or 0,
                    azimuth_deg=azimuth_deg,
                    grid=self.grid,
                )
                sources.append(source)
        return sources

    def _source(self, line: str | None, point: str) -> SourcePoint:
        [source] = self.series(line, point, 1)
        return source

    def _station_of(self, source: SourcePoint) -> Station:
        if (source.line, source.point) in self._source_stations:
            return self._source_stations[source.line, source.point]
        return self._source_stations[source.line, label(peg(source.point))]

    def _spread_of(self, source: SourcePoint) -> list[Relation]:
        """If the X records give the point several records, the first one's spread is taken."""
        relations = self._spreads.get(self._station_of(source).key, [])
        return [relation for relation in relations if relation.record == relations[0].record]

    def _live_receivers(self, source: SourcePoint) -> dict[int, Station]:
        """By channel."""
        refusal = f"point {source.point} of line {source.line} cannot be shot"
        spread = self._spread_of(source)
        if not spread:
            raise BadInput(f"{refusal}: no X record gives its spread")
        keys: dict[int, Key] = {}
        for relation in spread:
            keys |= relation.receivers()
        live = {}
        for channel, key in keys.items():
            if key not in self._receivers:
                raise BadInput(f"{refusal}: its receiver {in_words(key)} has no R record")
            live[channel] = self._receivers[key]
        return live

    @cached_property
    def _bin_grid(self) -> BinGrid:
        """It lies along the receiver line that has the most receivers."""
        receivers_a_line = Counter(receiver.line for receiver in self._receivers.values())
        [(longest, _)] = receivers_a_line.most_common(1)
        on_longest = [receiver for receiver in self._receivers.values() if receiver.line == longest]
        on_longest.sort(key=lambda receiver: receiver.key)
        stations = self.stations["R"] + self.stations["S"]
        return BinGrid.along(_places_of(on_longest), _places_of(stations), is_3d=len(receivers_a_line) > 1)


def _position_of(point: str, sources: Sequence[SourcePoint]) -> int:
    """A label that the survey lacks, such as SIM701, stands at the point with its number."""
    is_listed = any(source.point == point for source in sources)
    wanted = point if is_listed else label(peg(point))
    positions = [position for position, source in enumerate(sources) if source.point == wanted]
    if not positions:
        raise BadInput(f"the survey has no point {point}")
    if len(positions) > 1:
        lines = first_few([sources[position].line for position in positions], _MOST_NAMED)
        raise BadInput(f"point {point} is on the lines {lines}: give --line")
    return positions[0]


def _places_of(stations: Sequence[Station]) -> Array:
    return np.array([station.place for station in stations])


def _azimuths_deg(stations: Sequence[Station]) -> list[float]:
    """The way that a line runs at each of its stations. A line of one station runs east."""
    if len(stations) == 1:
        return [90.0]
    steps = np.gradient(_places_of(stations))
    return [float((90 - np.degrees(np.angle(step))) % 360) for step in steps]


def _receiver_row(receiver: Station) -> tuple[object, ...]:
    """The fields of `RECEIVER`, in their order. The bins are filled in later."""
    line, point, index = receiver.key
    cdp = inline = depth_m = 0
    unplaced = False
    return (
        line.encode("ascii", "replace"),
        point,
        index,
        receiver.easting_m,
        receiver.northing_m,
        receiver.elevation_m or 0,
        receiver.static_ms or 0,
        cdp,
        inline,
        depth_m,
        unplaced,
    )
