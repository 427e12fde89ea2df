"""Reads SPS: fixed columns, in which fields touch and blank is not zero."""

import re
from collections.abc import Iterator
from functools import lru_cache

from daemon.errors import BadInput
from daemon.formats.text import lines_of
from daemon.survey import sps_columns
from daemon.survey.sps_columns import JOINED, REVISION_0, REVISION_2_1, SpsRevision
from daemon.survey.sps_records import Relation, Station, label

_REVISIONS = (REVISION_2_1, REVISION_0, JOINED)  # in the order in which they are tried
_MOST_DIGITS_IN_PROSE = 12  # on a line that only happens to start with R, S or X
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)")
_WITH_DECIMALS = re.compile(r"[0-9]+\.[0-9]*")
_FIELDS_KEPT = 2**14  # most recur, row after row
_NOT_JOINED = "its line and point are not where any revision has them"


class BadRecord(BadInput):
    """The fault lies in the text, so reading the same text again would not help."""


def decode(text: str, unit_m: float = 1) -> list[Station | Relation]:
    """The revision is told from the records, since H00 may be missing or wrong. Other text gives no records."""
    readings = []
    for revision in _REVISIONS:
        reader = _RowReader(revision, unit_m)
        try:
            records = [reader.read(row) for _, row in _rows(text)]
        except ValueError:
            continue
        if not _uneven_relations(records):
            return records
        readings.append(records)
    if readings:
        return min(readings, key=_uneven_relations)
    faults = _fewest_faults(text, unit_m)
    if all(_may_be_prose(row) for _, row in _rows(text)) and len(faults) == len(list(_rows(text))):
        return []
    raise BadRecord(faults[0])


def _rows(text: str) -> Iterator[tuple[int, str]]:
    """Those that may be records, each after its number in the file."""
    for number, row in enumerate(lines_of(text), 1):
        if row.startswith(("R", "S", "X")):
            yield number, row.ljust(sps_columns.WIDTH)


class _RowReader:
    """Reads rows in one revision. A million X records share far fewer sources, channels and runs of receivers.

    So a row whose three parts have all been seen is put together from the records that had them.
    """

    def __init__(self, revision: SpsRevision, unit_m: float) -> None:
        self._revision = revision
        self._unit_m = unit_m
        self._channels_from = revision.relation.first_channel.start
        self._receivers_from = revision.relation.channel_step.stop
        self._by_source: dict[str, Relation] = {}
        self._by_channels: dict[str, Relation] = {}
        self._by_receivers: dict[str, Relation] = {}

    def read(self, row: str) -> Station | Relation:
        """Raises `ValueError` if it does not fit the revision."""
        if row[0] != "X":
            return _station(row, self._revision, self._unit_m)
        source_text = row[: self._channels_from]
        channels_text = row[self._channels_from : self._receivers_from]
        receivers_text = row[self._receivers_from : sps_columns.WIDTH]
        shot = self._by_source.get(source_text)
        wired = self._by_channels.get(channels_text)
        run = self._by_receivers.get(receivers_text)
        if shot and wired and run:
            return Relation(shot.record, shot.source, wired.channels, run.line, run.first, run.last, run.index)
        relation = _relation(row, self._revision)
        self._by_source[source_text] = relation
        self._by_channels[channels_text] = relation
        self._by_receivers[receivers_text] = relation
        return relation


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


def _fewest_faults(text: str, unit_m: float) -> list[str]:
    """Those of the revision that fits best. Each gives a fault in turn, so the wrong ones are not read to the end."""
    searches = [_faults(text, _RowReader(revision, unit_m)) for revision in _REVISIONS]
    found: list[list[str]] = [[] for _ in searches]
    while True:
        for search, faults in zip(searches, found, strict=True):
            fault = next(search, None)
            if fault is None:
                return faults
            faults.append(fault)


def _faults(text: str, reader: _RowReader) -> Iterator[str]:
    for number, row in _rows(text):
        try:
            reader.read(row)
        except ValueError as error:
            yield f"line {number} is not an SPS record: {error}"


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
    number = _number_in(row[columns])
    if number is not None:
        return number
    text = row[columns].strip()
    if not text and blank is not None:
        return blank
    raise ValueError(f"columns {columns.start + 1}-{columns.stop} hold {text!r}, not a number")


@lru_cache(_FIELDS_KEPT)
def _number_in(field: str) -> float | None:
    text = field.strip()
    if not _NUMBER.fullmatch(text):
        return None
    return float(text.replace(",", "."))


def _optional_number(row: str, columns: slice) -> float | None:
    if _is_blank(row, columns):
        return None
    return _number(row, columns)


def _is_blank(row: str, columns: slice) -> bool:
    return not row[columns].strip()


def _is_whole_number(row: str, columns: slice) -> bool:
    return row[columns].strip().isdecimal()
