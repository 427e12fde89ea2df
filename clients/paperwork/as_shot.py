"""Where everything stood, as SPS and APS."""

from collections.abc import Sequence
from datetime import UTC, datetime

from daemon.bus.wire import Message
from daemon.records.geometry import receivers_of
from daemon.records.point import Point
from daemon.store.project import Project
from daemon.survey import sps
from daemon.survey.grid import Grid
from daemon.survey.points import peg


def files_of(
    project: Project, points: Sequence[Point], reports: dict[tuple[int, int, int], Message]
) -> dict[str, bytes]:
    """Each file by its name."""
    grid = _grid_of(points)
    made = {}
    for name, records in _as_shot(project, points, reports, grid).items():
        headers = [f"{header:80.80}" for header in grid.headers.splitlines()]
        if name != "vibrators.aps":
            headers.insert(0, sps.HEADER)
        made[name] = "".join(f"{line}\n" for line in headers + records).encode("ascii", "replace")
    return made


def _grid_of(points: Sequence[Point]) -> Grid:
    """A file has one grid, which is that of the latest point."""
    grids = [point.opened.vp.grid for point in points if point.opened.vp and point.opened.vp.grid]
    return grids[-1] if grids else Grid()


def _as_shot(
    project: Project, points: Sequence[Point], reports: dict[tuple[int, int, int], Message], grid: Grid
) -> dict[str, list[str]]:
    sources = []
    relations = []
    attributes = []
    receivers: dict[sps.Key, tuple[sps.Station, float]] = {}  # each with the unit to write it in
    for point in points:
        opened = point.opened
        source = opened.vp
        assert source
        unit_m = grid.unit_m if source.grid else 1  # a point without a grid holds the survey's own numbers
        sweeps = [point.stack[number] for number in sorted(point.stack)]
        key = opened.line, peg(opened.point), opened.index
        station = sps.Station("S", key, source.easting_m, source.northing_m, source.elevation_m, source.static_ms)
        time = datetime.fromtimestamp(sweeps[0].time_break / 1e9, UTC) if sweeps else None
        sources.append(sps.encode_station(station, time, unit_m))
        rows = receivers_of(project, opened).tolist()
        keys = [(line.decode(), at, index) for line, at, index, *_ in rows]
        for receiver, row in zip(keys, rows, strict=True):
            if receiver[2]:
                receivers[receiver] = sps.Station("R", receiver, *row[3:7]), unit_m
        relations += [line for line in sps.encode_relations(opened.record, key, keys) if line[79] != "0"]
        drive_pct = point.recipe.fleet.drive_pct
        for sweep in sweeps:
            for report in reports[sweep.record, sweep.sweep, sweep.take]["vibrators"]:
                attributes.append(
                    sps.encode_attributes(key, opened.fleet, drive_pct, report, source.elevation_m, unit_m)
                )
    stations = [sps.encode_station(station, None, unit_m) for _, (station, unit_m) in sorted(receivers.items())]
    return {"as-shot.sps": sources, "as-shot.rps": stations, "as-shot.xps": relations, "vibrators.aps": attributes}
