"""The columns of each field of SPS, in each revision."""

from dataclasses import dataclass, replace

from daemon.formats.positions import span

WIDTH = 80


@dataclass(frozen=True)
class StationColumns:
    """Those that are read of an R or S record."""

    line: slice
    point: slice
    index: slice
    static: slice
    depth: slice


@dataclass(frozen=True)
class RelationColumns:
    """Those that are read of an X record."""

    record: slice
    source_line: slice
    source_point: slice
    source_index: slice
    first_channel: slice
    last_channel: slice
    channel_step: slice
    receiver_line: slice
    first_receiver: slice
    last_receiver: slice
    receiver_index: slice


@dataclass(frozen=True)
class SpsRevision:
    """One layout of the records."""

    station: StationColumns
    relation: RelationColumns


# An R or S record has these in the same columns in every revision.
EASTING = span(47, 55)
NORTHING = span(56, 65)
ELEVATION = span(66, 71)
DAY = span(72, 74)
TIME = span(75, 80)

REVISION_0 = SpsRevision(
    StationColumns(line=span(2, 17), point=span(18, 25), index=span(26, 26), static=span(29, 32), depth=span(33, 36)),
    RelationColumns(
        record=span(8, 11),
        source_line=span(14, 29),
        source_point=span(30, 37),
        source_index=span(38, 38),
        first_channel=span(39, 42),
        last_channel=span(43, 46),
        channel_step=span(47, 47),
        receiver_line=span(48, 63),
        first_receiver=span(64, 71),
        last_receiver=span(72, 79),
        receiver_index=span(80, 80),
    ),
)

REVISION_2_1 = SpsRevision(
    StationColumns(line=span(2, 11), point=span(12, 21), index=span(24, 24), static=span(27, 30), depth=span(31, 34)),
    RelationColumns(
        record=span(8, 15),
        source_line=span(18, 27),
        source_point=span(28, 37),
        source_index=span(38, 38),
        first_channel=span(39, 43),
        last_channel=span(44, 48),
        channel_step=span(49, 49),
        receiver_line=span(50, 59),
        first_receiver=span(60, 69),
        last_receiver=span(70, 79),
        receiver_index=span(80, 80),
    ),
)
# More of revision 2.1: two of an R or S record, and three of an X record.
BLANK_AFTER_POINT = span(22, 23)
POINT_CODE = span(25, 26)
TAPE = span(2, 7)
RECORD_STEP = span(16, 16)
INSTRUMENT = span(17, 17)

# Revision 2.1 as surveys in New Zealand have it: the line's own field is blank, and its number stands before the
# point's last four digits.
JOINED = SpsRevision(
    replace(REVISION_2_1.station, line=span(12, 17), point=span(18, 21)),
    replace(
        REVISION_2_1.relation,
        source_line=span(28, 33),
        source_point=span(34, 37),
        receiver_line=span(60, 65),
        first_receiver=span(66, 69),
        last_receiver=span(76, 79),
    ),
)
JOINED_LAST_RECEIVER_LINE = span(70, 75)
