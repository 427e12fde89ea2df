"""Writes the records of SPS 2.1, and of Sercel's APS. The line in each key must be a number: see `line_numbers`."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from daemon.errors import BadInput
from daemon.formats import aps_columns
from daemon.survey import sps_columns
from daemon.survey.sps_columns import REVISION_2_1
from daemon.survey.sps_records import Key, Station

HEADER = "H00 SPS format version num.     SPS 2.1;".ljust(sps_columns.WIDTH)
_VIBRATOR_CODE = "V1"
_GEOPHONE_CODE = "G1"
_HIGHEST_INDEX = 9  # that one column can hold


class _SpsRow:
    """One record, which is filled in field by field."""

    def __init__(self, kind: str) -> None:
        self._kind = kind
        self._characters = list(kind.ljust(sps_columns.WIDTH))

    def put(self, columns: slice, text: str) -> None:
        if len(text) > _width(columns):
            raise BadInput(
                f"{text.strip()} does not fit in columns {columns.start + 1}-{columns.stop} of an {self._kind} record"
            )
        self._characters[columns] = text.rjust(_width(columns))

    def put_if_it_fits(self, columns: slice, text: str) -> None:
        if len(text) <= _width(columns):
            self.put(columns, text)

    def put_decimal(self, columns: slice, value: float, decimals: int = 1) -> None:
        """With as many of these decimals as there is room for."""
        text = f"{value:.{decimals}f}"
        if len(text) > _width(columns) and decimals:
            self.put_decimal(columns, value, decimals - 1)
        else:
            self.put(columns, text)

    def put_label(self, columns: slice, number: float) -> None:
        """APS gives a line or a point one decimal, but 102.25 must not become 102.2."""
        self.put_decimal(columns, number, 1 if round(number, 1) == round(number, 2) else 2)

    def put_index(self, columns: slice, index: int) -> None:
        self.put(columns, str(min(index, _HIGHEST_INDEX)))

    def text(self) -> str:
        return "".join(self._characters)


@dataclass
class _ReceiverRun:
    """Evenly numbered receivers of one line and index, on consecutive channels."""

    first_channel: int
    line: str
    index: int
    points: list[float]

    def is_continued_by(self, receiver: Key) -> bool:
        line, point, index = receiver
        if line != self.line or index != self.index:
            return False
        if len(self.points) < 2:
            return True
        step = self.points[-1] - self.points[-2]
        return math.isclose(point - self.points[-1], step, abs_tol=0.001)


def encode_station(station: Station, time: datetime | None = None, unit_m: float = 1) -> str:
    """An R or S record."""
    columns = REVISION_2_1.station
    line, point, index = station.key
    row = _SpsRow(station.kind)
    row.put_decimal(columns.line, float(line), 2)
    row.put_decimal(columns.point, point, 2)
    row.put_index(columns.index, index)
    row.put(sps_columns.POINT_CODE, _VIBRATOR_CODE if station.kind == "S" else _GEOPHONE_CODE)
    row.put(columns.static, f"{station.static_ms or 0:.0f}")
    row.put_decimal(sps_columns.EASTING, station.easting_m / unit_m)
    row.put_decimal(sps_columns.NORTHING, station.northing_m / unit_m)
    if station.elevation_m is not None:
        row.put_decimal(sps_columns.ELEVATION, station.elevation_m / unit_m)
    if time:
        row.put(sps_columns.DAY, f"{time:%j}")
        row.put(sps_columns.TIME, f"{time:%H%M%S}")
    return row.text()


def encode_relations(record: int, source: Key, receivers: Iterable[Key]) -> list[str]:
    """One X record for each run of evenly numbered receivers on one line."""
    runs: list[_ReceiverRun] = []
    for channel, receiver in enumerate(receivers, 1):
        line, point, index = receiver
        if runs and runs[-1].is_continued_by(receiver):
            runs[-1].points.append(point)
        else:
            runs.append(_ReceiverRun(channel, line, index, [point]))
    return [_relation(record, source, run) for run in runs]


def _relation(record: int, source: Key, run: _ReceiverRun) -> str:
    columns = REVISION_2_1.relation
    line, point, index = source
    row = _SpsRow("X")
    row.put(sps_columns.TAPE, "1")
    row.put(columns.record, str(record))
    row.put(sps_columns.RECORD_STEP, "1")
    row.put(sps_columns.INSTRUMENT, "1")
    row.put_decimal(columns.source_line, float(line), 2)
    row.put_decimal(columns.source_point, point, 2)
    row.put_index(columns.source_index, index)
    row.put(columns.first_channel, str(run.first_channel))
    row.put(columns.last_channel, str(run.first_channel + len(run.points) - 1))
    row.put(columns.channel_step, "1")
    row.put_decimal(columns.receiver_line, float(run.line), 2)
    row.put_decimal(columns.first_receiver, run.points[0], 2)
    row.put_decimal(columns.last_receiver, run.points[-1], 2)
    row.put(columns.receiver_index, str(run.index))
    return row.text()


def encode_attributes(
    source: Key, fleet: int, drive_pct: int, report: Mapping[str, Any], elevation_m: float, unit_m: float = 1
) -> str:
    """Sercel's APS: one vibrator in one sweep. Ground stiffness and viscosity are not measured, and stay blank."""
    line, point, index = source
    row = _SpsRow("A")
    row.put_label(aps_columns.LINE, float(line))
    row.put_label(aps_columns.POINT, point)
    row.put_index(aps_columns.INDEX, index)
    row.put_if_it_fits(aps_columns.FLEET, str(fleet))
    row.put_if_it_fits(aps_columns.VIBRATOR, f"{report['vibrator']:.0f}")  # a contractor's may be unit 204
    row.put_if_it_fits(aps_columns.DRIVE, f"{report.get('drive_pct') or drive_pct:.0f}")
    for name, columns in aps_columns.FIGURES.items():
        all_nines = 10 ** _width(columns) - 1
        if report[name] is not None:
            row.put(columns, str(min(round(report[name]), all_nines)))
    row.put_decimal(aps_columns.EASTING, report["easting_m"] / unit_m)
    row.put_decimal(aps_columns.NORTHING, report["northing_m"] / unit_m)
    row.put_decimal(aps_columns.ELEVATION, elevation_m / unit_m)
    return row.text()


def _width(columns: slice) -> int:
    return columns.stop - columns.start
