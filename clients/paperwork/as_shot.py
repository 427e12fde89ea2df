"""Where everything stood, as SPS and APS."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

from daemon.bus import events as ev
from daemon.lazy import Array
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.store.project import Project
from daemon.survey import sps
from daemon.survey.grid import Grid
from daemon.survey.points import peg

_RECEIVER_INDEX_COLUMN = 79  # of a relation record, from 0


def files_of(project: Project, points: Sequence[Point], reports: Iterable[ev.FleetReported]) -> dict[str, bytes]:
    """Each file by its name."""
    grid = _grid_of(points)
    records = _AsShotRecords(grid, reports)
    for point in points:
        records.add(point, receivers_of(project, point.opened))
    grid_headers = [f"{header:80.80}" for header in grid.headers.splitlines()]
    sps_headers = [sps.HEADER, *grid_headers]
    return {
        "as-shot.sps": _text(sps_headers + records.sources),
        "as-shot.rps": _text(sps_headers + records.receivers),
        "as-shot.xps": _text(sps_headers + records.relations),
        "vibrators.aps": _text(grid_headers + records.attributes),
    }


def _grid_of(points: Sequence[Point]) -> Grid:
    """A file has one grid, which is that of the latest point."""
    grids = [point.opened.vp.grid for point in points if point.opened.vp and point.opened.vp.grid]
    return grids[-1] if grids else Grid()


def _text(lines: Sequence[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode("ascii", "replace")


class _AsShotRecords:
    """The lines of the four files, gathered point by point."""

    def __init__(self, grid: Grid, reports: Iterable[ev.FleetReported]) -> None:
        self.sources: list[str] = []
        self.relations: list[str] = []
        self.attributes: list[str] = []
        self._grid = grid
        self._reports = {report.take_id: report for report in reports}
        self._stations: dict[sps.Key, tuple[sps.Station, float]] = {}  # each with the unit to write it in

    @property
    def receivers(self) -> list[str]:
        return [sps.encode_station(station, None, unit_m) for _, (station, unit_m) in sorted(self._stations.items())]

    def add(self, point: Point, receivers: Array) -> None:
        opened = point.opened
        source = opened.vp
        assert source
        unit_m = self._grid.unit_m if source.grid else 1  # a point without a grid holds the survey's own numbers
        sweeps = [point.stack[number] for number in sorted(point.stack)]

        key = (opened.line, peg(opened.point), opened.index)
        station = sps.Station("S", key, source.easting_m, source.northing_m, source.elevation_m, source.static_ms)
        time = datetime.fromtimestamp(sweeps[0].time_break / 1e9, UTC) if sweeps else None
        self.sources.append(sps.encode_station(station, time, unit_m))

        self._add_spread(opened.record, key, receivers, unit_m)

        drive_pct = point.recipe.fleet.drive_pct
        for sweep in sweeps:
            reported = self._reports.get(sweep.take_id)  # a seismograph's file has no report
            for report in reported.vibrators if reported else ():
                self.attributes.append(
                    sps.encode_attributes(key, opened.fleet, drive_pct, report.model_dump(), source.elevation_m, unit_m)
                )

    def _add_spread(self, record: int, source: sps.Key, receivers: Array, unit_m: float) -> None:
        """A channel without a receiver has the index 0, and is left out."""
        keys = []
        for line, number, index, easting_m, northing_m, elevation_m, static_ms, *_ in receivers.tolist():
            key = (line.decode(), number, index)
            keys.append(key)
            if index != 0:
                station = sps.Station("R", key, easting_m, northing_m, elevation_m, static_ms)
                self._stations[key] = (station, unit_m)
        for relation in sps.encode_relations(record, source, keys):
            if relation[_RECEIVER_INDEX_COLUMN] != "0":
                self.relations.append(relation)
