"""SPS, revisions 0 and 2.1: fixed columns, in which fields touch and blank is not zero."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime

from daemon.errors import BadInput

_PLACE = {"east": (47, 55), "north": (56, 65), "elevation": (66, 71)}
_COLUMNS = {
    ("2.1", "point"): {"line": (2, 11), "point": (12, 21), "index": (24, 24), "static": (27, 30), **_PLACE},
    ("0", "point"): {"line": (2, 17), "point": (18, 25), "index": (26, 26), "static": (29, 32), **_PLACE},
    ("2.1", "X"): {
        "record": (8, 15),
        "line": (18, 27),
        "point": (28, 37),
        "index": (38, 38),
        "first": (39, 43),
        "last": (44, 48),
        "step": (49, 49),
        "on": (50, 59),
        "from": (60, 69),
        "to": (70, 79),
        "at": (80, 80),
    },
    ("0", "X"): {
        "record": (8, 11),
        "line": (14, 29),
        "point": (30, 37),
        "index": (38, 38),
        "first": (39, 42),
        "last": (43, 46),
        "step": (47, 47),
        "on": (48, 63),
        "from": (64, 71),
        "to": (72, 79),
        "at": (80, 80),
    },
}
# Revision 2.1 as surveys in New Zealand have it: the line's own field is blank, and its number stands before the
# point's last four digits.
_JOINED = "2.1, joined"
_COLUMNS[_JOINED, "point"] = _COLUMNS["2.1", "point"] | {"line": (12, 17), "point": (18, 21)}
_COLUMNS[_JOINED, "X"] = _COLUMNS["2.1", "X"] | {
    "line": (28, 33),
    "point": (34, 37),
    "on": (60, 65),
    "from": (66, 69),
    "to": (76, 79),
}
Key = tuple[str, float, int]  # line, point, index


@dataclass(frozen=True)
class Station:
    """An R or S record, in metres."""

    kind: str  # R or S
    key: Key
    easting_m: float
    northing_m: float
    elevation_m: float | None
    static_ms: float | None


@dataclass(frozen=True)
class Relation:
    """An X record: a run of channels, and the receivers on them."""

    record: int
    source: Key
    channels: range
    line: str
    first: float
    last: float
    index: int

    def receivers(self) -> dict[int, Key]:
        """By channel. They run linearly over the channels, and may descend."""
        step = (self.last - self.first) / max(1, len(self.channels) - 1)
        return {
            channel: (self.line, round(self.first + step * i, 2), self.index) for i, channel in enumerate(self.channels)
        }


def decode(text: str, unit_m: float = 1) -> list[Station | Relation]:
    """The revision is told from the records, since H00 may be missing or wrong. Other text gives no records."""
    rows = [
        (n, line.ljust(80))
        for n, line in enumerate(text.split("\n"), 1)
        if line[:1] in ("R", "S", "X") and line.strip()
    ]
    attempts = []
    for revision in ("2.1", "0", _JOINED):
        records: list[Station | Relation] = []
        faults = []
        for number, line in rows:
            try:
                records.append(_record(line, revision, unit_m))
            except ValueError as error:
                faults.append(f"line {number} is not an SPS record: {error}")
        if not faults:
            return records
        attempts.append(faults)
    fewest = min(attempts, key=len)
    if len(fewest) < len(rows) or any(sum(map(str.isdigit, line)) > 12 for _, line in rows):
        raise BadInput(fewest[0])
    return []


def _record(line: str, revision: str, unit_m: float) -> Station | Relation:
    columns = _COLUMNS[revision, "X" if line[0] == "X" else "point"]
    text = {name: line[first - 1 : last].strip() for name, (first, last) in columns.items()}

    def number(name: str, blank: float | None = None) -> float:
        if not text[name] and blank is not None:
            return blank
        if not re.fullmatch(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)", text[name]):
            raise ValueError(f"columns {columns[name][0]}-{columns[name][1]} hold {text[name]!r}, not a number")
        return float(text[name].replace(",", "."))

    def name_of(field: str) -> str:
        return (
            label(number(field)) if revision == "2.1" or re.fullmatch(r"[0-9]+\.[0-9]*", text[field]) else text[field]
        )

    if revision == _JOINED and not _is_joined(line, text):
        raise ValueError("its line and point are not where any revision has them")
    key = name_of("line"), number("point"), int(number("index", 1))
    if line[0] == "X":
        channels = range(int(number("first")), int(number("last")) + 1, int(number("step", 1)) or 1)
        if not channels or channels[0] < 1:
            raise ValueError("its channels do not count up from 1 or more")
        return Relation(
            int(number("record", 0)), key, channels, name_of("on"), number("from"), number("to"), int(number("at", 1))
        )
    if revision == "2.1" and line[21:23].strip() and "." not in text["point"]:
        raise ValueError("the point runs on into columns 22-23")
    elevation_m = number("elevation") * unit_m if text["elevation"] else None
    static_ms = number("static") if text["static"] else None
    return Station(line[0], key, number("east") * unit_m, number("north") * unit_m, elevation_m, static_ms)


def _is_joined(line: str, text: Mapping[str, str]) -> bool:
    if not (text["line"].isdecimal() and text["point"].isdecimal()):
        return False
    if line[0] != "X":
        return not (line[1:11] + line[21:23]).strip()
    return not (line[17:27] + line[49:59]).strip() and line[69:75].strip() in ("", text["on"])


def label(number: float) -> str:
    return f"{number:.2f}".rstrip("0").rstrip(".")


def _fitted(kind: str, fields: Mapping[tuple[int, int], str]) -> str:
    line = [kind, *" " * 79]
    for (first, last), text in fields.items():
        if len(text) > last - first + 1:
            raise BadInput(f"{text.strip()} does not fit in columns {first}-{last} of an {kind} record")
        line[first - 1 : last] = text.rjust(last - first + 1)
    return "".join(line)


def _line_number(name: str) -> str:
    """Revision 2.1 has no room for a line's name, only for its number."""
    found = re.search(r"[0-9]+(\.[0-9]+)?", name)
    return f"{float(found[0]) if found else 0:.2f}"


