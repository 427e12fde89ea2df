"""The files that place the receivers of continuous data, and perhaps its sources: SPS, or a table."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from daemon.continuous.logged_points import LoggedPoint
from daemon.continuous.matching import SpsMatcher, TableMatcher
from daemon.errors import BadInput
from daemon.formats import receiver_table, tables, text, workbook
from daemon.formats.headings import NoHeading
from daemon.formats.receiver_table import ListedReceiver
from daemon.lazy import Array
from daemon.survey import plan, projection, sps_headers, sps_reader
from daemon.survey.bins import BinGrid, half_interval
from daemon.survey.from_sps import SpsSurvey
from daemon.survey.plan import RECEIVER, SourcePoint
from daemon.survey.points import line_key
from daemon.survey.sps_records import Key, Relation, Station

_SPS_HEADER = re.compile(r"\s*H\d\d")
_BINS_BEYOND_M = 5000  # the ends of the receivers, for the midpoints of sources that no file lists


class ReceiverFiles:
    """Each file's kind is told from its content. There may be none."""

    def __init__(self, paths: Sequence[Path], crs: str) -> None:
        self.remarks: list[str] = []
        self.warnings: list[str] = []
        self.grid = sps_headers.grid_of({}, crs)
        self._listed: list[ListedReceiver] = []
        self._table: TableMatcher | None = None
        self._sps: SpsMatcher | None = None
        self._sources: dict[float, list[Station]] = {}  # by point
        self._relations: dict[float, list[Relation]] = {}  # likewise

        sps_paths = [path for path in paths if _is_sps(path)]
        if sps_paths:
            self._add_sps(SpsSurvey(sps_paths, crs))
        for path in paths:
            if path in sps_paths:
                continue
            try:
                self._add_table(path, crs)
            except NoHeading:
                raise BadInput(f"{path} is neither SPS nor a table with a column headed channel or stream") from None
            except BadInput as error:
                raise BadInput(f"{path}: {error}") from None

    @property
    def has_receivers(self) -> bool:
        return bool(self._listed)

    @property
    def azimuth_deg(self) -> float:
        """The way in which the receivers run. An offset is positive that way."""
        return float((90 - np.degrees(np.angle(self._bins.step))) % 360)

    def source(self, point: LoggedPoint) -> SourcePoint | None:
        """As its S record has it."""
        stations = self._sources.get(point.number, [])
        key = _key_of(point, [station.key for station in stations])
        if key is None:
            return None
        station = next(station for station in stations if station.key == key)
        return SourcePoint(
            line=station.line,
            point=point.point,
            easting_m=station.easting_m,
            northing_m=station.northing_m,
            elevation_m=station.elevation_m or 0,
            static_ms=station.static_ms or 0,
            grid=self.grid,
        )

    def receivers(
        self, point: LoggedPoint, streams: Mapping[int, str], channels: range, unchosen: Mapping[int, str]
    ) -> tuple[Array, str]:
        """A `RECEIVER` for each of the channels, as yet in no bin, and the rule that matched the streams to them."""
        if self._table:
            match = self._table.match(streams)
        else:
            assert self._sps
            match = self._sps.match(streams, unchosen, self._relations_of(point))
        rows = np.zeros(len(channels), RECEIVER)
        rows["unplaced"] = True
        for channel, receiver in match.receivers.items():
            rows[channel - channels.start] = _row(receiver, channel)
        return rows, match.rule

    def put_in_bins(self, receivers: Array, source: complex) -> None:
        """The bins follow from the files alone, so that they are the same for every point."""
        placed = ~receivers["unplaced"]
        cdps = self._bins.cdps((plan.places(receivers[placed]) + source) / 2)
        receivers["cdp"][placed] = cdps
        receivers["inline"][placed] = self._bins.inlines(cdps)

    def _add_sps(self, survey: SpsSurvey) -> None:
        self.grid = survey.grid
        for station in survey.stations["S"]:
            self._sources.setdefault(station.point, []).append(station)
        for relation in survey.relations:
            _, point, _ = relation.source
            self._relations.setdefault(point, []).append(relation)
        if survey.stations["R"]:
            self._sps = SpsMatcher(survey.stations["R"])
            self._listed = self._sps.receivers
            if len(self._listed) < len(survey.stations["R"]):
                self.warnings.append("some stations have several R records: the first counts, unless X records choose")

    def _add_table(self, path: Path, crs: str) -> None:
        rows, _ = tables.read(path)
        table = receiver_table.decode(rows, self.grid.unit_m)
        if self._listed:
            raise BadInput("another file places the receivers already: give one table, or the R records")
        self._listed = _from_degrees(table.receivers, crs) if table.in_degrees else table.receivers
        self._table = TableMatcher(self._listed, table.by_channel)
        self.remarks += table.remarks
        self.warnings += table.warnings

    def _relations_of(self, point: LoggedPoint) -> list[Relation] | None:
        if not self._relations:
            return None
        relations = self._relations.get(point.number, [])
        key = _key_of(point, [relation.source for relation in relations])
        return [relation for relation in relations if relation.source == key]

    @cached_property
    def _bins(self) -> BinGrid:
        """They lie along the line that has the most receivers."""
        receivers_a_line = Counter(receiver.line for receiver in self._listed)
        [(longest, _)] = receivers_a_line.most_common(1)
        on_longest = [receiver for receiver in self._listed if receiver.line == longest]
        on_longest.sort(key=lambda receiver: receiver.station or 0)
        line = np.array([receiver.place for receiver in on_longest])
        step = half_interval(line)
        stations = np.array([receiver.place for receiver in self._listed])
        is_3d = len(receivers_a_line) > 1
        beyond = _BINS_BEYOND_M * step / abs(step) * complex(1, is_3d)
        bins = BinGrid.along(line, np.concatenate([stations - beyond, stations + beyond]), is_3d)
        # Sources stand at the stations or halfway between. Neither kind's midpoints may lie on the edge of a bin.
        return replace(bins, corner=bins.corner - step * complex(0.25, 0.25))


