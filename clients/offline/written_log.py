"""A log of time breaks as CSV, under headings that the reader of logs knows."""

import codecs
from collections.abc import Iterator, Mapping, Sequence

from clients.paperwork.sheets import as_csv
from daemon.formats import mseed
from daemon.formats.figure_columns import FIGURES
from daemon.formats.timing_log import LoggedTimeBreak, TimingLog

_HALF_MICROSECOND_NS = 500


def encode(log: TimingLog, matches: Mapping[int, float], split: Sequence[str]) -> bytes:
    """A row for each vibrator of each sweep, and only the columns that hold anything. `matches` are by time."""
    parts = part_columns(log, split)
    unit = " (m)" if log.states_its_unit else ""
    rows = []
    for sweep in log.sweeps:
        cells: dict[str, object] = {
            "point": sweep.point,
            "time": as_text(sweep.time_ns),
            "match": matches[sweep.time_ns],
        }
        if sweep.line:
            cells["line"] = sweep.line
        if sweep.fleet:
            cells["fleet"] = sweep.fleet
        cells |= {name: sweep.part[position] for name, position in parts.items()}
        rows += [cells | vibrator for vibrator in _vibrators(sweep, unit)]
    headings = list(dict.fromkeys(heading for row in rows for heading in row))
    content = as_csv([headings, *([row.get(heading, "") for heading in headings] for row in rows)])
    plain = content.removeprefix(codecs.BOM_UTF8)
    return plain if plain.isascii() else content  # a spreadsheet needs the mark only for other letters


def part_columns(log: TimingLog, split: Sequence[str]) -> dict[str, int]:
    """The heading for each of the sweeps' `part`s that tells records apart. Unless the user named any, it is VAPS's."""
    if log.sweeps and len(log.sweeps[0].part) == len(split):
        return {name: position for position, name in enumerate(split)}
    indexes = {sweep.part[-1] for sweep in log.sweeps}
    return {"index": -1} if len(indexes) > 1 else {}


def as_text(time_ns: int) -> str:
    """In a form that a spreadsheet leaves as text, and so does not round."""
    return f"{mseed.time_of(time_ns + _HALF_MICROSECOND_NS):%Y-%m-%dT%H:%M:%S.%f}Z"


def _vibrators(sweep: LoggedTimeBreak, unit: str) -> Iterator[dict[str, object]]:
    """The cells of each, and one empty row's if the log tells nothing of them."""
    count = max(1, len(sweep.places), len(sweep.fixes), len(sweep.elevations_m), len(sweep.figures))
    places = _in_order(sweep.places, [vibrator.place for vibrator in sweep.figures])
    fixes = _in_order(sweep.fixes, [vibrator.fix for vibrator in sweep.figures])
    for position in range(count):
        cells: dict[str, object] = {}
        if (place := places.get(position)) is not None:
            cells |= {f"easting{unit}": round(place.real, 4), f"northing{unit}": round(place.imag, 4)}
        if (fix := fixes.get(position)) is not None:
            cells |= {"latitude": fix.imag, "longitude": fix.real}
        if position < len(sweep.elevations_m):
            cells["elevation (m)"] = round(sweep.elevations_m[position], 3)
        if position < len(sweep.figures):
            vibrator = sweep.figures[position]
            figures = {headings[0].lower(): getattr(vibrator, name) for name, headings in FIGURES.items()}
            cells["vibrator"] = vibrator.number or ""
            cells |= {heading: value for heading, value in figures.items() if value is not None}
        yield cells


def _in_order(places: Sequence[complex], reported: Sequence[complex | None]) -> Mapping[int, complex | None]:
    """By row. Where the figures account for all the places, each stays beside its vibrator's."""
    if [place for place in reported if place is not None] == list(places):
        return dict(enumerate(reported))
    return dict(enumerate(places))