def _decimal(value: float, width: int) -> str:
    text = f"{value:.1f}"
    return text if len(text) <= width else f"{value:.0f}"


def encode_station(station: Station, time: datetime | None = None, unit_m: float = 1) -> str:
    line, point, index = station.key
    fields = {(2, 11): _line_number(line), (12, 21): f"{point:.2f}", (24, 24): str(min(index, 9))}
    fields[25, 26], fields[27, 30] = "V1" if station.kind == "S" else "G1", f"{station.static_ms or 0:.0f}"
    fields |= {(47, 55): _decimal(station.easting_m / unit_m, 9), (56, 65): _decimal(station.northing_m / unit_m, 10)}
    if station.elevation_m is not None:
        fields[66, 71] = _decimal(station.elevation_m / unit_m, 6)
    return _fitted(station.kind, fields | ({(72, 74): f"{time:%j}", (75, 80): f"{time:%H%M%S}"} if time else {}))


def encode_relations(record: int, source: Key, receivers: Iterable[Key]) -> list[str]:
    """One record for each run of evenly numbered receivers on one line."""
    runs: list[list[tuple[int, Key]]] = []
    for channel, key in enumerate(receivers, 1):
        run = [each for _, each in runs[-1][-2:]] if runs else []
        even = len(run) < 2 or math.isclose(key[1] - run[1][1], run[1][1] - run[0][1], abs_tol=0.001)
        if run and even and key[::2] == run[-1][::2]:
            runs[-1].append((channel, key))
        else:
            runs.append([(channel, key)])
    shot = {(2, 7): "1", (8, 15): str(record), (16, 16): "1", (17, 17): "1", (18, 27): _line_number(source[0])}
    shot |= {(28, 37): f"{source[1]:.2f}", (38, 38): str(min(source[2], 9)), (49, 49): "1"}
    return [
        _fitted(
            "X",
            shot
            | {(39, 43): str(first), (44, 48): str(last), (50, 59): _line_number(start[0])}
            | {(60, 69): f"{start[1]:.2f}", (70, 79): f"{end[1]:.2f}", (80, 80): str(start[2])},
        )
        for (first, start), (last, end) in ((run[0], run[-1]) for run in runs)
    ]


def encode_attributes(
    source: Key, fleet: int, drive_pct: int, report: Mapping[str, float], elevation_m: float, unit_m: float = 1
) -> str:
    """Sercel's APS: one vibrator in one sweep. Ground stiffness and viscosity are not measured, and stay blank."""
    fields = {
        (2, 17): f"{float(_line_number(source[0])):.1f}",
        (18, 25): _decimal(source[1], 8),
        (26, 26): str(min(source[2], 9)),
    }
    fields |= {(27, 27): str(fleet), (28, 29): f"{report['vibrator']:.0f}", (30, 32): str(drive_pct)}
    for columns, name in (
        *(((33, 36), "phase_avg_deg"), ((37, 40), "phase_peak_deg"), ((41, 42), "distortion_avg_pct")),
        *(((43, 44), "distortion_peak_pct"), ((45, 46), "force_avg_pct"), ((47, 49), "force_peak_pct")),
    ):
        fields[columns] = str(min(round(report[name]), 10 ** (columns[1] - columns[0] + 1) - 1))
    fields[56, 64] = _decimal(report["easting_m"] / unit_m, 9)
    fields[65, 74] = _decimal(report["northing_m"] / unit_m, 10)
    fields[75, 80] = _decimal(elevation_m / unit_m, 6)
    return _fitted("A", fields)


HEADER = "H00 SPS format version num.     SPS 2.1;".ljust(80)
