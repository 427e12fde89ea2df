"""Reads SPS: fixed columns, in which fields touch and blank is not zero."""

import re

from daemon.errors import BadInput
from daemon.survey import sps_columns
from daemon.survey.sps_columns import JOINED, REVISION_0, REVISION_2_1, SpsRevision
from daemon.survey.sps_records import Relation, Station, label

_REVISIONS = (REVISION_2_1, REVISION_0, JOINED)  # in the order in which they are tried
_MOST_DIGITS_IN_PROSE = 12  # on a line that only happens to start with R, S or X
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)")
_WITH_DECIMALS = re.compile(r"[0-9]+\.[0-9]*")
_NOT_JOINED = "its line and point are not where any revision has them"


def decode(text: str, unit_m: float = 1) -> list[Station | Relation]:
    """The revision is told from the records, since H00 may be missing or wrong. Other text gives no records."""
    rows = {}  # by their number in the file
    for number, row in enumerate(text.split("\n"), 1):
        if row.startswith(("R", "S", "X")):
            rows[number] = row.ljust(sps_columns.WIDTH)
    failures = []
    readings = []
    for revision in _REVISIONS:
        records, faults = _read_as(revision, rows, unit_m)
        if faults:
            failures.append(faults)
        elif _uneven_relations(records):
            readings.append(records)
        else:
            return records
    if readings:
        return min(readings, key=_uneven_relations)
    fewest_faults = min(failures, key=len)
    if len(fewest_faults) == len(rows) and all(map(_may_be_prose, rows.values())):
        return []
    raise BadInput(fewest_faults[0])


def _uneven_relations(records: list[Station | Relation]) -> int:
    """How many X records put their channels between the receivers' numbers, as one read in the wrong revision does."""
    count = 0
    for record in records:
        if isinstance(record, Relation) and len(record.channels) > 1:
            step = (record.last - record.first) / (len(record.channels) - 1)
            if not step or not (2 * step).is_integer():  # receivers may stand at half stations
                count += 1
    return count


def _may_be_prose(row: str) -> bool:
    digits = [character for character in row if character.isdigit()]
    return len(digits) <= _MOST_DIGITS_IN_PROSE


def _read_as(revision: SpsRevision, rows: dict[int, str], unit_m: float) -> tuple[list[Station | Relation], list[str]]:
    """The records of the rows that fit this revision, and what is wrong with each of the others."""
    records: list[Station | Relation] = []
    faults = []
    for number, row in rows.items():
        try:
            if row.startswith("X"):
                records.append(_relation(row, revision))
            else:
                records.append(_station(row, revision, unit_m))
        except ValueError as error:
            faults.append(f"line {number} is not an SPS record: {error}")
    return records, faults


def _station(row: str, revision: SpsRevision, unit_m: float) -> Station:
    columns = revision.station
    if revision is JOINED and not _is_joined_station(row):
        raise ValueError(_NOT_JOINED)
    line = _line_name(row, columns.line, revision)
    point = _number(row, columns.point)
    index = int(_number(row, columns.index, blank=1))
    if revision is REVISION_2_1 and not _is_blank(row, sps_columns.BLANK_AFTER_POINT) and "." not in row[columns.point]:
        raise ValueError("the point runs on into columns 22-23")
    elevation = _optional_number(row, sps_columns.ELEVATION)
    static_ms = _optional_number(row, columns.static)
    return Station(
        kind=row[0],
        key=(line, point, index),
        easting_m=_number(row, sps_columns.EASTING) * unit_m,
        northing_m=_number(row, sps_columns.NORTHING) * unit_m,
        elevation_m=None if elevation is None else elevation * unit_m,
        static_ms=static_ms,
        depth_m=_depth(row, columns.depth) * unit_m,
    )


def _depth(row: str, columns: slice) -> float:
    """Few surveys have one, so other words in its columns do not spoil a record."""
    try:
        return max(0, _number(row, columns, blank=0))
    except ValueError:
        return 0


def _relation(row: str, revision: SpsRevision) -> Relation:
    columns = revision.relation
    if revision is JOINED and not _is_joined_relation(row):
        raise ValueError(_NOT_JOINED)
    source_line = _line_name(row, columns.source_line, revision)
    source_point = _number(row, columns.source_point)
    source_index = int(_number(row, columns.source_index, blank=1))
    first_channel = int(_number(row, columns.first_channel))
    last_channel = int(_number(row, columns.last_channel))
    channel_step = int(_number(row, columns.channel_step, blank=1)) or 1
    if not 1 <= first_channel <= last_channel:
        raise ValueError("its channels do not count up from 1 or more")
    return Relation(
        record=int(_number(row, columns.record, blank=0)),
        source=(source_line, source_point, source_index),
        channels=range(first_channel, last_channel + 1, channel_step),
        line=_line_name(row, columns.receiver_line, revision),
        first=_number(row, columns.first_receiver),
        last=_number(row, columns.last_receiver),
        index=int(_number(row, columns.receiver_index, blank=1)),
    )


def _is_joined_station(row: str) -> bool:
    return (
        _is_whole_number(row, JOINED.station.line)
        and _is_whole_number(row, JOINED.station.point)
        and _is_blank(row, REVISION_2_1.station.line)
        and _is_blank(row, sps_columns.BLANK_AFTER_POINT)
    )


def _is_joined_relation(row: str) -> bool:
    first_receiver_line = row[JOINED.relation.receiver_line].strip()
    last_receiver_line = row[sps_columns.JOINED_LAST_RECEIVER_LINE].strip()
    return (
        _is_whole_number(row, JOINED.relation.source_line)
        and _is_whole_number(row, JOINED.relation.source_point)
        and _is_blank(row, REVISION_2_1.relation.source_line)
        and _is_blank(row, REVISION_2_1.relation.receiver_line)
        and last_receiver_line in ("", first_receiver_line)
    )


def _line_name(row: str, columns: slice, revision: SpsRevision) -> str:
    """In revision 2.1 it must be a number. In the others it may be any text."""
    text = row[columns].strip()
    if revision is REVISION_2_1 or _WITH_DECIMALS.fullmatch(text):
        return label(_number(row, columns))
    return text


def _number(row: str, columns: slice, blank: float | None = None) -> float:
    """`blank` is what an empty field stands for, if it may be empty."""
    text = row[columns].strip()
    if not text and blank is not None:
        return blank
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"columns {columns.start + 1}-{columns.stop} hold {text!r}, not a number")
    return float(text.replace(",", "."))


def _optional_number(row: str, columns: slice) -> float | None:
    if _is_blank(row, columns):
        return None
    return _number(row, columns)


def _is_blank(row: str, columns: slice) -> bool:
    return not row[columns].strip()


def _is_whole_number(row: str, columns: slice) -> bool:
    return row[columns].strip().isdecimal()
