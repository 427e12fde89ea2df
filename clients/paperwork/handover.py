"""The files of `doghouse report`, and a line's records as one SEG-Y."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import UTC, date, datetime, tzinfo
from functools import lru_cache

import numpy as np

from clients.paperwork import day, sheets
from clients.stored import every_point
from daemon import formats
from daemon.bus.journal import Journal
from daemon.bus.wire import Message
from daemon.errors import BadInput
from daemon.formats.headers import copied
from daemon.formats.record import Record
from daemon.history import Point
from daemon.rows import Array, Lazy
from daemon.store import files, shelf
from daemon.store.geometry import receivers_of
from daemon.store.project import Project
from daemon.survey import sps
from daemon.survey.points import peg


def papers(project: Project, on: date | None = None, zone: tzinfo = UTC) -> tuple[dict[str, bytes], Message]:
    """Each file by its name, and the report's figures."""
    with Journal.reading(project.journal) as journal:
        events = day.events_of(journal, on, zone)
        numbers = {event["record"] for event in events if event["topic"] == "sweep.acquired"}
        points = [point for point in production(journal) if point.record in numbers and point.opened.vp]
        reports = {(e["record"], e["sweep"], e["take"]): e for e in journal.messages(topics=["fleet.reported"])}
    figures = day.figures(events)
    made = {
        "report.html": sheets.report_html(f"Daily report: {project.root.name}", events, figures, zone),
        "report.csv": sheets.report_csv(figures),
        "log.csv": sheets.as_csv([day.LOG_HEADING, *day.log_rows(events, zone)]),
    }
    for name, lines in _as_shot(project, points, reports).items():
        made[name] = "".join(f"{line}\n" for line in [sps.HEADER] * (name != "vibrators.aps") + lines).encode("ascii")
    return made, figures


def production(journal: Journal) -> Iterator[Point]:
    return (point for point in every_point(journal) if point.recipe.purpose == "production" and shelf.current(point))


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


def merged(project: Project, line: str | None) -> tuple[Record, int]:
    """The line's current production records, one after another, and how many they are."""
    with Journal.reading(project.journal) as journal:
        shot = [each for point in production(journal) if (each := shelf.current(point)) and line in (None, each.line)]
    if not shot or len(lines := sorted({each.line for each in shot})) > 1:
        raise BadInput(f"give --line, one of {', '.join(lines)}" if shot else "there is no record to merge")
    if odd := [each for each in shot if (each.samples, each.interval_s) != (shot[0].samples, shot[0].interval_s)]:
        raise BadInput(f"records {shot[0].record} and {odd[0].record} differ in length or sample interval")
    ends = np.cumsum([0, *(each.traces for each in shot)])

    @lru_cache(maxsize=8)
    def opened(index: int) -> Record:
        files.check(project.root / shot[index].file.path, shot[index].file)
        return formats.read(project.root / shot[index].file.path)

    def spanning(first: int, stop: int) -> Iterator[tuple[Record, slice]]:
        for index in range(np.searchsorted(ends, first, "right") - 1, np.searchsorted(ends, stop)):
            yield opened(index), slice(max(0, first - ends[index]), stop - ends[index])

    def headers(first: int, stop: int) -> Array:
        parts = [copied(record.headers[rows]) for record, rows in spanning(first, stop)]
        return np.concatenate(parts, dtype=parts[0].dtype)

    traces = Lazy(
        (int(ends[-1]), shot[0].samples), lambda a, b: np.concatenate([r.traces[rows] for r, rows in spanning(a, b)])
    )
    heading = f"LINE {lines[0]}: {len(shot)} RECORDS, {shot[0].record} TO {shot[-1].record}. OF THE FIRST:"
    return replace(
        opened(0), traces=traces, headers=Lazy(traces.shape[:1], headers), notes=(heading, *opened(0).notes)
    ), len(shot)
