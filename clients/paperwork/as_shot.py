"""Where everything stood, as SPS and APS."""

from collections.abc import Sequence
from datetime import UTC, datetime

from daemon.bus.wire import Message
from daemon.history import Point
from daemon.store.geometry import receivers_of
from daemon.store.project import Project
from daemon.survey import sps
from daemon.survey.points import peg


def files_of(
    project: Project, points: Sequence[Point], reports: dict[tuple[int, int, int], Message]
) -> dict[str, bytes]:
    """Each file by its name."""
    made = {}
    for name, lines in _as_shot(project, points, reports).items():
        made[name] = "".join(f"{line}\n" for line in [sps.HEADER] * (name != "vibrators.aps") + lines).encode("ascii")
    return made


def _as_shot(
    project: Project, points: Sequence[Point], reports: dict[tuple[int, int, int], Message]
) -> dict[str, list[str]]:
    sources, relations, attributes, receivers = [], [], [], dict[sps.Key, sps.Station]()
    for point in points:
        opened, source, sweeps = point.opened, point.opened.vp, [point.stack[n] for n in sorted(point.stack)]
        assert source
        key = opened.line, peg(opened.point), opened.index
        station = sps.Station("S", key, source.easting_m, source.northing_m, source.elevation_m, source.static_ms)
        sources.append(
            sps.encode_station(station, datetime.fromtimestamp(sweeps[0].time_break / 1e9, UTC) if sweeps else None)
        )
        rows = receivers_of(project, opened).tolist()
        keys = [(line.decode(), at, index) for line, at, index, *_ in rows]
        receivers |= {key: sps.Station("R", key, *row[3:7]) for key, row in zip(keys, rows, strict=True) if key[2]}
        relations += [line for line in sps.encode_relations(opened.record, key, keys) if line[79] != "0"]
        for sweep in sweeps:
            for report in reports[sweep.record, sweep.sweep, sweep.take]["vibrators"]:
                attributes.append(
                    sps.encode_attributes(key, opened.fleet, point.recipe.fleet.drive_pct, report, source.elevation_m)
                )
    stations = [sps.encode_station(receivers[key]) for key in sorted(receivers)]
    return {"as-shot.sps": sources, "as-shot.rps": stations, "as-shot.xps": relations, "vibrators.aps": attributes}