def _is_sps(path: Path) -> bool:
    """A table's rows may begin with R or S too, so one that has its heading is not taken for damaged SPS."""
    try:
        data = path.read_bytes()
        if workbook.is_workbook(data):
            return False
        content = text.decode(data)
        if _SPS_HEADER.match(content):
            return True
        return not receiver_table.recognises(tables.rows_of(content)) and bool(sps_reader.decode(content))
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None


def _key_of(point: LoggedPoint, keys: Sequence[Key]) -> Key | None:
    """Of those with the point's number, the first on its line. A log with no lines fits only a number that one has."""
    if point.line:
        return next((key for key in keys if line_key(key[0]) == line_key(point.line)), None)
    lines = {line for line, _, _ in keys}
    return keys[0] if len(lines) == 1 else None


def _from_degrees(receivers: Sequence[ListedReceiver], crs: str) -> list[ListedReceiver]:
    if not crs:
        raise BadInput("its places are in degrees: name the survey's grid (its `crs`), or give eastings and northings")
    places = projection.from_degrees(np.array([receiver.place for receiver in receivers]), crs)
    if not np.isfinite(places).all():
        raise BadInput(f"its places are in degrees, but not all lie on the grid {crs}")
    return [replace(receiver, place=place) for receiver, place in zip(receivers, places.tolist(), strict=True)]


def _row(receiver: ListedReceiver, channel: int) -> Array:
    """A receiver that has no station's number takes its channel's."""
    row = np.zeros((), RECEIVER)
    row["line"] = (receiver.line or "1").encode("ascii", "replace")
    row["station"] = channel if receiver.station is None else receiver.station
    row["index"] = 1
    row["easting_m"] = receiver.place.real
    row["northing_m"] = receiver.place.imag
    row["elevation_m"] = receiver.elevation_m
    row["depth_m"] = receiver.depth_m
    row["static_ms"] = receiver.static_ms
    return row
